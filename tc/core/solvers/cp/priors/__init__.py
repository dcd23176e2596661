"""The priors of the factors. Each is a small part that learns a `Normal`."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tc.core.observations import Observations, slice_counts
from tc.core.solvers.cp.losses import Loss
from tc.core.solvers.cp.priors.empirical import Empirical
from tc.core.solvers.cp.priors.hierarchical import Hierarchical
from tc.core.solvers.cp.priors.normal import Likelihood, Normal, Prior
from tc.core.solvers.cp.priors.regression import Regression


class Ridge(NamedTuple):
    """Entries around zero, with one variance. That is the mean of the factor's own and of the one the values imply.

    The second keeps a weak start from being shrunk to nothing. It needs columns of one norm in all modes.
    """

    shrinkage: float
    shape: tuple[int, ...]
    mean_square: float  # of the values

    def learnt(self, likelihood: Likelihood, rng: np.random.Generator | None) -> Normal:
        factor = likelihood.factor
        rank = factor.shape[1]
        squared_norm = (np.vdot(factor, factor) / rank + column_norm(self.shape, rank, self.mean_square) ** 2) / 2
        return Normal(ridge=float(self.shrinkage * sum(self.shape) / len(self.shape) / squared_norm))


class NonNegative(NamedTuple):
    """Another prior, cut off at zero."""

    prior: Prior
    barrier: float

    def learnt(self, likelihood: Likelihood, rng: np.random.Generator | None) -> Normal:
        return self.prior.learnt(likelihood, rng)._replace(is_nonnegative=True, barrier=self.barrier)


def column_norm(shape: tuple[int, ...], rank: int, mean_square: float) -> float:
    """Of each column, if orthogonal components of one size make a tensor with this mean square."""
    return math.exp((sum(map(math.log, shape)) + math.log(mean_square / rank)) / (2 * len(shape)))


class Priors(NamedTuple):
    """What is known of the factors."""

    shrinkage: float = 1.0
    nonnegative: tuple[int, ...] = ()
    smooth: tuple[int, ...] = ()
    side: Mapping[int, np.ndarray] = {}  # by mode, a row of features for each slice
    has_barrier: bool = True  # which keeps non-negative entries off zero, as a posterior mean would be
    is_hierarchical: bool = False  # for an average of draws

    def of_mode(self, mode: int, obs: Observations, loss: Loss, mean_square: float) -> Prior:
        is_smooth = mode in self.smooth
        features = self.side.get(mode)
        regression = None if features is None else Regression(features, slice_counts(obs, mode) > 0)
        prior: Prior
        if self.is_hierarchical:
            prior = Hierarchical(self.shrinkage, is_smooth, regression)
        elif regression or is_smooth:
            intercept = np.empty((obs.shape[mode], 0))
            prior = Empirical(regression or Regression(intercept, slice_counts(obs, mode) > 0), is_smooth)
        else:
            prior = Ridge(self.shrinkage, obs.shape, mean_square)
        if loss.is_positive or mode in self.nonnegative:
            return NonNegative(prior, loss.barrier if self.has_barrier and not self.is_hierarchical else 0.0)
        return prior
