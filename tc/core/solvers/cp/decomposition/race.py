"""The best of several starts. They descend side by side, on a sample of the entries if there are many."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import SERIAL, Pool
from tc.core.observations import subset
from tc.core.solvers.cp.als import Descent
from tc.core.solvers.cp.decomposition.components import likeness
from tc.core.solvers.cp.decomposition.starts import extended, grown_start, random_start, revived
from tc.core.solvers.cp.gauss_newton import SETTLED, descend
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.thinning import thinned

ENTRIES_A_PARAMETER = 20  # in the sample
SPECTRAL = 5  # times rank · √cells: with fewer entries than that, local minima abound
WARM_UP = 8  # sweeps under a faint prior. The full one would remove components before they have grown
FAINT = 0.1  # its shrinkage
ROUNDS = (5, 5, 10, 10, 20, 20, 40, 40, 80, 80)  # the sweeps between two looks at the starts
SAME = 0.98  # the congruence of all components from which two starts have found the same decomposition
HOPE = 200  # a start stays in the race if so many more sweeps like its last ones would give it the lead
CLOSE = 0.02  # a start within this share of the lowest objective on the sample may have the lowest on all entries
FINALISTS = 3  # the most of those
GROWN_STARTS = 2
SPARSE = 0.02  # the share of the cells below which few random starts succeed
THREADED_ENTRIES = 50_000  # with fewer, descents side by side would only wait for Python's lock

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(eq=False)
class Contender:
    descent: Descent
    starts: int = 1  # that have arrived here
    rounds: int = 0
    gain: float = math.inf  # a sweep, in its last round

    @property
    def objective(self) -> float:
        """Its logarithm."""
        return math.log(self.descent.objective + 1e-300)


class Race:
    def __init__(self, problem: Problem, rank: int) -> None:
        self.problem = problem
        self.rank = rank
        self.contenders: list[Contender] = []  # the best comes first

    @property
    def leader(self) -> Contender:
        return self.contenders[0]

    @property
    def starts(self) -> int:
        return sum(each.starts for each in self.contenders)

    def _map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return (self.problem.pool if self.problem.count >= THREADED_ENTRIES else SERIAL).map(function, items)

    def enter(self, factors: Factors, starts: int = 1) -> None:
        self.contenders.append(Contender(Descent(self.problem, factors), starts))

    def _warmed_up(self, start: Factors, random: Factors) -> Factors:
        """Components that are lacking, or that a bound removes, come from the random start."""
        faint = self.problem.under(Priors(FAINT, self.problem.nonnegative, has_barrier=False))
        factors = extended(start, random)
        for _ in range(2):
            descent = Descent(faint, revived(factors, random))
            descent.run(WARM_UP // 2)
            factors = descent.factors
        return factors

    def _grown(self, rng: np.random.Generator, pool: Pool) -> Factors:
        random = random_start(self.problem, self.rank, rng)
        grown = grown_start(self.problem, self.rank, rng, pool)
        return grown if grown and grown.rank == self.rank else self._warmed_up(grown or random, random)

    def enter_grown(self, count: int, rng: np.random.Generator) -> None:
        pool = self.problem.pool if count == 1 else SERIAL  # several take a thread each
        for factors in self._map(lambda each: self._grown(each, pool), rng.spawn(count)):
            self.enter(factors)

    def enter_random(self, count: int, rng: np.random.Generator) -> None:
        starts = [random_start(self.problem, self.rank, rng) for _ in range(count)]
        for factors in self._map(lambda start: self._warmed_up(start, start), starts):
            self.enter(factors)

    def run(self) -> None:
        """Until the leader has settled and all that may overtake it have converged, or they have had all rounds."""
        for number, sweeps in enumerate(ROUNDS):
            hopeful = [each for each in self.contenders if each.rounds == number and self._is_hopeful(each)]
            if not hopeful or (hopeful == [self.leader] and self.leader.gain < SETTLED):
                continue
            before = [each.objective for each in hopeful]
            self._map(lambda each, sweeps=sweeps: each.descent.run(sweeps), hopeful)  # type: ignore[misc]
            for each, objective in zip(hopeful, before, strict=True):
                each.gain = (objective - each.objective) / sweeps
                each.rounds += 1
            self._merge()

    def _is_hopeful(self, contender: Contender) -> bool:
        if contender.descent.has_converged:
            return False
        behind = contender.objective - self.leader.objective
        return self.leader.starts == 1 or not behind > HOPE * contender.gain

    def _merge(self) -> None:
        """Sort the contenders, and let the better of two that are the same stand for both."""
        contenders = sorted(self.contenders, key=lambda each: each.objective)
        is_same = likeness([each.descent.factors.matrices for each in contenders], self.problem.nonnegative) > SAME
        kept: list[int] = []
        for number, contender in enumerate(contenders):
            better = next((other for other in kept if is_same[number, other]), None)
            if better is None:
                kept.append(number)
            else:
                contenders[better].starts += contender.starts
        self.contenders = [contenders[number] for number in kept]

    def moved_to(self, problem: Problem) -> "Race":
        """On other entries, with those who are close to the leader. If there are several, they are fitted there."""
        race = Race(problem, self.rank)
        close = [each for each in self.contenders if each.objective < self.leader.objective + CLOSE][:FINALISTS]
        for each in close:
            factors = each.descent.factors
            race.enter(descend(problem, factors, SETTLED, 0.0)[0] if len(close) > 1 else factors, each.starts)
        race._merge()
        return race


def _sample(problem: Problem, rank: int, rng: np.random.Generator) -> Problem:
    """Enough of the entries to tell the starts apart, or all of them if they are not twice as many."""
    shape = problem.shape
    enough = max(ENTRIES_A_PARAMETER * cp_parameters(shape, rank), SPECTRAL * rank * math.isqrt(math.prod(shape)))
    if problem.has_absent_zeros or 2 * enough > problem.count:
        return problem
    if (thin := thinned(problem, rng, enough)) is not problem:
        return thin
    return problem.on(subset(problem.obs, rng.random(problem.count, np.float32) < enough / problem.count))


def best_start(
    problem: Problem, rank: int, starts: int, init: Factors | None, rng: np.random.Generator
) -> tuple[Race, int]:
    """A race on all entries whose leader is the best, and the number of starts that it took.

    `init` is the first start. On sparse data grown starts come next, and the rest are random. Otherwise the grown ones
    follow only if no two others agree on the best. Growth holds entries out, so it is not for a list with absent zeros.
    """
    sample = _sample(problem, rank, rng)
    race = Race(sample, rank)
    if init is not None:
        race.enter(init)
    grown = 0 if problem.has_absent_zeros else GROWN_STARTS
    is_sparse = sample.size < SPARSE * math.prod(sample.shape)
    if is_sparse or (starts == 1 and problem.is_squared):
        race.enter_grown(min(grown, starts - race.starts), rng)
    race.enter_random(starts - race.starts, rng)
    race.run()
    if race.leader.starts == 1 and starts > 1 and not is_sparse:
        race.enter_grown(grown, rng)
        race.run()
    taken = race.starts
    if sample is not problem:
        race = race.moved_to(problem)
    return race, taken
