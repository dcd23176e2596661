"""Fits of one problem, judged by held-out entries. All moves of the search share this."""

import math
from bisect import bisect_left
from functools import partial
from typing import NamedTuple

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.holdout.comparison import SIGNIFICANT, inflated
from tc.core.holdout.folds import Fold
from tc.core.kernels.khatri_rao import Factors
from tc.core.limits import highest_rank
from tc.core.observations import thinnest_slices
from tc.core.solvers.cp.gauss_newton import ROUGH, descend
from tc.core.solvers.cp.problem import Problem, determined_parameters, model_of

PATIENCE = 2  # moves that may bring nothing: splits at one rank, ranks in a row, or new rounds of growth
BEYOND_NOISE = 4.0  # noise variances a parameter: a component that is fitted to noise removes about 2.7
SMALL = 1e-3  # a residual at which a smaller rank is always worth a try, since it may be exact
GENERALIZES, ROUNDING = 100, 1e-12  # an exact fit's held-out error is within this multiple of its residual, or this
OVERFITTED = 2.0  # the held-out error over the residual. A true model reaches it at two entries a parameter
HIGH_RANK = 24  # gains that fall below k over this at rank k show that no plateau is near
PLENTY = 10  # entries a parameter, from which a spare component does no harm


class Candidate(NamedTuple):
    factors: Factors
    residual: float  # relative, on the training entries
    errors: np.ndarray  # the held-out values less their CP sums
    has_plateau: bool = True  # False if each component gained less than the last, so that no rank is right
    is_series: bool = False  # whether growth ended early for that reason, since other predictors get further
    is_bounded: bool = False  # whether more components would have helped

    @property
    def rank(self) -> int:
        return self.factors.rank


def is_fading(gains: list[float], rank: int) -> bool:
    """Of r equal components, the k-th removes 1 / (r − k + 1) of the error that is left. So their gains rise."""
    return len(gains) > 1 and gains[-1] < min(gains[-2], rank / HIGH_RANK)


def least_share(problem: Problem) -> float:
    """Of the squared error, that one component must remove to be more than noise."""
    return BEYOND_NOISE * sum(problem.shape) / problem.size


def _ceiling(problem: Problem, most: int) -> int:
    """The highest rank up to `most` with fewer parameters than entries. With as many, anything would fit."""
    ranks = range(1, min(most, highest_rank(problem.shape)) + 1)
    return max(bisect_left(ranks, problem.count, key=partial(determined_parameters, problem.obs)), 1)


class Validator:
    """`goal` is the relative residual that counts as exact. A fit may have `spare` components beyond `max_rank`."""

    def __init__(self, problem: Problem, fold: Fold, max_rank: int, goal: float, spare: int) -> None:
        self.problem = problem
        self.fold = fold
        self.goal = goal
        self.ceiling = _ceiling(problem, max_rank + spare)
        self.max_rank = min(max_rank, self.ceiling)
        self.has_overfitted = False
        self._thinnest = thinnest_slices(fold.train, fold.indices)

    def fit(self, start: Factors, gain: float = ROUGH, to_beat: float = 0.0) -> Candidate:
        """A fit that stops soon after it beats `to_beat` may lead to a spare component, so it needs PLENTY."""
        problem = self.problem
        may_stop = problem.count > PLENTY * cp_parameters(problem.shape, start.rank) and start.rank < self.max_rank
        to_beat *= may_stop and problem.is_squared
        factors, error = descend(problem, start, gain, self.goal, to_beat=to_beat)
        errors = self.fold.values - model_of(factors).predict(self.fold.indices)
        if (residual := problem.relative(error)) > SMALL and problem.is_squared:
            errors = inflated(errors, problem.unobserved_error(factors))
        candidate = Candidate(factors, residual, errors)
        self.has_overfitted = self.has_overfitted or self.overfits(candidate)
        return candidate

    def is_exact(self, candidate: Candidate) -> bool:
        return candidate.residual < self.goal

    def overfits(self, candidate: Candidate, times: float = OVERFITTED) -> bool:
        """Whether held-out errors exceed so many residuals. Slices that are too thin to be determined do not count."""
        errors = self.fold.weighted(candidate.errors)[self._thinnest >= candidate.rank]
        limit = max(times * candidate.residual, ROUNDING) * math.sqrt(self.problem.mean_square)
        return bool(errors @ errors > len(errors) * limit**2)

    def interpolates(self, candidate: Candidate) -> bool:
        """Whether it fits the training entries, and not others. Further components would only fit those better."""
        return candidate.residual < SMALL and self.overfits(candidate, GENERALIZES)

    def improves(self, new: np.ndarray, old: np.ndarray, z: float = SIGNIFICANT) -> bool:
        return self.problem.loss.improves(self.fold, new, old, z)

    def explains(self, candidate: Candidate, z: float = SIGNIFICANT) -> bool:
        return self.improves(candidate.errors, self.fold.values, z)

    def is_beyond_noise(self, new: Candidate, old: Candidate) -> bool:
        """Whether the training error fell by more than the added components would gain on noise."""
        added = max(new.rank - old.rank, 1)
        return new.residual**2 < old.residual**2 * (1 - added * least_share(self.problem))

    def is_better(self, new: Candidate, old: Candidate) -> bool:
        """Held-out errors must fall: significantly, unless the training error fell beyond noise."""
        z = 0 if self.is_beyond_noise(new, old) else SIGNIFICANT
        return self.is_exact(new) or self.improves(new.errors, old.errors, z)

    def best_of(self, attempts: list[Candidate]) -> Candidate:
        return min(attempts, key=lambda attempt: self.problem.loss.held_out(self.fold, attempt.errors).sum())
