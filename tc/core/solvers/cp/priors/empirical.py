"""The prior of a single fit's factor, where side data or smoothness informs it. It is learnt by empirical Bayes.

A fitted row is already shrunk, so its own spread would say too little. The parameters come from the rows' equations.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import softmax

from tc.core.kernels.equations import RowEquations
from tc.core.solvers.cp.priors.normal import Innovation, Likelihood, Normal
from tc.core.solvers.cp.priors.regression import Regression

ROUNDS, REGRESSIONS = 3, 3  # from a broad prior. More would narrow it until the rows could no longer move
LEAST_VARIANCE = 1e-20  # of the noise, on values with a root mean square of 1
LEAST_SPREAD = 1e-12  # a column's variance, over the factor's mean square
SHORTEST, LONGEST = 0.2, 500  # lengths of correlation, in rows: next to none, and the most that doubles resolve


class Empirical(NamedTuple):
    regression: Regression
    is_smooth: bool

    def learnt(self, likelihood: Likelihood, rng: np.random.Generator | None) -> Normal:
        factor = likelihood.factor
        variance = max(likelihood.variance, LEAST_VARIANCE)
        equations = likelihood.equations()
        mean, spreads = self._moments(factor, equations, variance)
        if not self.is_smooth:
            return Normal(mean=mean, innovations=(Innovation(np.diag(1 / spreads)),))
        precisions = equations.sums[:, equations.diagonal].clip(0) / variance
        pulls = equations.descent(factor) / variance + precisions * (factor - mean)
        lengths = [_length(*column) for column in zip(precisions.T, pulls.T, spreads, strict=True)]
        shares, near, far = _matern(np.array(lengths))
        lags = (), (np.diag(near[1]),), (np.diag(near[2]), np.diag(far[2]))
        innovations = (Innovation(np.diag(1 / (share * spreads)), lag) for share, lag in zip(shares, lags, strict=True))
        return Normal(mean=mean, innovations=tuple(innovations))

    def _moments(self, factor: np.ndarray, equations: RowEquations, variance: float) -> tuple[np.ndarray, np.ndarray]:
        """The rows' means by EM, and each column's variance around them by MacKay's faster rule."""
        least = LEAST_SPREAD * np.mean(factor**2) + 1e-100
        mean = self.regression.means(factor)
        spreads = np.mean(factor**2, axis=0) + least
        for _ in range(ROUNDS):
            posterior = equations._replace(sums=equations.sums.copy())
            posterior.sums[:, equations.diagonal] += variance / spreads
            systems = posterior.factorized()
            for _ in range(REGRESSIONS):
                rows = systems.solve(equations.right + variance / spreads * mean)
                mean = self.regression.means(rows)
            doubts = variance * np.array([column[:, j].sum() for j, column in enumerate(systems.inverse_columns())])
            determined = np.maximum(len(rows) - doubts / spreads, 0)
            rows = systems.solve(equations.right + variance / spreads * mean)
            spreads = (np.sum((rows - mean) ** 2, axis=0) + spreads) / (determined + 1) + least
        return mean, spreads


def _matern(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The AR(2) series with a double root, a discrete Matérn process. A long one is a penalty on second differences.

    Three (3, lengths) arrays, for rows 0, 1 and all later ones: the innovation's share of the variance, and both lags.
    """
    root = np.exp(-1 / lengths)
    correlation = 2 * root / (1 + root**2)
    zero = np.zeros(len(lengths))
    shares = np.array([zero + 1, 1 - correlation**2, (1 - root**2) ** 3 / (1 + root**2)])
    return shares, np.array([zero, correlation, 2 * root]), np.array([zero, zero, -(root**2)])


def _length(precisions: np.ndarray, pulls: np.ndarray, spread: float) -> float:
    """The posterior geometric mean for a column whose entries were measured as `pulls / precisions`."""
    size = len(pulls)
    lengths = np.exp(np.arange(np.log(SHORTEST), np.log(min(2 * size, LONGEST)), 0.4))
    shares, near, far = (each[np.minimum(np.arange(size), 2)].T.ravel() for each in _matern(lengths))

    # One banded system holds a copy of the column for each length.
    filters = sparse.diags_array([np.ones(len(shares)), -near[1:], -far[2:]], offsets=[0, -1, -2])
    whitening = sparse.diags_array(1 / np.sqrt(spread * shares)) @ filters
    prior = whitening.T @ whitening
    precisions, pulls = (np.tile(each, len(lengths)) for each in (precisions, pulls))
    bands = np.array([np.append(prior.diagonal(k), np.zeros(k)) for k in range(3)])
    bands[0] += precisions
    triangle = cholesky_banded(bands, lower=True, check_finite=False)
    smoothed = cho_solve_banded((triangle, True), pulls, check_finite=False)

    misfits = (precisions * smoothed - pulls) ** 2 / np.where(precisions > 0, precisions, np.inf)
    costs = misfits + (whitening @ smoothed) ** 2 + 2 * np.log(triangle[0]) + np.log(shares)
    return float(np.exp(softmax(-costs.reshape(-1, size).sum(axis=1) / 2) @ np.log(lengths)))
