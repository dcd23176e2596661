"""The greedy choice of cells that lower the expected squared error most. Rows of the factors count as independent."""

import heapq
from typing import Any

import numpy as np

from tc.core.kernels.compiler import inner, kernel


@inner
def _variance(
    slices: np.ndarray, means: np.ndarray, covariances: np.ndarray, features: np.ndarray, pulls: np.ndarray
) -> float:
    """Of a cell, to first order. `pulls[k]` receives its covariance with the row of mode k."""
    order, rank = pulls.shape
    total = 0.0
    for mode in range(order):
        for i in range(rank):
            features[i] = 1.0
        for other in range(order):
            if other != mode:
                for i in range(rank):
                    features[i] *= means[slices[other], i]
        covariance = covariances[slices[mode]]
        for i in range(rank):
            pull = 0.0
            for j in range(rank):
                pull += covariance[i, j] * features[j]
            pulls[mode, i] = pull
            total += pull * features[i]
    return total


@inner
def _gain(slices: np.ndarray, pulls: np.ndarray, shares: np.ndarray, moments: np.ndarray) -> float:
    order, rank = pulls.shape
    total = 0.0
    for mode in range(order):
        for i in range(rank):
            image = 0.0
            for j in range(rank):
                image += moments[mode, i, j] * pulls[mode, j]
            total += shares[slices[mode]] * image * pulls[mode, i]
    return total


@kernel
def choose_greedily(cells: np.ndarray, weights: np.ndarray, noise: float, posterior: Any, count: int) -> np.ndarray:
    """The positions of `count` cells, best first. Each pick updates the covariances of its rows, in place.

    `cells` holds rows of the stacked factors, and `weights` multiply their gains. An old gain is only recomputed
    when it leads (Minoux, 1978).
    """
    means, covariances, shares, moments = posterior
    order, rank = moments.shape[:2]
    features = np.empty(rank)
    pulls = np.empty((order, rank))
    queue = [(-np.inf, cell) for cell in range(len(cells))]
    chosen = np.empty(count, np.int64)
    for turn in range(count):
        while True:
            cell = heapq.heappop(queue)[1]
            variance = noise + max(_variance(cells[cell], means, covariances, features, pulls), 0.0)
            priority = -weights[cell] * _gain(cells[cell], pulls, shares, moments) / variance
            if not queue or not priority > queue[0][0]:
                break
            heapq.heappush(queue, (priority, cell))
        chosen[turn] = cell
        for mode in range(order):
            covariance = covariances[cells[cell, mode]]
            for i in range(rank):
                for j in range(rank):
                    covariance[i, j] -= pulls[mode, i] * pulls[mode, j] / variance
    return chosen
