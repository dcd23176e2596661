"""Readings as a table of series, of which only the readings are stored. Cells are flat positions in it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tc.core.kernels.lines import local_lines
from tc.core.kernels.mixture import Mixtures
from tc.core.statistics import TINY, moments, sample_of
from tc.impute.prepare.structure.gaussian import fit_gaussian

MOST_REGRESSORS = 128
EXAMPLE_CELLS = 40_000  # from which a regression is learnt
EXAMPLES_A_SERIES = 10  # or this many steps, if that is more. With so many complete ones, EM starts from those
ROUNDS = 12  # of EM, at most


class SeriesTable:
    """`readings` ascend. A series that has none is predicted as 0, so the values should be centred."""

    def __init__(self, readings: np.ndarray, values: np.ndarray, width: int, length: int) -> None:
        self.readings = readings
        self.values = values
        self.width = width
        self.length = length

    @classmethod
    def of(cls, array: np.ndarray) -> "SeriesTable":
        """From (series, steps), with NaN for holes."""
        readings = np.flatnonzero(~np.isnan(array))
        return cls(readings, array.take(readings), *array.shape)

    def without(self, cells: np.ndarray) -> "SeriesTable":
        is_kept = ~np.isin(self.readings, cells)
        return SeriesTable(self.readings[is_kept], self.values[is_kept], self.width, self.length)

    @cached_property
    def rows(self) -> np.ndarray:
        """The dense (steps, series), with NaN for holes."""
        array = np.full(self.width * self.length, np.nan)
        array[self.readings] = self.values
        return array.reshape(self.width, self.length).T

    @cached_property
    def step_counts(self) -> np.ndarray:
        return np.bincount(self.readings % self.length, minlength=self.length)

    def distances(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps back to a reading of each cell's series, and on to one. With none, they exceed the length."""
        padded = np.concatenate([[-1], self.readings, [self.width * self.length]])
        at = np.searchsorted(padded, cells)
        back = cells - padded[at - 1]
        on = padded[at] - cells
        steps = cells % self.length
        back = np.where(back <= steps, back, steps + self.length + 1)
        return back, np.where(on < self.length - steps, on, 2 * self.length - steps)

    def local_line(self, cells: np.ndarray, reach: int) -> np.ndarray:
        """The least-squares line through so many readings on each side. With one, that is linear interpolation."""
        return local_lines(self.values, self.readings, self.length, cells, reach)

    def _examples(self) -> np.ndarray:
        """The steps that the relations between the series are learnt from, with a row for each series."""
        return sample_of(self.rows.T, max(EXAMPLE_CELLS // self.width, EXAMPLES_A_SERIES * self.width))

    def partners(self) -> np.ndarray:
        """For each series, the other one that correlates with it most."""
        examples = self._examples()
        is_known = 1.0 * ~np.isnan(examples)
        examples = np.nan_to_num(examples)
        counts = is_known @ is_known.T + 1
        sums = examples @ is_known.T
        variances = examples**2 @ is_known.T - sums**2 / counts + 1e-12
        squares = (examples @ examples.T - sums * sums.T / counts) ** 2 / (variances * variances.T)
        return np.argmax(squares - 4 / counts - 2 * np.eye(self.width), axis=1)  # less what chance gives

    @cached_property
    def regression(self) -> "SeriesRegression":
        _, means, deviations = moments(self.values, self.readings // self.length, self.width)
        deviations = np.where(deviations > 1e-14 * np.abs(means), deviations, 1)
        examples = self._examples().T
        examples = np.ascontiguousarray((examples - means) / deviations)
        complete = examples[np.isfinite(examples).all(axis=1)]  # EM is slow to forget the means in a long gap
        start = complete if len(complete) >= EXAMPLES_A_SERIES * self.width else np.nan_to_num(examples)
        return SeriesRegression(means, deviations, fit_gaussian(examples, start, ROUNDS)[0])


class SeriesRegression(NamedTuple):
    """Of each series on the others at the same step: the conditional mean of a Gaussian."""

    means: np.ndarray
    deviations: np.ndarray
    gaussian: Mixtures

    def predict(self, table: SeriesTable, cells: np.ndarray) -> np.ndarray:
        series, steps = np.divmod(cells, table.length)
        is_needed = np.bincount(steps, minlength=table.length) > 0
        filled = self.gaussian.moments((table.rows[is_needed] - self.means) / self.deviations)[0]
        return self.means[series] + self.deviations[series] * filled[(np.cumsum(is_needed) - 1)[steps], series]

    def predict_with_residuals(self, table: SeriesTable, cells: np.ndarray) -> np.ndarray:
        """The other series are interpolated where they have holes, and so are the series' own residuals."""
        filled = table.local_line(np.arange(table.width * table.length), 1).reshape(table.width, -1)
        precision = self.gaussian.precisions[0]
        centred = (filled.T - self.means) / self.deviations - self.gaussian.means
        residuals = (precision @ centred.T) * (self.deviations / (precision.diagonal() + TINY))[:, None]
        of_readings = SeriesTable(table.readings, residuals.take(table.readings), table.width, table.length)
        return filled.take(cells) - residuals.take(cells) + of_readings.local_line(cells, 1)
