"""Which columns tell the rows of a table apart: its key."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tc.containers.labels import are_calendar_names
from tc.containers.schema.columns import Column
from tc.containers.schema.time_axis import elapsed, even_steps, neighbours
from tc.containers.schema.time_columns import CALENDAR_WORD, Time

ID_WORD = re.compile(r"(.*_)?(id|idx|index|code|key|no|nr)|unnamed_\d+|row|index_level_\d+")
_LABEL_WORD = re.compile(
    rf"{ID_WORD.pattern}|[ijkl]\d?|mode_?\d|dim_?\d|col|column|site|station|sensor|logger|device|channel|user|item"
    r"|subject|sample|trial|store|lat|latitude|lon|longitude|year|month|day|week|hour"
)
_REPEATS = 0.1  # the share of rows that may repeat a key, and still be a fault in the data and not a further label
_BY_DESIGN = 8  # repeats that chance would have made, for their absence to count as evidence


def is_named_as_label(column: Column) -> bool:
    return _LABEL_WORD.fullmatch(column.word) is not None


def _hashed(codes: np.ndarray, salt: int) -> np.ndarray:
    """Sums of these stand for combinations of cells, and a column can be taken out of a sum again."""
    return np.random.default_rng(salt).integers(0, 2**64, codes.max(initial=0) + 2, np.uint64)[codes]


def combined(columns: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """Codes that are equal where those of all the columns are."""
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
    return rows - 1 - int(combined(columns, rows).max())


def is_designed(columns: Sequence[np.ndarray], rows: int) -> bool:
    """Whether the columns tell rows apart far better than independent ones would by chance."""
    if not 0 < len(columns) <= 6 or (repeated := repeats(columns, rows)) > _REPEATS * rows:
        return False
    by_chance = rows * (rows - 1) / 2 * math.prod(map(_coincidence, columns))
    is_full = rows >= max(4, 0.7 * math.prod(int(codes.max()) + 1 for codes in columns))
    return is_full or by_chance >= _BY_DESIGN + 4 * repeated


def needed(
    candidates: Sequence[Column], fixed: Sequence[np.ndarray], rows: int, strictly: bool = False
) -> list[Column]:
    """The candidates that tell rows apart. The least like a label goes first, if the others can do without it."""

    def doubt(column: Column) -> tuple[int, float, int]:
        if column.is_label:
            return 0, column.count * (1 + column.empty), candidates.index(column)
        return 2 - is_named_as_label(column), round(unevenness(column), 1), column.count

    kept = list(candidates)
    total = _hashed(combined(fixed, rows), len(kept))
    for salt, column in enumerate(kept):
        total += _hashed(column.codes, salt)
    most = distinct = len(pd.unique(total))
    for salt, column in sorted(enumerate(candidates), key=lambda item: doubt(item[1]), reverse=True):
        without = total - _hashed(column.codes, salt)
        left = len(pd.unique(without))
        # A measurement would tell apart the few rows that were entered twice, and is no label for that.
        forgiving = not (strictly or column.is_label or is_named_as_label(column))
        if left == distinct or (forgiving and left >= (1 - _REPEATS) * most):
            total, distinct = without, left
            kept.remove(column)
    return kept


def interleaved(time: Time, labels: list[Column], spare: Sequence[Column], values: Sequence[Column]) -> list[Column]:
    """Columns that name series which stamp at different moments, so that the time alone seems to be a key.

    Within each such series, the stamps keep a step or the values run smoothly, as they do not across them.
    """
    times, rows = elapsed(time.stamps), len(time.stamps)

    def judged(columns: Sequence[Column]) -> tuple[float, np.ndarray]:
        earlier, later = neighbours(times, combined([column.codes for column in columns], rows))
        if len(earlier) < max(rows / 2, 6):
            return 0, np.full(len(values), np.nan)
        gaps = times[later] - times[earlier]
        jumps = [pd.Series(np.abs(column.values()[later] - column.values()[earlier])).mean() for column in values]
        return float(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.25)), np.array(jumps)

    def is_even(columns: Sequence[Column]) -> bool:
        known, series = ~np.isnan(times), combined([column.codes for column in columns], rows)
        return even_steps(times[known], series[known], time.stamps.dtype.kind in "mM")[0] is not None

    spare = [column for column in spare if 1 < column.count <= rows / 3 and not column.empty]
    spare = [column for column in spare if len(column.word) < 3 or not CALENDAR_WORD.fullmatch(column.word)]
    named = [column for column in spare if column.is_label or is_named_as_label(column)]
    named = [column for column in named if not are_calendar_names(column.cells.drop_duplicates()[:13])]
    if not spare:
        return []
    steady, rough = judged(labels)
    others = [column for column in spare if column not in named and column.is_whole] if steady < 0.8 else []
    gain = 0.6 if steady > 0.45 else 0.95  # against stamps that keep a step, the values must speak clearly
    for group in [*([column] for column in [*named, *others[:8]]), *[named] * (len(named) > 1)]:
        steadier, smoother = judged([*labels, *group])
        is_smoother = group[0].is_label and np.count_nonzero(smoother < gain * rough) > len(values) / 2
        is_named = steady < 0.45 and steadier > 0 and group[0] in named
        is_series = is_named and (_names_things(group) or (is_even([*labels, *group]) and not is_even(labels)))
        if steadier > max(0.45, steady + 0.2) or is_smoother or is_series:
            rest = [column for column in spare if column not in group]
            return [*group, *interleaved(time, [*labels, *group], rest, values)]
    return []


def _names_things(group: Sequence[Column]) -> bool:
    return all(re.search("site|station|sensor|logger|device|subject|patient|(^|_)id$", item.word) for item in group)
