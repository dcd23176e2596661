"""An array seen as series along its time axis, and interpolation along them."""

from typing import NamedTuple

import numpy as np

from tc.core.holdout.gaps import neighbours
from tc.core.observations.coordinates import group_numbers


class Layout(NamedTuple):
    shape: tuple[int, ...]
    ordered: tuple[int, ...]  # the axes along which neighbours are alike
    main: tuple[int, ...]  # the axis along which series run, or several such as (day, hour); or none
    periods: tuple[int, ...] = ()  # in steps of the series, such as (24, 168)

    @property
    def others(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.main)

    def axis_of(self, mode: int) -> int:
        """The axis of `series` that a mode becomes, or is merged into."""
        return len(self.others) if mode in self.main else self.others.index(mode)

    def series(self, array: np.ndarray) -> np.ndarray:
        """The array with its main axes merged into one, which comes last. Without any, that has length 1."""
        sizes = [self.shape[axis] for axis in self.others]
        return np.ascontiguousarray(array.transpose(*self.others, *self.main)).reshape(*sizes, -1)

    def restore(self, series: np.ndarray) -> np.ndarray:
        """The inverse of `series`."""
        axes = (*self.others, *self.main)
        return np.ascontiguousarray(series.reshape([self.shape[axis] for axis in axes]).transpose(np.argsort(axes)))

    def positions(self, cells: np.ndarray) -> np.ndarray:
        """The flat positions of (k, d) cells in what `series` returns."""
        return group_numbers(cells, (*self.others, *self.main), self.shape)

    def cells_at(self, positions: np.ndarray) -> np.ndarray:
        """The inverse of `positions`."""
        axes = (*self.others, *self.main)
        indices = np.unravel_index(positions, [self.shape[axis] for axis in axes])
        return np.array([indices[k] for k in np.argsort(axes)]).T


def interpolated(series: np.ndarray) -> np.ndarray:
    """Linear along the last axis, constant past its ends, and 0 in an empty series."""
    length = series.shape[-1]
    before, after = neighbours(np.isnan(series))
    before, after = np.where(before < 0, after, before), np.where(after >= length, before, after)
    left, right = (np.take_along_axis(series, at.clip(0, length - 1), -1) for at in (before, after))
    line = left + (right - left) * ((np.arange(length, dtype=np.int32) - before) / np.maximum(after - before, 1))
    return np.nan_to_num(line)


def mean_period(series: np.ndarray, period: int) -> np.ndarray:
    """The mean over all periods along the last axis, and NaN where a step of the period has no value."""
    cycles = np.pad(series, [*[(0, 0)] * (series.ndim - 1), (0, -series.shape[-1] % period)], constant_values=np.nan)
    is_known = ~np.isnan(cycles := cycles.reshape(*series.shape[:-1], -1, period))
    counts = is_known.sum(axis=-2)
    return np.where(is_known, cycles, 0).sum(axis=-2) / np.where(counts > 0, counts, np.nan)
