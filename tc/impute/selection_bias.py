"""Holes that lie where their variable is never observed, as those of a question that only some were asked."""

import math
from collections.abc import Iterator

import numpy as np

from tc.core.statistics import sample_of
from tc.impute.structure.hints import Variable

MOST_COLUMNS = 100  # the search takes time as their square
MOST_ROWS = 20_000
LEAST_ROWS = 8  # all without the variable
UNLIKELY = 7  # the log odds against chance that a warning needs, beyond the logarithm of the number of cases tried
MOST_LEVELS = 50


def _cases(
    column: np.ndarray, is_known: np.ndarray, variable: Variable, has_order: bool
) -> Iterator[tuple[str, np.ndarray]]:
    """Sets of rows, with their description, in which no row of `is_known` lies."""
    seen = column[is_known & ~np.isnan(column)]
    if not len(seen):
        return
    if variable.levels is not None and len(variable.levels) <= MOST_LEVELS:
        for code in np.setdiff1d(column[~np.isnan(column)], seen):
            yield f"is {variable.levels[int(code)]!r}", column == code
    elif variable.levels is None and (not has_order or seen.min() == seen.max()):
        yield f"is below {seen.min():g}", column < seen.min()
        yield f"is above {seen.max():g}", column > seen.max()


def bias_warnings(table: np.ndarray, variables: list[Variable], filled: int, has_order: bool) -> Iterator[str]:
    """One for each of the first `filled` columns that has such holes.

    In ordered rows, one long gap is a single event, and whatever has a trend leaves its range there.
    """
    if table.shape[1] > MOST_COLUMNS:
        return
    rows = np.unique(sample_of(np.arange(len(table)), MOST_ROWS))
    columns = np.ascontiguousarray(table[rows].T)
    least = UNLIKELY + 2 * math.log(len(columns))
    for number, is_known in enumerate(~np.isnan(columns[:filled])):
        if np.count_nonzero(~is_known) < LEAST_ROWS or not is_known.any():
            continue
        found = []
        for other in np.delete(np.arange(len(columns)), number):
            for text, in_case in _cases(columns[other], is_known, variables[other], has_order):
                count = np.count_nonzero(in_case)
                events = np.count_nonzero(in_case[1:] & ~in_case[:-1]) if has_order else count
                if count >= LEAST_ROWS and -events * math.log(1 - is_known.mean()) > least:
                    found.append((count, variables[other].name, text))
        if found:
            _, name, text = max(found)
            yield (
                f"{variables[number].name!r} is never observed where {name!r} {text}, so nothing shows whether its "
                "fills there are right. If it does not apply to those rows, set their values yourself."
            )
