"""Which columns tell the rows of a table apart: its key."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tc.tables.parsing.dates import calendar_numbers
from tc.tables.roles.columns import Column
from tc.tables.roles.time_axis import elapsed, even_steps, neighbours, regular_share
from tc.tables.roles.time_columns import CALENDAR_WORD, Time

ID_WORD = re.compile(r"(.*_)?(id|idx|index|code|key|no|nr)|unnamed_\d+|row|index_level_\d+")
_LABEL_WORD = re.compile(
    rf"{ID_WORD.pattern}|[ijkl]\d?|mode_?\d|dim_?\d|col|column|site|station|sensor|logger|device|channel|user|item"
    r"|subject|sample|trial|store|lat|latitude|lon|longitude|year|month|day|week|hour"
)
MAX_KEY_COLUMNS = 6  # more columns than this tell rows apart by chance alone
_MAX_REPEATS = 0.1  # share of rows that may repeat a key as duplicates; more suggest a further label
_MIN_CHANCE_REPEATS = 8  # expected by chance, for their absence to be evidence: exp(-8) is 1 in 3,000
_REPEAT_PENALTY = 4  # further expected repeats that are asked for each one that is found
_MIN_FULL_GRID, _MIN_GRID_ROWS = 0.7, 4  # a table that holds this share of all combinations was laid out as a grid
_MIN_PAIRS = 6  # of consecutive rows, to judge whether a series is regular
_MIN_SERIES_ROWS = 3  # on average, for a column to name series
_MAX_UNNAMED_TRIES = 8  # columns of whole numbers that are tried as names of series; each costs a sort
# Shares of regular gaps: from which the time has a step at all, and from which it needs no further label.
_SOMEWHAT_REGULAR = 0.45
_REGULAR = 0.8
_MIN_REGULARITY_GAIN = 0.2  # in that share, by splitting into series; a random split gains less
# Splitting must cut the mean jump between values to this share: much if the time is already regular, else a little.
_SMOOTHER_IF_REGULAR = 0.6
_SMOOTHER = 0.95


def is_named_as_label(column: Column) -> bool:
    return _LABEL_WORD.fullmatch(column.word) is not None


def _hashed(codes: np.ndarray, salt: int) -> np.ndarray:
    """A random 64-bit number for each code. Their sum hashes a row, and subtraction removes a column from it."""
    return np.random.default_rng(salt).integers(0, 2**64, codes.max(initial=0) + 2, np.uint64)[codes]


def combined(columns: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """One code for each row, equal for rows that agree in all the columns."""
    total = np.zeros(rows, np.int64)
    for codes in columns:
        total = total * (codes.max() + 2) + codes + 1
        is_small = total.max() < 8 * rows  # counting is several times faster than hashing
        total = (np.cumsum(np.bincount(total) > 0) - 1)[total] if is_small else pd.factorize(total)[0]
    return total


def _coincidence(codes: np.ndarray) -> float:
    """The chance that two rows have the same code."""
    return float(np.square(np.bincount(codes + 1) / len(codes)).sum())


def unevenness(column: Column) -> float:
    """1 if all its cells are equally frequent, as labels tend to be. Measurements bunch in the middle."""
    return column.count * _coincidence(column.codes)


def repeats(columns: Sequence[np.ndarray], rows: int) -> int:
    """How many rows agree with an earlier row in all the columns."""
    return rows - 1 - int(combined(columns, rows).max())


def is_key(columns: Sequence[np.ndarray], rows: int) -> bool:
    """Whether the columns tell rows apart far better than independent ones would by chance."""
    if not 0 < len(columns) <= MAX_KEY_COLUMNS or (repeated := repeats(columns, rows)) > _MAX_REPEATS * rows:
        return False
    by_chance = rows * (rows - 1) / 2 * math.prod(map(_coincidence, columns))
    is_full = rows >= max(_MIN_GRID_ROWS, _MIN_FULL_GRID * math.prod(int(codes.max()) + 1 for codes in columns))
    return is_full or by_chance >= _MIN_CHANCE_REPEATS + _REPEAT_PENALTY * repeated


def minimal_key(
    candidates: Sequence[Column], fixed: Sequence[np.ndarray], rows: int, strictly: bool = False
) -> list[Column]:
    """The fewest candidates that, with the `fixed` codes, tell rows apart as well as all of them do.

    Columns are dropped one at a time, the least like a label first. Unless `strictly`, a column of measurements is
    also dropped if it tells only a few rows apart.
    """

    def drop_priority(column: Column) -> tuple[int, float, int]:
        if column.is_label:
            return 0, column.count * (1 + column.empty), candidates.index(column)
        return 2 - is_named_as_label(column), round(unevenness(column), 1), column.count

    kept = list(candidates)
    total = _hashed(combined(fixed, rows), len(kept))
    for salt, column in enumerate(kept):
        total += _hashed(column.codes, salt)
    most = distinct = len(pd.unique(total))
    for salt, column in sorted(enumerate(candidates), key=lambda item: drop_priority(item[1]), reverse=True):
        without = total - _hashed(column.codes, salt)
        left = len(pd.unique(without))
        # A measurement differs between duplicate rows too, which does not make it a label.
        forgiving = not (strictly or column.is_label or is_named_as_label(column))
        if left == distinct or (forgiving and left >= (1 - _MAX_REPEATS) * most):
            total = without
            distinct = left
            kept.remove(column)
    return kept


def interleaved(time: Time, labels: list[Column], spare: Sequence[Column], values: Sequence[Column]) -> list[Column]:
    """The `spare` columns that name interleaved series, such as loggers that record at different moments.

    The time alone tells such rows apart. A column is a label all the same if splitting by it makes the time steps
    more regular, or the values smoother.
    """
    times = elapsed(time.stamps)
    rows = len(time.stamps)

    def judged(columns: Sequence[Column]) -> tuple[float, np.ndarray]:
        """Within the series that the columns name: the share of regular gaps, and each value's mean jump."""
        earlier, later = neighbours(times, combined([column.codes for column in columns], rows))
        if len(earlier) < max(rows / 2, _MIN_PAIRS):
            return 0, np.full(len(values), np.nan)
        gaps = times[later] - times[earlier]
        jumps = [pd.Series(np.abs(column.values()[later] - column.values()[earlier])).mean() for column in values]
        return regular_share(gaps), np.array(jumps)

    def is_even(columns: Sequence[Column]) -> bool:
        known = ~np.isnan(times)
        series = combined([column.codes for column in columns], rows)
        return even_steps(times[known], series[known], time.stamps.dtype.kind in "mM")[0] is not None

    spare = [column for column in spare if 1 < column.count <= rows / _MIN_SERIES_ROWS and not column.empty]
    spare = [column for column in spare if len(column.word) < 3 or not CALENDAR_WORD.fullmatch(column.word)]
    named = [column for column in spare if column.is_label or is_named_as_label(column)]
    named = [column for column in named if calendar_numbers(column.cells.drop_duplicates()[:13]) is None]
    if not spare:
        return []
    regularity, jumps = judged(labels)
    unnamed = [column for column in spare if column not in named and column.is_whole] if regularity < _REGULAR else []
    ratio = _SMOOTHER_IF_REGULAR if regularity > _SOMEWHAT_REGULAR else _SMOOTHER
    for group in [*([column] for column in [*named, *unnamed[:_MAX_UNNAMED_TRIES]]), *[named] * (len(named) > 1)]:
        split_regularity, split_jumps = judged([*labels, *group])
        is_more_regular = split_regularity > max(_SOMEWHAT_REGULAR, regularity + _MIN_REGULARITY_GAIN)
        is_smoother = group[0].is_label and np.count_nonzero(split_jumps < ratio * jumps) > len(values) / 2
        is_named = regularity < _SOMEWHAT_REGULAR and split_regularity > 0 and group[0] in named
        is_series = is_named and (_names_sources(group) or (is_even([*labels, *group]) and not is_even(labels)))
        if is_more_regular or is_smoother or is_series:
            rest = [column for column in spare if column not in group]
            return [*group, *interleaved(time, [*labels, *group], rest, values)]
    return []


def _names_sources(group: Sequence[Column]) -> bool:
    """Whether the columns are named like sources of measurements."""
    return all(re.search("site|station|sensor|logger|device|subject|patient|(^|_)id$", item.word) for item in group)
