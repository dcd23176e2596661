"""The losses. Each is served by least squares, through weights on the entries."""

from functools import lru_cache

import numpy as np

from tc.kernels.rows import Weights
from tc.solvers.auto.comparison import improves, lowers

FREEDOM = 4  # of Student's law: it bears a fifth of gross errors, and loses under a tenth on normal noise
SAMPLE = 20_000  # entries that stand for all in a statistic


@lru_cache(4)
def _places(length: int, size: int) -> np.ndarray:
    """Steps of the golden ratio cannot fall in time with a mode, as even ones do. Products wrap at 2³²."""
    return (np.arange(size, dtype=np.uint32) * np.uint32(0x9E3779B9) * (length / 2**32)).astype(np.intp)


def sample_of(values: np.ndarray, size: int = SAMPLE) -> np.ndarray:
    """Enough values for a quantile, along the last axis."""
    return values if values.shape[-1] <= size else values.take(_places(values.shape[-1], size), axis=-1)


def step_of(values: np.ndarray) -> float:
    """The least difference between values that mostly repeat, as counts and ratings do. Otherwise 0."""
    sample = sample_of(values)
    distinct = np.unique(sample)
    return float(np.diff(distinct).min()) if 1 < len(distinct) < len(sample) / 2 else 0.0


class Squared:
    """Least squares, and what a loss has to provide. It is built from the training values."""

    is_symmetric = True
    gain_scale = 1.0  # of the gain a step at which a fit stops
    barrier = 0.1  # in noise variances: well below the ½ of a posterior mean, since true zeros are common

    def __init__(self, values: np.ndarray) -> None:
        pass

    def measure(self, values: np.ndarray, misses: np.ndarray) -> tuple[float, Weights]:
        """The error, in the units of a sum of squares, and weights w such that its gradient is 2·w·misses."""
        return float(misses @ misses), None

    def improves(self, values: np.ndarray, new: np.ndarray, old: np.ndarray, sure: float) -> bool:
        """Whether the misses `new` of held-out values are better than `old`."""
        return improves(new, old, sure=sure)

    def bulk(self, values: np.ndarray) -> np.ndarray:
        """The values, as far as the loss believes them."""
        return values


class Poisson(Squared):
    """The deviance of counts from a non-negative rate. It does not depend on the unit of the counts.

    A background of a tenth of the mean is added to both. That leaves the fit unbiased, and bounds the
    weights, which would otherwise pin a rate to zero once it came near.
    """

    is_symmetric = False
    gain_scale = 0.1  # most of a deviance is noise that no fit removes
    barrier = 1.0  # one event more for each unknown turns a rate's mode into its posterior mean

    def __init__(self, values: np.ndarray) -> None:
        if values.min(initial=0) < 0:
            raise ValueError("loss='poisson' needs non-negative values, and some are negative. Use loss='squared'.")
        self.mean = float(values.sum()) / max(len(values), 1) or 1.0
        self.background = self.mean / 10

    def deviances(self, values: np.ndarray, misses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half of each entry's deviance, and the reciprocal of its variance."""
        counts = values + self.background
        precisions = counts - misses
        np.reciprocal(precisions, out=precisions)
        halves = misses * precisions
        np.log1p(halves, out=halves)
        halves *= counts
        halves -= misses
        return halves, precisions

    def measure(self, values: np.ndarray, misses: np.ndarray, copies: Weights = None) -> tuple[float, Weights]:
        halves, weights = self.deviances(values, misses)
        if copies is not None:
            halves *= copies
            weights *= copies
        weights *= self.mean
        return 2 * self.mean * abs(float(halves.sum())), weights

    def improves(self, values: np.ndarray, new: np.ndarray, old: np.ndarray, sure: float) -> bool:
        return lowers(self.deviances(values, new)[0], self.deviances(values, old)[0], sure)


class Student(Squared):
    """Student's law, whose scale follows the misses but not below the values' own step.

    The error is the sum of squares that is as likely under normal noise. So it compares fits of
    different scales, and vanishes when all but the gross errors are met.
    """

    def __init__(self, values: np.ndarray) -> None:
        self.step = step_of(values)

    def width(self, misses: np.ndarray) -> float:
        """FREEDOM times the squared scale. Three quarters of the law lie within 1.34 scales."""
        sizes = np.abs(sample_of(misses))
        quartile = np.partition(sizes, 3 * len(sizes) // 4)[3 * len(sizes) // 4] if len(sizes) else 0.0
        return FREEDOM * (float(quartile / 1.34) ** 2 + self.step**2 + 1e-100)

    def measure(self, values: np.ndarray, misses: np.ndarray) -> tuple[float, Weights]:
        width = self.width(misses)
        ratios = 1 + misses**2 / width
        level = np.exp((FREEDOM + 1) * np.log(ratios).sum() / max(len(misses), 1) - 1) / (FREEDOM + 1)
        return float(len(misses) * width * level), (FREEDOM + 1) * level / ratios

    def improves(self, values: np.ndarray, new: np.ndarray, old: np.ndarray, sure: float) -> bool:
        width = min(self.width(new), self.width(old))
        return improves(np.sqrt(np.log1p(new**2 / width)), np.sqrt(np.log1p(old**2 / width)), sure=sure)

    def bulk(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, *np.quantile(values, [0.05, 0.95]))


LOSSES: dict[str, type[Squared]] = {"squared": Squared, "poisson": Poisson, "student": Student}
