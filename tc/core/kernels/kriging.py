"""The covariances among a cell and its neighbours, and their derivatives.

`groups` is (k, d, n): the indices of n cells, of which the last is the one to predict. Covariances are listed as
lower triangles, row by row. The correlation is a Matérn one whose length varies by a gamma distribution. That is
positive definite in any dimension, has the long tail of natural fields, and needs no exponential.
"""

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.kd_tree import squared_step


@inner
def _decays(distance: float) -> tuple[float, float]:
    """(1 + s / 8)⁻⁸, and the factor that turns it into minus its derivative."""
    rate = 1 / (1 + distance / 8)
    return ((rate * rate) ** 2) ** 2, rate


@inner
def _distances(cells: np.ndarray, metric: np.ndarray, out: np.ndarray) -> None:
    out[:] = 0
    for mode in range(len(cells)):
        indices = cells[mode]
        for i in range(len(indices)):
            row = out[i * (i + 1) // 2 :]
            for j in range(i):
                row[j] += squared_step(metric, mode, indices[i] - indices[j])
    for pair in range(len(out)):
        out[pair] = np.sqrt(out[pair])


@kernel
def covariances(groups: np.ndarray, metric: np.ndarray, smoothness: float, nugget: float, level: float) -> np.ndarray:
    """`smoothness` goes from 0 for Matérn's ν = ½ to 1 for ν = 3/2. `level` is the variance of the local mean."""
    size = groups.shape[2]
    out = np.empty((len(groups), size * (size + 1) // 2))
    for group in range(len(groups)):
        row = out[group]
        _distances(groups[group], metric, row)
        for pair in range(len(row)):
            decay, rate = _decays(row[pair])
            row[pair] = decay * (1 + smoothness * row[pair] * rate) + level
        for i in range(size):
            row[i * (i + 3) // 2] += nugget
    return out


@kernel
def slopes(
    groups: np.ndarray, metric: np.ndarray, smoothness: float, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """(k, 2d + 3): of leftᵀ C right, by each parameter of the covariances C in turn."""
    count, order, size = groups.shape
    out = np.zeros((count, 2 * order + 3))
    distances = np.empty(size * (size + 1) // 2)
    for group in range(count):
        _distances(groups[group], metric, distances)
        cells = groups[group]
        own = out[group]
        for i in range(size):
            own[-2] += left[group, i] * right[group, i]
            for j in range(i):
                distance = distances[i * (i + 1) // 2 + j]
                decay, rate = _decays(distance)
                term = (left[group, i] * right[group, j] + left[group, j] * right[group, i]) * decay * rate
                own[-3] += term * distance
                by_square = term * (smoothness * (1 - 9 / 8 * distance * rate) - 1) / (2 * distance)
                for mode in range(order):
                    step = cells[mode, i] - cells[mode, j]
                    own[mode] += by_square * step * step
                    own[order + mode] += by_square * (step != 0)
        own[-1] = left[group].sum() * right[group].sum()
    return out
