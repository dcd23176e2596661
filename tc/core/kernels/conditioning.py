"""Rows of a Gaussian of which a few cells are known. Time goes as the cube of those, however long a row is."""

import numpy as np

from tc.core.kernels.compiler import kernel


@kernel
def condition(
    starts: np.ndarray, columns: np.ndarray, centred: np.ndarray, covariance: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """Each row's known cells times the inverse of their covariance. Row i has the entries `starts[i]:starts[i + 1]`.

    Unless `gradient` is empty, twice that of the log likelihood by the covariance is added to it.
    """
    coefficients = np.empty(len(centred))
    for row in range(len(starts) - 1):
        first, end = starts[row], starts[row + 1]
        if first == end:
            continue
        known = columns[first:end]
        block = np.empty((len(known), len(known)))
        for i in range(len(known)):
            for j in range(len(known)):
                block[i, j] = covariance[known[i], known[j]]
        inverse = np.linalg.inv(block)
        own = coefficients[first:end]
        for i in range(len(known)):
            own[i] = np.sum(inverse[i] * centred[first:end])
        for i in range(len(known) if len(gradient) else 0):
            for j in range(len(known)):
                gradient[known[i], known[j]] += own[i] * own[j] - inverse[i, j]
    return coefficients
