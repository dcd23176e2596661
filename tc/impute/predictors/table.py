"""Standardized series seen as a table of records, for the predictors that work row by row."""

import numpy as np

from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.records import Records

MOST_COLUMNS = 128  # of a mixture, in which a row takes time as their cube
LEVEL_GAP = 2.0  # between the two values of an indicator, however rare one is: that of a standardized fair coin


def suits_mixtures(data: Prepared) -> bool:
    return isinstance(data.sampling, Records) and len(data.column_owners) <= MOST_COLUMNS


def rows_of(data: Prepared, series: np.ndarray) -> np.ndarray:
    return data.axes.restore(series).reshape(data.obs.shape[0], -1)


def at_cells(data: Prepared, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """What a table holds at (k, d) cells."""
    return rows.reshape(data.obs.shape)[tuple(cells.T)]


def in_units(data: Prepared, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return data.values_at(data.axes.series(rows.reshape(data.obs.shape)), cells)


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
