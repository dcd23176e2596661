"""The trial of values that look like outliers. One that its period or another series predicts is none."""

import math

import numpy as np

from tc.core.observations import as_array, coordinates_of
from tc.core.statistics import quantiles
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.hints import Schema
from tc.impute.prepare.structure.series_table import MOST_REGRESSORS, SeriesTable

EXPLAINED = 0.25  # of a value's departure from its series' median: the most that a prediction may leave
LEAST_RECURRENCES = 5
LEAST_PERIOD = 3
JITTER = 0.08  # of a period, by which a recurrence may be early or late, as the first of a month is
ON_TIME = 0.8  # the share of the recurrences that must be
MOST_LEVELS = 16  # of a column of text that is a witness


def _indicators(schema: Schema | None, steps: int) -> np.ndarray:
    """(levels, steps), of the columns of text beside a table's numbers."""
    rows = [np.empty((0, steps))]
    if schema and schema.evidence and schema.codes.shape[:-1] == (steps,):
        for codes, variable in zip(schema.codes.T, schema.evidence, strict=True):
            if len(levels := variable.levels or ()) <= MOST_LEVELS:
                rows.append(np.where(np.isnan(codes), np.nan, codes == np.arange(1, len(levels))[:, None]))
    return np.vstack(rows)


def _by_other_series(table: SeriesTable, suspects: np.ndarray, witnesses: np.ndarray) -> np.ndarray:
    """Half of the suspects are hidden in turn, so the others can teach the regression. A copy is no witness."""
    is_predicted = np.zeros(len(suspects), bool)
    stacked = np.vstack([table.rows.T, witnesses[: max(MOST_REGRESSORS - table.width, 0)]])
    if not 1 < len(stacked) <= MOST_REGRESSORS:
        return is_predicted
    series, steps = np.divmod(suspects, table.length)
    values = stacked.take(suspects)
    is_copied = np.sum(values == table.rows[steps].T, axis=0) > 1
    others = table.without(suspects)
    (medians,) = quantiles(others.values, others.readings // table.length, table.width, [0.5])
    departures = np.abs(values - medians[series])
    table = SeriesTable.of(stacked)
    turns = _turns(series, steps)
    for turn in np.unique(turns[~is_copied]):
        is_hidden = (turns == turn) & ~is_copied
        rest = table.without(suspects[is_hidden | is_copied])
        errors = rest.regression.predict(rest, suspects[is_hidden]) - values[is_hidden]
        is_predicted[is_hidden] = np.abs(errors) < EXPLAINED * departures[is_hidden]
    return is_predicted


def _turns(series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """0 or 1. Suspects alternate along the steps, and among the series at one step."""
    _, step_numbers = np.unique(steps, return_inverse=True)
    order = np.lexsort((series, steps))
    places = np.empty(len(order), int)
    places[order] = np.arange(len(order)) - np.searchsorted(steps[order], steps[order])
    return (step_numbers + places) % 2


def _by_period(series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whether a series' suspects recur at even intervals. Some may have fallen into holes."""
    is_predicted = np.zeros(len(series), bool)
    for number in np.flatnonzero(np.bincount(series) >= LEAST_RECURRENCES):
        own = series == number
        intervals = np.diff(np.sort(steps[own]))
        period = np.sort(intervals)[len(intervals) // 3]
        multiples = np.rint(intervals / period).clip(1, 3)
        is_on_time = np.abs(intervals - multiples * period) <= JITTER * period
        is_predicted[own] = period >= LEAST_PERIOD and is_on_time.mean() >= ON_TIME
    return is_predicted


def unexplained(data: Prepared, is_suspect: np.ndarray) -> np.ndarray:
    """A mask of the entries: those suspects that nothing predicts."""
    if not is_suspect.any() or not data.fits_dense:
        return is_suspect
    layout = data.table_layout
    table = SeriesTable.of(
        layout.series(as_array(data.obs)).reshape(-1, math.prod(layout.shape[k] for k in layout.main))
    )
    suspects = layout.positions(coordinates_of(data.obs)[:, is_suspect].T)
    witnesses = _indicators(None if data.channels else data.hints.schema, table.length)
    is_predicted = _by_other_series(table, suspects, witnesses)
    if data.is_ordered or data.hints.time is not None:
        is_predicted |= _by_period(*np.divmod(suspects, table.length))
    is_left = is_suspect.copy()
    is_left[is_suspect] = ~is_predicted
    return is_left
