"""The variances of a Gaussian process's coefficients: a sum of non-negative rank-one terms over the bins."""

from functools import reduce

import numpy as np

TERMS = 5  # enough to cover low rank, smoothness and white noise at once
LEAST_VARIANCE = 1e-7  # for values of size 1: single precision resolves no less
STEEPEST, START_QUANTILE = 1.3, 0.8  # the first terms bracket the observed slope, and lie below most bins' power


def _khatri_rao(factors: list[np.ndarray]) -> np.ndarray:
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, TERMS), factors, np.ones((1, TERMS)))


class Spectrum:
    def __init__(self, powers: np.ndarray, energy: float) -> None:
        """Start from terms that run from flat to steeper than the mean `powers`, in turn along the axes."""
        self.energy = energy  # the array's sum of squares
        logs = np.log(powers + LEAST_VARIANCE)
        slopes = np.linspace(0, STEEPEST, TERMS)
        self.factors = []
        for axis in range(logs.ndim):
            profile = logs.mean(tuple(k for k in range(logs.ndim) if k != axis))
            own = slopes if axis % 2 == (logs.ndim - 1) % 2 else np.append(0, slopes[:0:-1])
            self.factors.append(np.exp((profile - profile.min())[:, None] * own))
        excess = _khatri_rao(self.factors) / np.exp(logs).reshape(-1, 1)
        self.factors[0] /= TERMS * np.quantile(excess, START_QUANTILE, axis=0)

    @property
    def variances(self) -> np.ndarray:
        """Steep terms multiply to absurd variances in a corner of the bins, so none may exceed the whole energy."""
        flat = np.minimum(self.factors[0] @ _khatri_rao(self.factors[1:]).T, self.energy)
        return flat.reshape([len(factor) for factor in self.factors]) + LEAST_VARIANCE

    def fit(self, sums: np.ndarray, counts: np.ndarray, steps: int) -> None:
        """Multiplicative steps toward the most likely variances, given each bin's sum of squares and its count."""
        unfolded = [
            [np.moveaxis(array, axis, 0).reshape(size, -1) for array in (sums, counts)]
            for axis, size in enumerate(sums.shape)
        ]
        for _ in range(steps):
            for axis, (squares, weights) in enumerate(unfolded):
                rest = _khatri_rao(self.factors[:axis] + self.factors[axis + 1 :])
                precisions = 1 / (self.factors[axis] @ rest.T + LEAST_VARIANCE)
                rise = (squares * precisions**2) @ rest
                fall = (weights * precisions) @ rest
                self.factors[axis] *= (rise + 1e-30) / (fall + 1e-30)
