"""The best of several starts. They descend side by side, on a sample of the entries if there are many."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.kernels.sweeps import Iterate
from tc.core.kernels.threads import SERIAL, Pool
from tc.core.observations import density
from tc.core.solvers.cp.decomposition.components import likeness
from tc.core.solvers.cp.decomposition.data import Data
from tc.core.solvers.cp.decomposition.objective import Objective, error_of, has_converged, objective_of, restart
from tc.core.solvers.cp.decomposition.starts import SPARE, column_norm, grown_start, random_start

ENTRIES_A_PARAMETER = 20  # in the sample
SPECTRAL = 5  # times rank · √cells: with fewer entries than that, local minima abound
WARM_UP = ((3.0, 10), (1.0, 10))  # the strength of a prior that steers random starts past local minima, and its sweeps
REMOVED = 1e-3  # the share of its first norm below which the prior has removed a column
ROUNDS = (10, 10, 20, 20, 40, 40, 80, 80)  # the sweeps between two looks at the starts
LEAST_GAIN = 1e-6
SAME = 0.98  # the congruence of all components from which two starts have found the same decomposition
HOPE = 10  # a start stays in the race if so many more rounds like its last would give it the lead
CLOSE = 0.02  # a start within this share of the lowest objective on the sample may have the lowest on all entries
GROWN_STARTS = 2
SPARSE = 0.02  # the share of the cells below which few random starts succeed
REWEIGHINGS = 3  # the first rounds, before which the weights of side data and of roughness are estimated


@dataclass
class Contender:
    iterate: Iterate
    starts: int = 1  # that have arrived here
    rounds: int = 0
    gain: float = math.inf  # in its last round

    @property
    def objective(self) -> float:
        return objective_of(self.iterate)


class Race:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.contenders: list[Contender] = []  # the best comes first

    @property
    def leader(self) -> Contender:
        return self.contenders[0]

    @property
    def starts(self) -> int:
        return sum(each.starts for each in self.contenders)

    def enter(self, factors: list[np.ndarray], starts: int = 1, error: float | None = None) -> None:
        self.contenders.append(Contender(self.objective.iterate(factors, error), starts))

    def enter_grown(self, count: int, rng: np.random.Generator) -> None:
        objective = self.objective
        grow = partial(grown_start, objective.data, objective.rank, pool=objective.pool if count == 1 else SERIAL)
        for factors in objective.pool.map(grow, rng.spawn(count)):
            self.enter(factors)

    def enter_random(self, count: int, rng: np.random.Generator) -> None:
        objective = self.objective
        shape = objective.data.obs.shape
        norm = column_norm(shape, objective.rank)
        starts = [random_start(objective.data, objective.rank, rng) for _ in range(count)]
        iterates = [*map(objective.iterate, starts)]
        precision = sum(shape) / len(shape) / norm**2
        for strength, sweeps in WARM_UP:
            objective.descend(iterates, objective.schedule(strength * precision, LEAST_GAIN), sweeps)
            for iterate, start in zip(iterates, starts, strict=True):
                # The prior removes weak components. They start afresh, or else all starts would go on alike.
                factors = objective.factors(iterate.accepted)
                is_removed = np.linalg.norm(factors[0], axis=0) < REMOVED * norm
                for factor, random in zip(factors, start, strict=True):
                    factor[:, is_removed] = SPARE * random[:, is_removed]
                restart(iterate)
        self.contenders += map(Contender, iterates)

    def run(self, reweighings: int = 0) -> None:
        """Until the leader and all that may overtake it have converged, or have had all rounds."""
        for number, sweeps in enumerate(ROUNDS):
            hopeful = [each for each in self.contenders if each.rounds == number and self._is_hopeful(each)]
            if not hopeful:
                continue
            before = [each.objective for each in hopeful]
            schedule = self.objective.schedule(0.0, LEAST_GAIN)
            self.objective.descend([each.iterate for each in hopeful], schedule, sweeps)
            for each, objective in zip(hopeful, before, strict=True):
                each.gain = objective - each.objective
                each.rounds += 1
            self._merge()
            if number < reweighings and self.objective.has_free_weights:
                self._reweigh()

    def _is_hopeful(self, contender: Contender) -> bool:
        if has_converged(contender.iterate):
            return False
        behind = contender.objective - self.leader.objective
        return self.leader.starts == 1 or not behind > HOPE * contender.gain

    def _merge(self) -> None:
        """Sort the contenders, and let the better of two that are the same stand for both."""
        contenders = sorted(self.contenders, key=lambda each: each.objective)
        factors = [self.objective.factors(each.iterate.accepted) for each in contenders]
        is_same = likeness(factors, self.objective.data.nonnegative) > SAME
        kept: list[int] = []
        for number, contender in enumerate(contenders):
            better = next((other for other in kept if is_same[number, other]), None)
            if better is None:
                kept.append(number)
            else:
                contenders[better].starts += contender.starts
        self.contenders = [contenders[number] for number in kept]

    def _reweigh(self) -> None:
        self.objective.reweigh(self.leader.iterate)
        for contender in self.contenders:
            restart(contender.iterate)
            contender.rounds = self.leader.rounds

    def moved_to(self, objective: Objective) -> "Race":
        """A race on other entries, among those who are close to the leader."""
        race = Race(objective)
        for each in self.contenders:
            if each.objective < self.leader.objective + CLOSE:
                error = error_of(each.iterate) * objective.energy / self.objective.energy
                race.enter(self.objective.factors(each.iterate.accepted), each.starts, error)
        return race


def _sample(data: Data, rank: int, rng: np.random.Generator) -> Data:
    """Enough of the entries to tell the starts apart, or all of them if they are not twice as many."""
    shape = data.obs.shape
    enough = max(ENTRIES_A_PARAMETER * cp_parameters(shape, rank), SPECTRAL * rank * math.isqrt(math.prod(shape)))
    if 2 * enough > len(data.obs):
        return data
    return data.only(rng.random(len(data.obs), np.float32) < enough / len(data.obs))


def best_start(
    data: Data, rank: int, starts: int, init: list[np.ndarray] | None, rng: np.random.Generator, pool: Pool
) -> tuple[Race, int]:
    """A race on all entries whose leader is the best, and the number of starts that it took.

    `init` is the first start. On sparse data grown starts come next, and the rest are random. Otherwise the grown ones
    follow only if no two others agree on the best.
    """
    sample = _sample(data, rank, rng)
    race = Race(Objective(sample, rank, pool))
    if init is not None:
        race.enter(init)
    is_sparse = density(sample.obs) < SPARSE
    if is_sparse or starts == 1:
        race.enter_grown(min(GROWN_STARTS, starts - race.starts), rng)
    race.enter_random(starts - race.starts, rng)
    race.run(REWEIGHINGS)
    if race.leader.starts == 1 and starts > 1 and not is_sparse:
        race.enter_grown(GROWN_STARTS, rng)
        race.run()
    taken = race.starts
    if sample is not data:
        race = race.moved_to(Objective(data, rank, pool))
        if len(race.contenders) > 1:
            race.run(REWEIGHINGS)
    return race, taken
