"""Rows in which a variable is never observed, as with a question that only some were asked."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tc.core.statistics import sample_of
from tc.impute.prepare.structure.hints import Variable

MOST_COLUMNS = 100  # the search takes time as their square
MOST_ROWS = 20_000
LEAST_ROWS = 8  # all without the variable
UNLIKELY = 7  # the log odds against chance that a condition needs, beyond the logarithm of the number of cases tried
MOST_LEVELS = 50
COMPARISONS = {"is": np.equal, "is below": np.less, "is above": np.greater}


class Condition(NamedTuple):
    """`variable` is never observed where `other` compares so with `value`, which is a number or a level."""

    variable: str
    other: str
    comparison: str
    value: Any
    is_clear: bool = True  # False if the rows may be one long gap, in which whatever has a trend leaves its range

    def rows(self, other: Variable, column: np.ndarray) -> np.ndarray:
        """A mask, from the other variable's column."""
        if (other.levels is not None) != (self.comparison == "is"):
            return np.zeros(len(column), bool)
        if other.levels is None:
            return COMPARISONS[self.comparison](column, self.value)
        return np.isin(column, [code for code, level in enumerate(other.levels) if str(level) == self.value])

    def __str__(self) -> str:
        value = repr(self.value) if self.comparison == "is" else f"{self.value:g}"
        return f"{self.variable!r} is never observed where {self.other!r} {self.comparison} {value}"


def _cases(name: str, other: Variable, column: np.ndarray, seen: np.ndarray) -> Iterator[Condition]:
    """`seen` are the column's values in the rows in which the variable of that name is observed."""
    if other.levels is None:
        yield Condition(name, other.name, "is below", float(seen.min()))
        yield Condition(name, other.name, "is above", float(seen.max()))
    elif len(other.levels) <= MOST_LEVELS:
        for code in np.setdiff1d(column[~np.isnan(column)], seen):
            yield Condition(name, other.name, "is", str(other.levels[int(code)]))


def find_conditions(table: np.ndarray, variables: list[Variable], filled: int, has_order: bool) -> Iterator[Condition]:
    """At most one for each of the first `filled` columns. In ordered rows, a run of holes is a single event."""
    if table.shape[1] > MOST_COLUMNS:
        return
    rows = np.unique(sample_of(np.arange(len(table)), MOST_ROWS))
    columns = np.ascontiguousarray(table[rows].T)
    least = UNLIKELY + 2 * math.log(len(columns))
    for number, is_known in enumerate(~np.isnan(columns[:filled])):
        if np.count_nonzero(~is_known) < LEAST_ROWS or not is_known.any():
            continue
        least_events = least / -math.log(1 - is_known.mean())
        found = []
        for other in np.delete(np.arange(len(columns)), number):
            column = columns[other]
            if not len(seen := column[is_known & ~np.isnan(column)]):
                continue
            may_be_trend = variables[other].levels is None and seen.min() < seen.max()
            if has_order and may_be_trend:
                continue
            for case in _cases(variables[number].name, variables[other], column, seen):
                in_case = case.rows(variables[other], column)
                count = np.count_nonzero(in_case)
                runs = np.count_nonzero(in_case[1:] & ~in_case[:-1])
                if count >= LEAST_ROWS and (runs if has_order else count) > least_events:
                    found.append((count, case._replace(is_clear=bool(runs > least_events or not may_be_trend))))
        if found:
            yield max(found, key=lambda each: each[0])[1]
