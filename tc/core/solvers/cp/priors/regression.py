"""Side data as a ridge regression, with an intercept, that gives each row's prior mean."""

import numpy as np
from scipy.special import softmax

from tc.core.statistics import TINY

RIDGES = np.logspace(-9, 4, 27)  # over the largest eigenvalue. The last leaves nothing but the intercept


class Regression:
    """Of a factor's columns on (n, p) features, learnt from the rows that have entries."""

    def __init__(self, features: np.ndarray, is_seen: np.ndarray) -> None:
        self._is_seen = is_seen
        centred = features - features[is_seen].sum(axis=0) / max(is_seen.sum(), 1)
        basis, sizes, directions = np.linalg.svd(centred[is_seen], full_matrices=False)
        is_real = sizes**2 > RIDGES[0] ** 2 * sizes.max(initial=0) ** 2
        self._basis = basis[:, is_real]
        self._unseen_basis = centred[~is_seen] @ directions[is_real].T / sizes[is_real]
        ridges = RIDGES[:, None] * sizes.max(initial=0) ** 2
        # (ridges, p): the share of each direction that is not fitted.
        self._left = ridges / (sizes[is_real] ** 2 + ridges)

    def means(self, factor: np.ndarray) -> np.ndarray:
        """Each row as the other rows predict it. So however many the features, no row is its own prior."""
        rows = factor[self._is_seen]
        count = len(rows)
        if count < 2:
            return np.zeros(factor.shape)
        intercept = rows.mean(axis=0)
        centred = rows - intercept
        coefficients = self._basis.T @ centred
        outside = np.sum((centred - self._basis @ coefficients) ** 2, axis=0)

        # Each column averages over the ridges, by their marginal likelihood.
        misfits = self._left @ coefficients**2 + outside + TINY
        costs = (count - 1) * np.log(misfits) - np.log(self._left).sum(axis=1, keepdims=True)
        fitted = 1 - self._left.T @ softmax(-costs / 2, axis=0)

        leverages = 1 / count + self._basis**2 @ fitted
        residuals = centred - self._basis @ (fitted * coefficients)
        means = np.empty(factor.shape)
        means[self._is_seen] = rows - residuals / (1 - leverages)
        means[~self._is_seen] = intercept + self._unseen_basis @ (fitted * coefficients)
        return means
