"""Rows with a mean and a covariance that are learnt from the rows themselves.

A component that the data does not support shrinks away, and correlated components share what is known of them. Along a
smooth mode each column is an AR(1) series with its own correlation.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tc.core.solvers.cp.priors.normal import Innovation, Likelihood, Normal
from tc.core.solvers.cp.priors.regression import Regression
from tc.core.statistics import TINY

MOST_CORRELATION = 0.99  # keeps the AR(1) prior proper
LEAST_SCATTER = 1e-12
MEAN_SHARE = 0.1  # of the squared mean, in the scatter: a constant column can then still come to vary


def lag_correlation(factor: np.ndarray) -> np.ndarray:
    """Each column's correlation between neighbouring rows."""
    centred = factor - factor.mean(axis=0)
    return np.einsum("ir,ir->r", centred[1:], centred[:-1]) / (np.einsum("ir,ir->r", centred, centred) + TINY)


@cache
def _below_diagonal(rank: int) -> np.ndarray:
    return np.tri(rank, k=-1)


def _precision(scatter: np.ndarray, count: int, rng: np.random.Generator | None) -> np.ndarray:
    """The mean of its Wishart posterior, or a draw. The prior adds uncorrelated rows: the more, the fewer there are."""
    rank = len(scatter)
    freedom = count + rank**2 / count
    scatter.flat[:: rank + 1] *= freedom / count
    if rng is None:
        root = np.sqrt(freedom) * np.eye(rank)
    else:  # by Bartlett's decomposition. Each column's variance has that freedom, whatever the rank
        root = _below_diagonal(rank) * rng.standard_normal((rank, rank))
        root.flat[:: rank + 1] = np.sqrt(rng.chisquare(freedom + np.arange(rank)[::-1]))
    root = lapack.dtrtrs(lapack.dpotrf(scatter)[0], root)[0]
    return root @ root.T


class Hierarchical(NamedTuple):
    """`shrinkage` multiplies the precision alone. If it scaled the noise too, each draw would raise the next."""

    shrinkage: float = 1.0
    is_smooth: bool = False
    regression: Regression | None = None

    def learnt(self, likelihood: Likelihood, rng: np.random.Generator | None) -> Normal:
        return self.of_rows(likelihood.factor, rng)

    def of_rows(self, rows: np.ndarray, rng: np.random.Generator | None = None) -> Normal:
        count, rank = rows.shape
        average = rows.sum(axis=0) / max(count, 1)
        mean = self.regression.means(rows) if self.regression else average
        innovations = rows - mean
        rho = np.zeros(rank)
        if self.is_smooth:
            rho = np.clip(lag_correlation(innovations), 0, MOST_CORRELATION)
            innovations[1:] -= rho * innovations[:-1]
            innovations[0] *= np.sqrt(1 - rho**2)
        scatter = innovations.T @ innovations
        scatter.flat[:: rank + 1] += MEAN_SHARE * (average * (1 - rho)) ** 2 + LEAST_SCATTER
        precision = self.shrinkage * _precision(scatter, count + 1, rng)
        if not self.is_smooth:
            return Normal(mean=mean, innovations=(Innovation(precision),))
        first = Innovation(precision * np.sqrt(np.outer(1 - rho**2, 1 - rho**2)))
        return Normal(mean=mean, innovations=(first, Innovation(precision, (np.diag(rho),))))
