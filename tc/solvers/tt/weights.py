"""Weights for the entries, from a model of their residuals: variance ∝ offset + leverage.

An entry's leverage is the squared length of its features, summed over the cores. In a long train a few entries have
thousands of times the mean leverage. Errors in the cores reach them magnified, and unweighted least squares then
converges slowly or not at all. Measurement noise is alike for all entries, and shows as a large offset.
"""

import numpy as np

OFFSETS = np.array([1e3, 10, 3, 1, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4])  # over the mean leverage; 1e3 is even weights
SAMPLE = 2000  # residuals that are enough to choose among these


def likeliest_offset(residuals: np.ndarray, leverages: np.ndarray) -> float:
    """By Gaussian maximum likelihood."""
    step = -(-len(residuals) // SAMPLE)
    variances = OFFSETS[:, None] + leverages[::step]
    scales = np.mean(residuals[::step] ** 2 / variances, axis=1)
    return float(OFFSETS[np.argmin(scales * np.exp(np.log(variances).mean(axis=1)))])


def root_weights(leverages: np.ndarray, offset: float) -> np.ndarray:
    """The square roots of weights whose mean is 1."""
    weights = 1 / (offset + leverages)
    return np.sqrt(weights / weights.mean())
