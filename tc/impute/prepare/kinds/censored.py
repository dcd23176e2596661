"""A number with detection limits. A cell such as <0.5 counts as the mean of the values beyond its limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from tc.impute.prepare.kinds.base import Kind, Readings

ROUNDS = 200  # of EM, which is slow if most cells are marked
PRIOR_CELLS = 2  # that hold the deviation to its first guess, since marked cells alone cannot tell it


def _inverse_mills(z: np.ndarray) -> np.ndarray:
    return np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)


def _tobit(values: np.ndarray, limits: np.ndarray, sides: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The mean and deviation of a normal distribution, from values and from `counts` of cells beyond the limits."""
    both = np.concatenate([values, limits])
    mean = both.mean()
    total = len(values) + counts.sum()
    first = both.var() or 1.0
    deviation = np.sqrt(first)
    sums = (values.sum(), values @ values)
    for _ in range(ROUNDS):
        ratios = _inverse_mills(z := sides * (mean - limits) / deviation)
        means = mean + sides * deviation * ratios
        variances = deviation**2 * (1 - ratios * (ratios + z))
        mean = (sums[0] + counts @ means) / total
        squares = sums[1] + counts @ (means**2 + variances) - total * mean**2
        deviation = np.sqrt((max(squares, 0) + PRIOR_CELLS * first) / (total + PRIOR_CELLS))
    return float(mean), float(deviation)


@dataclass(frozen=True)
class Censored(Kind):
    name = "censored"

    marks: np.ndarray  # ascending: the values that stand for the marked cells
    means: np.ndarray  # beyond each

    @classmethod
    def recognize(cls, readings: Readings) -> Self | None:
        """The distribution is taken to be log-normal if all values are positive, and otherwise normal."""
        is_mark = np.isin(readings.levels, [value for value, _ in readings.variable.limits])
        if not is_mark.any():
            return None
        marks = readings.levels[is_mark]
        counts = readings.counts[is_mark]
        is_positive = readings.levels[0] > 1e-300
        sides = np.array([*map(dict(readings.variable.limits).get, marks)])
        values = readings.values
        values, limits = (np.log(x) if is_positive else x for x in (values[~np.isin(values, marks)], marks))
        mean, deviation = _tobit(values, limits, sides, counts)
        z = sides * (mean - limits) / deviation
        if not is_positive:
            return cls(marks, mean + sides * deviation * _inverse_mills(z))
        return cls(
            marks, np.exp(mean + deviation**2 / 2 + special.log_ndtr(z + sides * deviation) - special.log_ndtr(z))
        )

    @property
    def is_plain(self) -> bool:
        return False

    def describe(self) -> str:
        return "number with a detection limit"

    def bounds(self, ends: np.ndarray) -> np.ndarray:
        """A limit is none."""
        return np.where(np.isin(ends, self.marks), [[0 if self.means[0] > 0 else -np.inf], [np.inf]], ends)

    def encode(self, values: np.ndarray) -> np.ndarray:
        at = np.searchsorted(self.marks, values).clip(0, len(self.marks) - 1)
        return np.where(self.marks[at] == values, self.means[at], values)
