"""One Gaussian, fitted by EM to standardized rows that have holes."""

import numpy as np

from tc.core.kernels.mixture import Mixtures

SETTLED = 1e-3  # the change of the covariance at which EM ends
PRIOR_ROWS = 0.4  # for each column
LEAST_VARIANCE = 1e-6


def scatter_of(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each component's rows, mean, and sum of products about that."""
    sizes = sums[:, -1, -1] + 1e-2
    means = sums[:, -1, :-1] / sizes[:, None]
    return sizes, means, sums[:, :-1, :-1] - sizes[:, None, None] * means[:, :, None] * means[:, None]


def products_of(rows: np.ndarray) -> np.ndarray:
    extended = np.column_stack([rows, np.ones(len(rows))])
    return extended.T @ extended


def gaussian_of(sums: np.ndarray) -> tuple[Mixtures, np.ndarray]:
    """With its covariance, which is shrunk toward none as if by one row for every few columns."""
    sizes, means, scatter = scatter_of(sums)
    identity = np.eye(means.shape[1])
    prior = (len(identity) + 2) ** 2 / sizes[0] * PRIOR_ROWS / 2
    covariance = (scatter + prior * identity) / (sizes[0] + prior) + LEAST_VARIANCE * identity
    return Mixtures.of(sizes, means, covariance, np.arange(2)), covariance[0]


def fit_gaussian(rows: np.ndarray, start: np.ndarray, rounds: int) -> tuple[Mixtures, np.ndarray]:
    """`start` has rows without holes."""
    gaussian, covariance = gaussian_of(products_of(start)[None])
    for _ in range(rounds):
        before = covariance
        gaussian, covariance = gaussian_of(gaussian.sums(rows))
        if np.abs(covariance - before).max() < SETTLED:
            break
    return gaussian, covariance
