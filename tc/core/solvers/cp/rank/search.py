"""Finding the rank: add components while held-out errors fall, then remove those that are not missed."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.holdout.folds import Fold, split
from tc.core.kernels.khatri_rao import Factors
from tc.core.limits import highest_rank
from tc.core.observations.blocks import denser_block
from tc.core.solvers.cp.gauss_newton import ROUGH, SETTLED, descend
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.projection import extended_from
from tc.core.solvers.cp.rank.annealing import annealed
from tc.core.solvers.cp.rank.new_components import EXPONENTS, with_new_components
from tc.core.solvers.cp.rank.pruning import ONE_AT_A_TIME, pruned
from tc.core.solvers.cp.rank.replacement import regrown
from tc.core.solvers.cp.rank.splitting import split_into_many, with_split_components
from tc.core.solvers.cp.rank.validation import PATIENCE, SMALL, Candidate, Validator, is_fading, least_share
from tc.core.solvers.cp.starts import constant_start
from tc.core.solvers.cp.thinning import thinned

EXACT = 1e-9  # a relative residual that noise would not allow
CORRELATED = 0.7  # the residual below which one component explains half of the data, a sign of correlated components
FADED_RANK = 8  # from which fading gains are no accident of a few strong components
MANY_PARAMETERS = 20_000  # with fewer, a search to the highest rank takes under a second


class RankSearch:
    """`goal` is the relative residual that counts as exact. It may go `spare` components past `max_rank`, and back.

    Where the gains shrink with the rank and `is_series` holds for the factors, it leaves the rest to other predictors.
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
        self.problem = thinned(problem, rng)
        self.fold = fold
        self.rng = rng
        self.is_series = is_series
        self.spare = spare
        self.validator = Validator(self.problem, fold, max_rank, goal, spare)
        self.is_plain = self.problem.is_squared and not self.problem.nonnegative

    def run(self) -> Candidate:
        validator = self.validator
        of_block, is_settled = self._from_block()
        if of_block and is_settled:
            return of_block
        best = first = of_block or self._from_pilot() or self._first()
        split_first = best.residual < CORRELATED and best.rank == 1
        for _ in range(1 + PATIENCE):
            grown, split_first = self._grow(best, split_first) if not best.is_series else (best, split_first)
            if validator.interpolates(grown) and self._regrown and validator.is_exact(self._regrown):
                return self._regrown
            if not (grown.has_plateau or validator.is_exact(grown)) and grown.rank <= validator.max_rank:
                return grown._replace(is_bounded=self._is_bounded(grown, grown))
            smaller = pruned(validator, grown)._replace(has_plateau=grown.has_plateau, is_series=grown.is_series)
            if smaller.rank <= best.rank or validator.is_better(smaller, best):
                best = smaller
            # Pruning may have left a bad local minimum, and then growth can go further.
            if validator.is_exact(smaller) or not validator.improves(smaller.errors, grown.errors):
                break
        may_be_stuck = validator.has_overfitted and not validator.is_exact(best)
        if may_be_stuck and not (self.is_series and self.is_series(best.factors)) and self._regrown:
            best = self._regrown if validator.improves(self._regrown.errors, best.errors) else best
        is_hopeful = not validator.is_exact(best) and validator.explains(best, 0)
        if self.problem.is_scarce and self.is_plain and is_hopeful and not of_block:
            best = annealed(validator, first, best, self.rng)
        return best._replace(has_plateau=grown.has_plateau, is_bounded=self._is_bounded(best, grown))

    def _is_bounded(self, best: Candidate, grown: Candidate) -> bool:
        validator = self.validator
        if validator.is_exact(best) or not validator.max_rank == best.rank < highest_rank(self.problem.shape):
            return False
        has_gained = validator.is_beyond_noise(grown, best) and validator.is_better(grown, best)
        return best.rank == validator.ceiling or (grown.rank > best.rank and has_gained)

    @cached_property
    def _regrown(self) -> Candidate | None:
        return regrown(self.validator, self.rng) if self.is_plain else None

    def _on(
        self, part: Problem, fold: Fold, goal: float, is_series: Callable[[Factors], bool] | None
    ) -> Candidate | None:
        """What the same search finds on a part of the entries, if anything."""
        search = RankSearch(part, fold, self.validator.max_rank, goal, self.rng, is_series, self.spare)
        found = search.run()
        return found if search.validator.explains(found) else None

    def _from_block(self) -> tuple[Candidate | None, bool]:
        """The fit of a denser block of an uneven sample, carried to the other slices; and whether that is all."""
        problem = self.problem
        if (block := denser_block(problem.obs)) is None:
            return None, False
        fold = split(block.obs, self.rng, problem.pool).first
        part = problem.within(fold.train)
        if (found := self._on(part, fold, self.validator.goal, None)) is None:
            return None, False
        factors = found.factors
        error = found.residual**2 * part.energy
        gain = SETTLED if found.residual < SMALL else ROUGH
        if found.residual < SMALL:  # thin slices would amplify the error of a fit that is only nearly exact
            factors, error = descend(part, factors, SETTLED, 0.0)
        variance = part.variance(error, found.rank)
        whole = self.validator.fit(extended_from(problem, block.masks, factors, variance), gain)

        # A component that the block lacks is too weak for its entries, or adds to the noise outside it.
        is_sensitive = least_share(part) <= least_share(problem)
        outer_variance = problem.variance(whole.residual**2 * problem.energy, whole.rank)
        is_explained = outer_variance * (1 - least_share(problem)) < variance
        return whole._replace(is_bounded=found.is_bounded), is_sensitive and is_explained and self.is_plain

    def _from_pilot(self) -> Candidate | None:
        """The fit of a random part of the entries, refitted to all. On exact data that leaves nothing to do."""
        if (part := self.problem.pilot(self.rng)) is None:
            return None
        found = self._on(part, self.fold, self.validator.goal / 4, self.is_series)
        del part  # before all entries are sorted
        return found and self.validator.fit(found.factors)._replace(
            has_plateau=found.has_plateau, is_series=found.is_series
        )

    def _first(self) -> Candidate:
        validator = self.validator
        attempts = []
        new = (with_new_components(self.problem, None, self.fold, validator.max_rank, self.rng, x) for x in EXPONENTS)
        for start in itertools.chain(constant_start(self.problem), (each.start for each in new)):
            attempts.append(attempt := validator.fit(start, to_beat=1.0))
            if validator.is_exact(attempt) or validator.explains(attempt):
                return attempt
        return validator.best_of(attempts)

    def _splits(self, factors: Factors) -> Iterator[Factors]:
        problem = self.problem
        rank = factors.rank
        max_rank = self.validator.max_rank
        is_easy = problem.is_squared and not problem.is_scarce and max_rank > 2
        if rank == 1 and is_easy and not (self.is_series and self.is_series(factors)):
            yield split_into_many(problem, factors, self.fold, max_rank, self.rng)
            return
        count = 1 if rank < ONE_AT_A_TIME else min(rank // 4, self.validator.ceiling - rank)
        tries = PATIENCE if count == 1 and problem.loss.is_symmetric else 1  # counts are too noisy for a second
        yield from itertools.islice(with_split_components(problem, factors, count, self.rng), tries)

    def _larger_starts(self, factors: Factors, split_first: bool) -> Iterator[tuple[bool, Factors]]:
        """Starts of a higher rank, and whether each is a split."""
        for is_split in (split_first, not split_first):
            if not is_split:
                room = self.validator.max_rank - factors.rank
                yield False, with_new_components(self.problem, factors, self.fold, room, self.rng).start
            else:
                yield from ((True, start) for start in self._splits(factors))

    def _enlarge(self, current: Candidate, split_first: bool) -> tuple[Candidate, bool]:
        """A fit of a higher rank, and whether to try a split first next time: the move that worked last comes first."""
        attempts = []
        for is_split, start in self._larger_starts(current.factors, split_first):
            attempts.append(attempt := self.validator.fit(start, to_beat=current.residual))
            if self.validator.is_better(attempt, current):
                return attempt, is_split
        return self.validator.best_of(attempts), split_first

    def _is_left_to_others(self, factors: Factors, fades: bool) -> bool:
        """Whether it is a series without a low rank. In a long, narrow one, gains rise as parameters near entries."""
        is_large = cp_parameters(self.problem.shape, factors.rank) > max(self.problem.count / 2, MANY_PARAMETERS)
        return self.is_series is not None and (fades or is_large) and self.is_series(factors)

    def _grow(self, best: Candidate, split_first: bool) -> tuple[Candidate, bool]:
        validator = self.validator
        current = best
        failures = 0
        gains: list[float] = []
        while not validator.is_exact(best) and failures < PATIENCE and current.rank < validator.ceiling:
            if validator.interpolates(current):
                break
            current, split_first = self._enlarge(current, split_first)
            failures = failures + 1
            if not validator.is_better(current, best):
                continue
            failures = 0
            gains.append(1 - (current.residual / best.residual) ** (2 / (current.rank - best.rank)))
            fades = is_fading(gains, current.rank)
            is_series = self._is_left_to_others(current.factors, fades)
            has_faded = fades and current.rank >= FADED_RANK and gains[-1] == min(gains)
            has_plateau = self.is_series is None or not (is_series or has_faded)
            best = current._replace(has_plateau=has_plateau, is_series=is_series)
            if is_series and best.rank <= validator.max_rank:
                break
        return best, split_first
