"""Finding the rank: add components while held-out errors fall, then remove those that are not missed."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.holdout.comparison import SIGNIFICANT, inflated
from tc.core.holdout.folds import Fold
from tc.core.kernels.khatri_rao import Factors
from tc.core.models import normalized
from tc.core.solvers.cp.gauss_newton import ROUGH, descend
from tc.core.solvers.cp.problem import Problem, model_of
from tc.core.solvers.cp.rank.annealing import anneal, with_near_copy
from tc.core.solvers.cp.rank.new_components import constant_start, with_new_components
from tc.core.solvers.cp.rank.splitting import split_into_many, with_split_components, without_one_component
from tc.core.solvers.cp.thinning import thinned
from tc.core.subspaces import robust_independence
from tc.core.switches import is_on

PATIENCE = 2  # moves that may bring nothing: splits at one rank, ranks in a row, or new rounds of growth
ONE_AT_A_TIME = 12  # from this rank a quarter of the components split at once, and pruning is not tried in vain
BEYOND_NOISE = 4.0  # noise variances a parameter: a component that is fitted to noise removes about 2.7
EXPONENTS = (0.5, 1.0, 0.25)  # the powers of the values in successive attempts at a first component
SMALL = 1e-3  # a residual at which a smaller rank is always worth a try, since it may be exact
GENERALIZES, ROUNDING = 100, 1e-12  # an exact fit's held-out error is within this multiple of its residual, or this
PLENTY = 10  # entries a parameter, from which a spare component does no harm
CORRELATED = 0.7  # the residual below which one component explains half of the data, a sign of correlated components
ANNEALING_GAIN = 0.9  # annealing adds components while each lowers the residual by this factor
HIGH_RANK, FADED_RANK = 24, 8  # a plateau beyond the first is not waited for; from the second, the gains show that
MANY_PARAMETERS = 20_000  # with fewer, a search to the highest rank takes under a second


class Candidate(NamedTuple):
    factors: Factors
    residual: float  # relative, on the training entries
    errors: np.ndarray  # the held-out values less their CP sums
    has_plateau: bool = True  # False if the search gave up, since the error has no plateau at a low rank


def _is_minimal(exact: Candidate) -> bool:
    """Whether no smaller rank can give this tensor: its factors are independent, and no component is spare."""
    weights = normalized(exact.factors.matrices).weights
    independence = map(robust_independence, exact.factors.matrices)
    generalizes = np.abs(exact.errors).sum() <= len(exact.errors) * max(GENERALIZES * exact.residual, ROUNDING)
    return generalizes and weights[-1] > SMALL * weights[0] and min(independence) > SMALL


class RankSearch:
    """`goal` is the relative residual that counts as exact.

    Where the gains shrink with the rank, the search gives up if `is_series` holds for the factors, or at FADED_RANK.
    Without `is_series` it never does. It may go `spare` components past `max_rank`, and come back.
    """

    def __init__(
        self,
        problem: Problem,
        fold: Fold,
        max_rank: int,
        goal: float,
        rng: np.random.Generator,
        is_series: Callable[[Factors], bool] | None = None,
        spare: int = PATIENCE,
    ) -> None:
        self.fold = fold
        self.goal = goal
        self.rng = rng
        self.is_series = is_series
        self.spare = spare
        self.problem, shape = thinned(problem, rng), problem.shape
        # Going past the bound and back escapes local minima. With as many parameters as entries, anything would fit.
        ranks = range(1, min(max_rank + spare, math.prod(shape) // max(shape)) + 1)
        self.ceiling = max([1, *(rank for rank in ranks if cp_parameters(shape, rank) < problem.count)])
        self.max_rank = min(max_rank, self.ceiling)

    def run(self) -> Candidate:
        best = first = self._from_pilot() or self._first()
        split_first = best.residual < CORRELATED and best.factors.rank == 1
        for _ in range(1 + PATIENCE):
            grown, split_first = self._grow(best, split_first) if best.has_plateau else (best, split_first)
            if not grown.has_plateau and grown.factors.rank <= self.max_rank:
                return grown
            pruned = self._prune(grown)._replace(has_plateau=grown.has_plateau)
            if pruned.factors.rank <= best.factors.rank or self._is_better(pruned, best):
                best = pruned
            # Pruning may have left a bad local minimum, and then growth can go further.
            if self._is_exact(pruned) or not self._improves(pruned.errors, grown.errors):
                break
        is_plain = self.problem.is_squared and not self.problem.nonnegative
        is_hopeful = not self._is_exact(best) and self._improves(best.errors, self.fold.values, 0)
        if self.problem.is_scarce and is_plain and is_hopeful and is_on("annealing"):
            best = self._annealed(first, best)
        return best._replace(has_plateau=grown.has_plateau)

    def _is_exact(self, candidate: Candidate) -> bool:
        return candidate.residual < self.goal

    def _improves(self, new: np.ndarray, old: np.ndarray, z: float = SIGNIFICANT) -> bool:
        return self.problem.loss.improves(self.fold, new, old, z)

    def _is_better(self, new: Candidate, old: Candidate) -> bool:
        """Held-out errors must fall: significantly, unless the training error fell by more than noise could explain."""
        problem = self.problem
        added = max(new.factors.rank - old.factors.rank, 1)
        is_real = new.residual**2 < old.residual**2 * (1 - BEYOND_NOISE * added * sum(problem.shape) / problem.size)
        return self._is_exact(new) or self._improves(new.errors, old.errors, 0 if is_real else SIGNIFICANT)

    def _best_of(self, attempts: list[Candidate]) -> Candidate:
        return min(attempts, key=lambda attempt: self.problem.loss.held_out(self.fold, attempt.errors).sum())

    def _fit(self, start: Factors, gain: float = ROUGH, to_beat: float = 0.0) -> Candidate:
        """A fit that stops soon after it beats `to_beat` may lead to a spare component, so it needs PLENTY."""
        problem = self.problem
        may_stop = problem.count > PLENTY * cp_parameters(problem.shape, start.rank) and start.rank < self.max_rank
        to_beat *= may_stop and problem.is_squared
        factors, error = descend(problem, start, gain, self.goal, to_beat=to_beat)
        errors = self.fold.values - model_of(factors).predict(self.fold.indices)
        if (residual := problem.relative(error)) > SMALL and problem.is_squared:
            errors = inflated(errors, problem.unobserved_error(factors))
        return Candidate(factors, residual, errors)

    def _from_pilot(self) -> Candidate | None:
        """What the search finds on a part of the entries, refitted to all. On exact data that leaves nothing to do."""
        if (part := self.problem.pilot(self.rng)) is None or not is_on("pilot"):
            return None
        found = RankSearch(part, self.fold, self.max_rank, self.goal / 4, self.rng, self.is_series, self.spare).run()
        del part  # before all entries are sorted
        if not self._improves(found.errors, self.fold.values):
            return None
        return self._fit(found.factors)._replace(has_plateau=found.has_plateau)

    def _first(self) -> Candidate:
        attempts = []
        new = (with_new_components(self.problem, None, self.fold, self.max_rank, self.rng, x) for x in EXPONENTS)
        for start in itertools.chain(constant_start(self.problem), new):
            attempts.append(attempt := self._fit(start, to_beat=1.0))
            if self._is_exact(attempt) or self._improves(attempt.errors, self.fold.values):
                return attempt
        return self._best_of(attempts)

    def _splits(self, factors: Factors) -> Iterator[Factors]:
        problem = self.problem
        rank = factors.rank
        is_easy = problem.is_squared and not problem.is_scarce and self.max_rank > 2
        if rank == 1 and is_easy and not (self.is_series and self.is_series(factors)) and is_on("multiway_split"):
            yield split_into_many(problem, factors, self.fold, self.max_rank, self.rng)
            return
        count = 1 if rank < ONE_AT_A_TIME else min(rank // 4, self.ceiling - rank)
        tries = PATIENCE if count == 1 and problem.loss.is_symmetric else 1  # counts are too noisy for a second
        yield from itertools.islice(with_split_components(problem, factors, count, self.rng), tries)

    def _larger_starts(self, factors: Factors, split_first: bool) -> Iterator[tuple[bool, Factors]]:
        """Starts of a higher rank, and whether each is a split."""
        for is_split in (split_first, not split_first):
            if not is_split:
                room = self.max_rank - factors.rank
                yield False, with_new_components(self.problem, factors, self.fold, room, self.rng)
            elif is_on("splitting"):
                yield from ((True, start) for start in self._splits(factors))

    def _enlarge(self, current: Candidate, split_first: bool) -> tuple[Candidate, bool]:
        """A fit of a higher rank, and whether to try a split first next time: the move that worked last comes first."""
        attempts = []
        for is_split, start in self._larger_starts(current.factors, split_first):
            attempts.append(attempt := self._fit(start, to_beat=current.residual))
            if self._is_better(attempt, current):
                return attempt, is_split
        return self._best_of(attempts), split_first

    def _gives_up(self, factors: Factors, gains: list[float]) -> bool:
        """Of r equal components, the k-th removes 1 / (r − k + 1) of the error that is left, so the gains would rise.

        If they fall instead, to below k / HIGH_RANK, no plateau is near. In a long, narrow series they rise only
        because the parameters near the entries in number.
        """
        parameters = cp_parameters(self.problem.shape, factors.rank)
        if self.is_series and max(self.problem.count / 2, MANY_PARAMETERS) < parameters and self.is_series(factors):
            return True
        if not (self.is_series and len(gains) > 1 and gains[-1] < min(gains[-2], factors.rank / HIGH_RANK)):
            return False
        return (factors.rank >= FADED_RANK and gains[-1] == min(gains)) or self.is_series(factors)

    def _grow(self, best: Candidate, split_first: bool) -> tuple[Candidate, bool]:
        current = best
        failures = 0
        gains = []
        while not self._is_exact(best) and failures < PATIENCE and current.factors.rank < self.ceiling:
            current, split_first = self._enlarge(current, split_first)
            failures = failures + 1
            if self._is_better(current, best):
                gains.append(1 - (current.residual / best.residual) ** (2 / (current.factors.rank - best.factors.rank)))
                best = current._replace(has_plateau=not self._gives_up(current.factors, gains))
                failures = 0
                if not best.has_plateau and best.factors.rank <= self.max_rank:
                    break
        return best, split_first

    def _prune(self, best: Candidate) -> Candidate:
        """Remove components, down to the bound and then for as long as held-out entries do not miss them."""
        gain = ROUGH
        if self.problem.is_squared and not self._is_exact(best) and best.factors.rank < self.max_rank:
            gain = min(ROUGH, sum(self.problem.shape) / self.problem.size / BEYOND_NOISE)  # part of one component's
            best = self._fit(best.factors, gain)
        reference = current = best
        while current.factors.rank > 1:
            is_forced = current.factors.rank > self.max_rank
            if not is_forced and self._is_exact(current) and _is_minimal(current):
                break
            start, added_error = without_one_component(self.problem, current.factors)
            is_needed = SMALL < current.residual < 2 * self.problem.relative(added_error)
            if not is_forced and is_needed and current.factors.rank > ONE_AT_A_TIME:
                break  # at lower ranks a refit is cheap, and it can make up for more than one mode can
            current = self._fit(start, gain)
            if is_forced or self._is_exact(current) or not self._is_better(reference, current):
                best = current
                reference = current if is_forced or self._is_better(current, reference) else reference
            elif current.residual > SMALL:
                break  # below that, spare components only slow a fit down, and a yet smaller one may be exact
        return best

    def _annealed(self, first: Candidate, best: Candidate) -> Candidate:
        """Grow once more, by sampling. Its residual is not overfitted, so it shows whether a component helps."""
        factors = first.factors
        level = first.residual
        for _ in range(factors.rank, self.ceiling):
            start = with_near_copy(factors, level, self.rng)
            factors, residual = anneal(self.problem, start, SMALL, self.rng)
            if (candidate := self._fit(factors)).residual < SMALL:
                candidate = self._prune(candidate)
            if self._is_exact(candidate):
                return candidate
            if candidate.factors.rank <= self.max_rank and self._improves(candidate.errors, best.errors):
                best = candidate
            if not residual < ANNEALING_GAIN * level and factors.rank > first.factors.rank + 1:
                break
            level = residual
        return best
