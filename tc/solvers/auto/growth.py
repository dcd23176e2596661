"""Stage 2: find the rank, by growing it while held-out entries gain and pruning what they do not miss."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tc.kernels.khatri_rao import Factors
from tc.models import normalized
from tc.solvers.auto import moves
from tc.solvers.auto.annealing import anneal, with_twin
from tc.solvers.auto.comparison import SURE, charged
from tc.solvers.auto.gauss_newton import descend
from tc.solvers.auto.holdout import Fold
from tc.solvers.auto.problem import Problem, Stage
from tc.solvers.auto.seeking import REAL, with_new_components
from tc.solvers.auto.thinning import thinned
from tc.solvers.driver import cp_parameters
from tc.subspaces import robust_independence

GAIN = 0.03  # a fit that is only a stepping stone stops when its steps gain less
PATIENCE = 2  # moves that may bring nothing: splits at one rank, ranks in a row, or new rounds of growth
ONE_AT_A_TIME = 12  # above this rank a quarter of the components split at once
BEYOND_NOISE = 4.0  # a component fitted to noise takes out about 2.7 variances a parameter
RESTARTS = (0.5, 1.0, 0.25)  # how the values are tempered in each attempt at a first component
SMALL = 1e-3  # a residual at which a smaller rank is always worth a try, since it may be exact
ENDLESS = 24  # a rank that growth does not wait for. Beside a field, an average needs no more


class Candidate(NamedTuple):
    factors: Factors
    residual: float  # relative, on the training entries
    errors: np.ndarray  # on the held-out entries


def _moments(part: Problem) -> tuple[float, float]:
    values = part.loss.bulk(part.obs.values)
    return float(values.sum()), float(values @ values)


def _is_irreducible(exact: Candidate) -> bool:
    """Independent factors prove that no smaller rank gives this tensor, unless a component has all but vanished.

    Or unless a spare one has only met the entries, which held-out ones show.
    """
    weights, independence = normalized(exact.factors.matrices).weights, map(robust_independence, exact.factors.matrices)
    is_proven = np.abs(exact.errors).sum() <= len(exact.errors) * max(100 * exact.residual, 1e-12)
    return is_proven and weights[-1] > SMALL * weights[0] and min(independence) > SMALL


class Growth:
    def __init__(self, fold: Fold, problem: Problem, bound: int, goal: float, rng: np.random.Generator) -> None:
        """`goal` is the relative residual that counts as exact."""
        self.fold, self.problem, self.goal, self.rng = fold, thinned(problem, rng), goal, rng
        shape, m = problem.shape, problem.count
        most = min(bound + PATIENCE, np.prod(shape, dtype=float) // max(shape))
        # With as many parameters as entries any data is fitted exactly, and that would prove nothing.
        self.ceiling = max([1, *(r for r in range(1, int(most) + 1) if cp_parameters(shape, r) < m)])
        self.bound = min(bound, self.ceiling)
        self.split_first, self.gave_up = True, False
        self.may_give_up: Callable[[Factors, bool], bool] = lambda factors, is_faded: False
        # Counts are too noisy to tell a second split from the first, so it would only cost time.
        self.splits_tried = PATIENCE if problem.loss.is_symmetric else 1

    def is_exact(self, candidate: Candidate) -> bool:
        return candidate.residual < self.goal

    def _improves(self, new: np.ndarray, old: np.ndarray, sure: float = SURE) -> bool:
        return self.problem.loss.improves(self.fold.values, new, old, sure)

    def _best_of(self, attempts: list[Candidate]) -> Candidate:
        return min(attempts, key=lambda attempt: self.problem.loss.measure(self.fold.values, attempt.errors)[0])

    def _better(self, new: Candidate, old: Candidate) -> bool:
        """Where a gain rests on a few large entries, held-out ones cannot be sure of it by themselves.

        Then it is enough that they agree, if the training error fell by more than noise can give.
        """
        problem, added = self.problem, max(new.factors.rank - old.factors.rank, 1)
        real = new.residual**2 < old.residual**2 * (1 - BEYOND_NOISE * added * sum(problem.shape) / problem.size)
        return self.is_exact(new) or self._improves(new.errors, old.errors, sure=0 if real else SURE)

    def _fit(self, start: Factors, gain: float = GAIN, to_beat: float = 0.0) -> Stage[Candidate]:
        factors, error = yield from descend(self.problem, start, gain, self.goal, to_beat=to_beat)
        errors = self.fold.values - self.problem.model(factors).predict(self.fold.indices)
        if (residual := self.problem.relative(error)) > SMALL and not self.problem.is_weighted:
            errors = charged(errors, self.problem.unsupported(factors))
        return Candidate(factors, residual, errors)

    def _first_starts(self) -> Iterator[Factors]:
        shape, count = self.problem.shape, self.problem.count
        mean, square = (total / count for total in self.problem.parts.sum(_moments))
        if mean**2 * count > REAL**2 * (square - mean**2):  # this needs far fewer entries than a spectrum
            flat = Factors.of([np.full((n, 1), abs(mean) ** (1 / len(shape))) for n in shape])
            flat[0][:] *= np.sign(mean)
            yield flat
        for exponent in RESTARTS:
            yield with_new_components(self.problem, None, self.fold, self.bound, self.rng, exponent)

    def _piloted(self) -> Stage[Candidate | None]:
        """What growth on a part of the entries finds, refitted to all. On exact data that leaves nothing to do."""
        if (problem := self.problem.pilot(self.rng)) is None:
            return None
        pilot = Growth(self.fold, problem, self.bound, self.goal / 4, self.rng)
        pilot.may_give_up = self.may_give_up
        found = yield from pilot.search()
        if not self._improves(found.errors, self.fold.values):
            return None
        self.gave_up = pilot.gave_up
        del pilot, problem
        return (yield from self._fit(found.factors))

    def _to_beat(self, start: Factors, residual: float) -> float:
        """A fit that is cut short may lead to a spare component, which is harmless only with plenty of entries."""
        is_plenty = self.problem.count > 10 * cp_parameters(self.problem.shape, start.rank)
        return residual * (is_plenty and start.rank < self.bound and not self.problem.is_weighted)

    def _first(self) -> Stage[Candidate]:
        attempts = []
        for start in self._first_starts():
            attempts.append((yield from self._fit(start, to_beat=self._to_beat(start, 1.0))))
            if self.is_exact(attempts[-1]) or self._improves(attempts[-1].errors, self.fold.values):
                return attempts[-1]
        return self._best_of(attempts)

    def _starts(self, factors: Factors) -> Iterator[tuple[bool, Factors]]:
        """Larger starts, and whether each is a split. The kind that worked last comes first."""
        count = 1 if factors.rank < ONE_AT_A_TIME else min(factors.rank // 4, self.ceiling - factors.rank)
        splits = moves.with_split_components(self.problem, factors, count, self.rng)
        is_hard = self.problem.is_weighted or self.problem.is_scarce
        if factors.rank == 1 and self.bound > 2 and not (is_hard or self.may_give_up(factors, False)):
            splits = (moves.shattered(self.problem, factors, self.fold, self.bound, self.rng) for _ in range(1))
        tried = ((True, start) for start in itertools.islice(splits, self.splits_tried if count == 1 else 1))
        room = self.bound - factors.rank
        fresh = ((False, with_new_components(self.problem, factors, self.fold, room, self.rng)) for _ in range(1))
        return itertools.chain(tried, fresh) if self.split_first else itertools.chain(fresh, tried)

    def _enlarge(self, current: Candidate) -> Stage[Candidate]:
        attempts = []
        for is_split, start in self._starts(current.factors):
            attempts.append((yield from self._fit(start, to_beat=self._to_beat(start, current.residual))))
            if self._better(attempts[-1], current):
                self.split_first = is_split
                return attempts[-1]
        return self._best_of(attempts)

    def _grow(self, best: Candidate) -> Stage[Candidate]:
        """Of r equal components, the k-th takes out 1 / (r − k + 1) of what is left: more each time.

        So where gains shrink instead, to below k / ENDLESS, no low rank is near.
        """
        current, misses, gains = best, 0, []
        while not self.is_exact(best) and misses < PATIENCE and current.factors.rank < self.ceiling:
            current, misses = (yield from self._enlarge(current)), misses + 1
            if self._better(current, best):
                gains.append(1 - (current.residual / best.residual) ** (2 / (current.factors.rank - best.factors.rank)))
                best, misses = current, 0
                is_fading = len(gains) > 1 and gains[-1] < min(gains[-2], best.factors.rank / ENDLESS)
                is_faded = best.factors.rank >= ENDLESS / 3 and gains[-1] == min(gains)
                self.gave_up = is_fading and self.may_give_up(best.factors, is_faded)
                if self.gave_up and best.factors.rank <= self.bound:
                    break
        return best

    def _prune(self, best: Candidate) -> Stage[Candidate]:
        """Near the noise a component is a small share of the error, so fits go on while they gain a part of one."""
        gain = GAIN
        if not (self.is_exact(best) or self.problem.is_weighted) and best.factors.rank < self.bound:
            gain = min(GAIN, sum(self.problem.shape) / self.problem.size / 4)
            best = yield from self._fit(best.factors, gain)
        reference = current = best
        while current.factors.rank > 1:
            forced = current.factors.rank > self.bound
            if not forced and self.is_exact(current) and _is_irreducible(current):
                break
            start, loss = moves.without_one_component(self.problem, current.factors)
            needed = SMALL < current.residual < 2 * self.problem.relative(loss)
            if not forced and needed and current.factors.rank > ONE_AT_A_TIME:
                break  # at lower ranks a refit is cheap, and it can remove what one mode cannot
            current = yield from self._fit(start, gain)
            if forced or self.is_exact(current) or not self._better(reference, current):
                best = current
                reference = current if forced or self._better(current, reference) else reference
            elif current.residual > SMALL:
                break  # below that, spare components only slow a fit down, and a yet smaller one may be exact
        return best

    def _annealed(self, first: Candidate, best: Candidate) -> Stage[Candidate]:
        """Grow once more by sampling, whose residual tells the noise truly, for as long as that falls."""
        factors, level = first.factors, first.residual
        for _ in range(factors.rank, self.ceiling):
            factors, residual = yield from anneal(self.problem, with_twin(factors, level, self.rng), SMALL, self.rng)
            if (candidate := (yield from self._fit(factors))).residual < SMALL:
                candidate = yield from self._prune(candidate)
            if self.is_exact(candidate):
                return candidate
            if candidate.factors.rank <= self.bound and self._improves(candidate.errors, best.errors):
                best = candidate
            if not residual < 0.9 * level and factors.rank > first.factors.rank + 1:
                break
            level = residual
        return best

    def search(self) -> Stage[Candidate]:
        best = first = (yield from self._piloted()) or (yield from self._first())
        # One component that explains half suggests correlation.
        self.split_first = best.residual < 0.7 and best.factors.rank == 1
        for _ in range(1 + PATIENCE):
            grown = best if self.gave_up else (yield from self._grow(best))
            if self.gave_up and grown.factors.rank <= self.bound:
                return grown
            pruned = yield from self._prune(grown)
            # Pruning may leave a bad local minimum, and growing from there may then go further.
            again = self._improves(pruned.errors, grown.errors) and not self.is_exact(pruned)
            if pruned.factors.rank <= best.factors.rank or self._better(pruned, best):
                best = pruned
            if not again:
                break
        is_plain = not (self.problem.is_weighted or self.problem.nonnegative)
        is_hopeful = not self.is_exact(best) and self._improves(best.errors, self.fold.values, 0)
        return (yield from self._annealed(first, best)) if self.problem.is_scarce and is_plain and is_hopeful else best
