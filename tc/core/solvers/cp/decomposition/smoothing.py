"""How strongly to smooth one column of a factor, by restricted maximum likelihood (REML)."""

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

CANDIDATES = 10.0 ** np.arange(-16, 8.1, 0.4)  # over the mean precision of a slice


def _roughness_bands(size: int) -> np.ndarray:
    """The lower bands of DᵀD, where D takes second differences."""
    ones = np.ones(size - 2)
    bands = np.zeros((3, size))
    bands[0] = np.convolve(ones, [1, 4, 1])
    bands[1, :-1] = np.convolve(ones, [-2, -2])
    bands[2, :-2] = ones
    return bands


def best_stiffness(precisions: np.ndarray, right: np.ndarray, variance: float) -> float:
    """The s under which the data is likeliest, for the column x that solves (diag(precisions) + s·DᵀD) x = right."""
    size = len(right)
    roughness = _roughness_bands(size)
    unsmoothed = right / np.where(precisions > 0, precisions, 1)

    def cost(stiffness: float) -> float:
        """Minus twice the logarithm of the likelihood, up to a constant."""
        bands = stiffness * roughness
        bands[0] += precisions
        try:
            factor = cholesky_banded(bands, lower=True, check_finite=False)
        except LinAlgError:  # fewer than two slices have entries
            return np.inf
        column = cho_solve_banded((factor, True), right, check_finite=False)
        misfit = precisions @ (column - unsmoothed) ** 2 + stiffness * np.sum(np.diff(column, 2) ** 2)
        return misfit / variance + 2 * np.log(factor[0]).sum() - (size - 2) * np.log(stiffness)

    return min(CANDIDATES * (precisions.mean() or 1.0), key=cost)
