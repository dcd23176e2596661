"""Weights for the entries, from a model of their residuals: variance ∝ (offset + leverage) ** power.

An entry's leverage is the squared length of its features, summed over the cores. In a long train a few entries have
thousands of times the mean leverage. Errors in the cores reach them magnified, and unweighted least squares then
converges slowly or not at all. Measurement noise is alike for all entries, and shows as a large offset.
"""

from typing import NamedTuple

import numpy as np

OFFSETS = np.array([1e3, 10, 3, 1, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4])  # over the mean leverage; 1e3 gives even weights
POWERS = (1.0, 1.5)  # what the ranks leave out of a function grows faster with the leverage than errors in the cores do
SAMPLE = 2000  # residuals that are enough to choose among these


class Weighting(NamedTuple):
    offset: float = OFFSETS[0]
    power: float = POWERS[0]

    def roots(self, leverages: np.ndarray) -> np.ndarray:
        """The square roots of weights whose mean is 1."""
        weights = (self.offset + leverages) ** -self.power
        return np.sqrt(weights / weights.mean())


def likeliest_weighting(residuals: np.ndarray, leverages: np.ndarray, powers: tuple[float, ...]) -> Weighting:
    """By Gaussian maximum likelihood."""
    step = -(-len(residuals) // SAMPLE)
    logs = np.log(OFFSETS[:, None] + leverages[::step])
    logs -= logs.mean(axis=1, keepdims=True)  # all models then have the same determinant
    misfits = np.array([np.exp(-power * logs) @ residuals[::step] ** 2 for power in powers])
    power, offset = divmod(int(misfits.argmin()), len(OFFSETS))
    return Weighting(float(OFFSETS[offset]), powers[power])
