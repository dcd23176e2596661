"""The data as a table of series, whose variables are answered as they are and on a logarithmic scale."""

import math
from typing import NamedTuple

import numpy as np

from tc.core.observations import as_array, coordinates_of, weights_of
from tc.core.statistics import quantiles, sample_of
from tc.impute.baselines.answers import Table, plain_answers
from tc.impute.baselines.patterns import PATTERNS, placement
from tc.impute.prepared import Prepared
from tc.impute.structure.layout import Layout

WIDE = 30  # the ratio of a variable's large to its small values, from which relative errors count
GROWTH = math.log(4)  # beyond the median answer and the series' record, an exponential has run away
MOST_LOG_CELLS = 20_000  # in a larger table, a second set of regressions takes too long
SMALL = 0.1  # of such a variable's mean: below it errors are relative, and cells have weights of their own


class Answers(NamedTuple):
    """For k cells."""

    values: np.ndarray  # (answers, k)
    sizes: np.ndarray  # by which errors are divided: below 1 where a wide variable is small
    groups: np.ndarray  # by variable, then by whether the cell is small, then by pattern
    weights: np.ndarray


def _log_offsets(data: Prepared) -> np.ndarray:
    """For each variable that spans orders of magnitude, what is added before a logarithm. NaN for the others."""
    count = len(data.variables.means)
    is_plain = data.among_plain(np.ones(len(data.obs), bool))
    values, cells, is_plain = map(sample_of, (data.obs.values, coordinates_of(data.obs), is_plain))
    at = data.variables.at(cells.T)
    is_positive = is_plain & (values > 0)
    least, low, high = quantiles(values[is_positive], at[is_positive], count, (0, 0.05, 0.95))
    is_wide = (high > WIDE * low) & (np.bincount(at[values < 0], minlength=count) == 0)
    return np.where(is_wide, least * (np.bincount(at[values == 0], minlength=count) > 0), np.nan)


class View:
    """The steps are those of time, or else the rows. Positions are flat ones in the table.

    If the data is a window, `whole` says which variables are wide.
    """

    def __init__(self, data: Prepared, whole: Prepared | None = None) -> None:
        obs = data.obs
        time = data.hints.time
        main = data.structure.main_modes
        if time is not None and time not in main and not data.hints.is_shuffled:
            main = (time,)
        rows = max((mode for mode in range(obs.order) if mode not in data.variables.modes), key=obs.shape.__getitem__)
        self.layout = Layout(obs.shape, main, main or (rows,))
        values = self.layout.series(as_array(obs))
        self.length = values.shape[-1]
        variables = data.variables.at(self.cells_at(np.arange(0, values.size, self.length)))
        self.table = Table(values.reshape(-1, self.length), variables, bool(main))
        weights = weights_of(obs)
        self._precisions = None if weights is None else np.nan_to_num(self.layout.series(as_array(obs, weights)), nan=1)
        self.offsets = _log_offsets(whole or data)[variables]
        self.owners = variables  # of each series. The channels of one variable share their weights
        if data.channels and data.variables.modes == [data.channels.mode]:
            self.owners = data.channels.owners[variables]

    def cells_at(self, positions: np.ndarray) -> np.ndarray:
        """(k, d)."""
        axes = (*self.layout.others, *self.layout.main)
        indices = np.unravel_index(positions, [self.layout.shape[axis] for axis in axes])
        return np.transpose(indices)[:, np.argsort(axes)]

    def groups(self, positions: np.ndarray, patterns: np.ndarray, is_small: np.ndarray | bool) -> np.ndarray:
        return (2 * self.owners[positions // self.length] + is_small) * PATTERNS + patterns

    def answers(self, table: Table, holes: np.ndarray) -> Answers:
        """`table` may lack some of the view's readings."""
        values = plain_answers(table, holes)
        sizes = np.ones(len(holes))
        is_wide = ~np.isnan(self.offsets)
        if is_wide.any():
            logs = table.values.copy()
            logs[is_wide] = np.log((logs[is_wide] + self.offsets[is_wide, None]).clip(1e-300))
            of_logs = plain_answers(table.with_values(logs), holes, may_regress=logs.size <= MOST_LOG_CELLS)
            at = np.flatnonzero(is_wide[holes // self.length])
            series = holes[at] // self.length
            highest = np.fmax.reduce(logs, axis=1)[series]
            magnitudes = np.exp(np.fmin(of_logs[:, at], np.fmax(highest, np.median(of_logs[:, at], axis=0) + GROWTH)))
            of_logs[:, at] = magnitudes - self.offsets[series]
            sizes[at] = np.clip(np.median(magnitudes, axis=0) / (SMALL * self.table.variable_means[series]), 1e-100, 1)
            values = np.vstack([values, of_logs])
        patterns, weights = placement(table, holes)
        if self._precisions is not None:
            weights = weights * self._precisions.take(holes)
        return Answers(values, sizes, self.groups(holes, patterns, sizes < 1), weights)
