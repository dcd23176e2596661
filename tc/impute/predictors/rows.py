"""The low-rank fit of other data: all factors but one stay fixed, and each of its rows is a small regression."""

from typing import NamedTuple

import numpy as np

from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import SERIAL, Pool
from tc.core.observations import Observations, slice_counts
from tc.core.solvers.cp.priors.hierarchical import Hierarchical
from tc.core.solvers.cp.priors.normal import Innovation, Normal
from tc.core.solvers.cp.projection import project
from tc.impute.low_rank.cp_fit import CPFit, CPSpec

LEAST_NOISE = 1e-15  # a variance that keeps the regressions of exact data solvable


class RowModel(NamedTuple):
    mode: int
    spec: CPSpec
    factors: list[np.ndarray]  # on the scaler's scale. That of `mode` is one row: the mean
    ridge: np.ndarray  # (r, r): the noise's variance times the precision of the rows' Gaussian prior
    noise: float
    transition: np.ndarray | None = None  # (r, r): along a smooth mode, a centred row is this times the one before
    innovation: np.ndarray | None = None  # as `ridge`, for what that leaves

    @classmethod
    def of(cls, fit: CPFit, obs: Observations, mode: int) -> "RowModel":
        factors = [factor.copy() for factor in fit.factors.matrices]
        rows = factors[mode][slice_counts(obs, mode) > 0]
        factors[mode] = rows.mean(axis=0, keepdims=True)
        problem = fit.spec.rows_problem(obs, SERIAL)
        noise = problem.variance(problem.error(fit.factors), fit.factors.rank) + LEAST_NOISE
        first, *later = Hierarchical(is_smooth=mode in fit.spec.smooth).of_rows(rows).innovations
        model = cls(mode, fit.spec, factors, noise * first.precision, noise)
        return model._replace(transition=later[0].lags[0], innovation=noise * later[0].precision) if later else model

    def solve(self, obs: Observations, pool: Pool) -> CPFit:
        """Each row's posterior mean. Under a root, values below zero count as zero."""
        mean = self.factors[self.mode]
        innovations = [Innovation(self.ridge)]
        if self.transition is not None and self.innovation is not None:
            innovations.append(Innovation(self.innovation, (self.transition,)))
        rows = np.broadcast_to(mean, (obs.shape[self.mode], mean.shape[1]))
        factors = Factors.of([*self.factors[: self.mode], rows, *self.factors[self.mode + 1 :]])
        prior = Normal(mean=mean, innovations=tuple(innovations))
        project(self.spec.rows_problem(obs, pool), factors, self.mode, prior, 1.0)
        return CPFit.mean_of([factors], self.spec, obs)
