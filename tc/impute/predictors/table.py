"""Standardized series seen as a table of records, for the predictors that work row by row."""

import math

import numpy as np

from tc.core.observations.parts import longest_mode
from tc.impute.prepare.discovery import ROWS_PER_COLUMN
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.records import Records

MOST_COLUMNS = 128  # of a mixture, in which a row takes time as their cube
LEVEL_GAP = 2.0  # between the two values of an indicator, however rare one is: that of a standardized fair coin


def suits_mixtures(data: Prepared) -> bool:
    return isinstance(data.sampling, Records) and len(data.column_owners) <= MOST_COLUMNS


def has_narrow_unfolding(data: Prepared, most_columns: int) -> bool:
    """Whether the longest mode's slices are rows of a tall table, though they are neither records nor steps of time."""
    shape = data.obs.shape
    mode = longest_mode(shape)
    is_narrow = math.prod(shape) // shape[mode] <= min(most_columns, shape[mode] // ROWS_PER_COLUMN)
    return is_narrow and mode not in data.structure.main_modes and not data.sampling.has_independent_rows


def rows_of(data: Prepared, series: np.ndarray, mode: int = 0) -> np.ndarray:
    return np.moveaxis(data.axes.restore(series), mode, 0).reshape(data.obs.shape[mode], -1)


def at_cells(data: Prepared, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """What a table holds at (k, d) cells."""
    return rows.reshape(data.obs.shape)[tuple(cells.T)]


def in_units(data: Prepared, rows: np.ndarray, cells: np.ndarray, mode: int = 0) -> np.ndarray:
    array = np.moveaxis(rows.reshape(-1, *np.delete(data.obs.shape, mode)), 0, mode)
    return data.variables.restore(array[tuple(cells.T)], cells)


def column_moments(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's mean and scale, and whether it has at most two values."""
    known = np.isfinite(rows)
    low = np.fmin.reduce(rows)
    high = np.fmax.reduce(rows)
    counts = known.sum(axis=0).clip(1)
    is_binary = ((rows == low) | (rows == high) | ~known).all(axis=0)
    means = np.nansum(rows, axis=0) / counts
    scales = np.where(is_binary, (high - low) / LEVEL_GAP, np.sqrt(np.nansum((rows - means) ** 2, axis=0) / counts))
    return means, np.where(scales > 1e-12, scales, 1.0), is_binary
