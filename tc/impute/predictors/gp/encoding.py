"""From standardized series to the array that a Gaussian process sees, and back."""

import math
from typing import Any, NamedTuple

import numpy as np

from tc.core.statistics import TINY, extremes, quantiles
from tc.impute.prepare.prepared import Prepared

MOST_MAGNIFIED = 8  # undoing the warp magnifies errors, but no more than this at a variable's extreme
LEAST_DEVIATION = 0.1  # of the typical series', added so that a nearly constant series is not blown up


class Warp(NamedTuple):
    """The inverse hyperbolic sine, which compresses long tails, and noise that grows with the values."""

    centre: np.ndarray
    width: np.ndarray

    @classmethod
    def fit(cls, data: Prepared) -> "Warp":
        known = np.isfinite(data.series)
        count = len(data.variables.means)
        values = data.series[known]
        at = data.by_variable(np.arange(count, dtype=np.int32))[known]
        low, middle, high = quantiles(values, at, count, (0.1, 0.5, 0.9))
        least, greatest = extremes(values, at, count)
        is_positive = least >= -data.variables.means / data.variables.deviations
        width = np.maximum((high - low) / 2, np.maximum(np.maximum(-least, greatest), 1) / MOST_MAGNIFIED)
        return cls(data.by_variable(np.where(is_positive, low, middle)), data.by_variable(width))

    def along(self, axis: int) -> "Warp":
        """For any length along the axis, which holds no variables."""
        return Warp(self.centre.take([0], axis), self.width.take([0], axis))

    def transform(self, series: np.ndarray) -> np.ndarray:
        return np.arcsinh((series - self.centre) / self.width) * self.width

    def inverse_transform(self, warped: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Limited to twice the largest departure in `series`, since errors grow exponentially."""
        limit = np.arcsinh(2 * np.nanmax(np.abs(series - self.centre)) / self.width)
        return self.centre + self.width * np.sinh(np.clip(warped / self.width, -limit, limit))


class Encoding(NamedTuple):
    shape: tuple[int, ...]  # of the process. Its series are longer than the data's if they are padded
    period: int  # the padding repeats the last steps of this many
    mean: Any
    deviation: Any
    warp: Warp | None = None

    def encode(self, series: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The array with the `guess` in its holes, and the flat positions of those and of the padding."""
        holes = np.isnan(series)
        steps = series.shape[-1]
        values = np.where(holes, guess, series)
        values = ((self.warp.transform(values) if self.warp else values) - self.mean) / self.deviation
        padding = math.prod(self.shape) * steps // series.size - steps
        period = min(self.period, steps)
        values = np.concatenate(
            [values, values[..., steps - period + np.arange(padding) % period]], -1, dtype=np.float32
        )
        holes = np.concatenate([holes, np.ones((*holes.shape[:-1], padding), bool)], axis=-1)
        return values.reshape(self.shape), np.flatnonzero(holes)

    def unpadded(self, array: np.ndarray, series: np.ndarray) -> np.ndarray:
        return array.reshape(*series.shape[:-1], -1)[..., : series.shape[-1]]

    def decode(self, array: np.ndarray, series: np.ndarray) -> np.ndarray:
        values = self.unpadded(array, series) * self.deviation + self.mean
        return self.warp.inverse_transform(values, series) if self.warp else values


def _trend(centred: np.ndarray) -> np.ndarray:
    """Each series' least-squares line, constant beyond its entries, and shrunk by its correlation with the series."""
    time = np.arange(centred.shape[-1])
    steps = np.ma.masked_where(np.isnan(centred), np.broadcast_to(time, centred.shape))
    first, middle, last = (np.ma.filled(of(axis=-1, keepdims=True), 0) for of in (steps.min, steps.mean, steps.max))
    times = np.ma.filled(steps - middle, 0)
    values = np.nan_to_num(centred)
    tv, tt, vv = (np.vecdot(a, b)[..., None] for a, b in ((times, values), (times, times), (values, values)))
    return np.sqrt(tv**2 / (tt * vv + TINY)) * tv / (tt + TINY) * (np.clip(time, first, last) - middle)


def series_moments(series: np.ndarray, along: tuple[int, ...], has_trend: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each series' mean or trend, and its standard deviation. With too few entries, it gets those of all series."""
    counts = np.isfinite(series).sum(along, keepdims=True)
    mean = np.nansum(series, along, keepdims=True) / np.maximum(counts, 1)
    mean = mean + _trend(series - mean) if has_trend else mean
    squares = np.nansum((series - mean) ** 2, along, keepdims=True)
    typical = math.sqrt(squares.sum() / counts.sum()) or 1.0
    deviation = np.sqrt(squares / np.maximum(counts, 1)) + LEAST_DEVIATION * typical
    return np.where(counts > 0, mean, np.nanmean(series)), np.where(counts > 2, deviation, typical)
