"""The role of each column of a table: time, label, value, or passed through."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tc.core.errors import argument, listed, phrase
from tc.core.limits import DENSE
from tc.tables.options import ReadOptions
from tc.tables.roles import keys
from tc.tables.roles.categories import is_category, make_category
from tc.tables.roles.columns import Column, determines
from tc.tables.roles.time_axis import MOSTLY_DISTINCT, elapsed, regular_share
from tc.tables.roles.time_columns import CALENDAR_WORD, Time, find_time

_REMARK_WORD = re.compile(r"(.*_)?(remarks?|notes?|comments?|flags?|status|description|memo|unnamed)(_.*)?|")
_BOOLEANS = {"true", "false"}
MIN_ROWS_FOR_COUNTS = 20  # in fewer rows, the number of distinct cells says nothing about a column
_MAX_UNLABELLED = 0.1  # share of empty cells in a label column; totals and footnotes have no label
_MAX_ROWS_PER_KEY = 3  # with more rows for each combination, the labels are attributes of samples
_MIN_COUNTER_ROWS = 10  # for consecutive numbers that start at neither 0 nor 1 to be no coincidence
_MIN_AXIS_ROWS, _MIN_EQUAL_STEPS = 4, 0.7  # an axis has this share of equal steps; the others are gaps
_STEP_TOLERANCE = 1.01  # steps differ this much by rounding
_MIN_DEPENDENCY_ROWS = 6  # in fewer rows, one column determines another by chance
_MIN_CLOCK_ROWS, _CLOCK_CORRELATION = 11, 1 - 1e-7  # no measurement is this linear in the time
_MAX_SMOOTHNESS_COLUMNS = 5  # value columns that suffice to judge whether a series is smooth


@dataclass
class Roles:
    """The columns of a table, by role."""

    time: Time | None
    labels: list[Column]
    values: list[Column] = field(default_factory=list)
    passed: dict[Column, str] = field(default_factory=dict)  # columns that are passed through, with the reason
    has_clear_key: bool = False  # chance would not have made the key
    evidence: list[Column] = field(default_factory=list)  # categories among the passed columns, which inform the values

    @property
    def key(self) -> list[Column]:
        return [*(self.time.columns if self.time else ()), *self.labels]


def chosen(columns: Sequence[Column], names: Sequence[Hashable]) -> list[Column]:
    found: list[Column] = []
    for name in names:
        matches = [column for column in columns if column.name == name]
        if len(matches) != 1:
            raise ValueError(
                f"There {'are several columns' if matches else 'is no column'} {name!r} among "
                f"{[column.name for column in columns[:50]]}."
            )
        if matches[0] in found:
            raise ValueError(f"Column {name!r} is chosen twice.")
        found += matches
    return found


def is_remark(column: Column) -> bool:
    return _REMARK_WORD.fullmatch(column.word) is not None


def _is_row_number(column: Column) -> bool:
    """Whether it numbers the rows consecutively, or is named as an identifier and differs in every row."""
    numbers = column.numbers
    if numbers is None or len(numbers) < 3 or not column.is_whole or np.isnan(numbers).any():
        return False
    counts = numbers.max() == numbers.min() + len(numbers) - 1 and (
        numbers.min() in (0, 1) or len(numbers) >= _MIN_COUNTER_ROWS
    )
    return bool(counts or keys.ID_WORD.fullmatch(column.word)) and len(pd.unique(numbers)) == len(numbers)


def _is_axis(column: Column) -> bool:
    """Whether it runs in equal steps, as a wavelength or a depth does."""
    if column.numbers is None or len(column.numbers) < _MIN_AXIS_ROWS or not np.isfinite(column.numbers).all():
        return False
    gaps = np.diff(np.sort(column.numbers))
    return bool(gaps.min() > 0 and np.mean(gaps < _STEP_TOLERANCE * gaps.min()) > _MIN_EQUAL_STEPS)


def _could_label(column: Column, rows: int) -> bool:
    """Whether its cells repeat enough, and are complete enough, to be labels."""
    if column.is_label or keys.is_named_as_label(column):
        return column.empty <= _MAX_UNLABELLED and (
            column.count <= MOSTLY_DISTINCT * rows or (column.is_label and rows < MIN_ROWS_FOR_COUNTS)
        )
    return not column.empty and column.count <= rows / 2


def _is_clear_label(column: Column) -> bool:
    return column.is_label or (keys.is_named_as_label(column) and column.is_whole)


@dataclass
class _KeySearch:
    """Finds the label columns of a table, once its time is known."""

    columns: Sequence[Column]  # that are not chosen as values
    values: Sequence[Column]  # that are
    rows: int
    averages: bool  # rows may repeat a key
    time: Time | None
    least_measured: int  # columns of numbers, from which rows that repeat their labels are samples

    def __post_init__(self) -> None:
        self.timed = self.time.columns if self.time else []
        self.fixed = [self.time.codes] if self.time else []
        self.others = [column for column in self.columns if column not in self.timed]

    def codes(self, labels: Sequence[Column]) -> list[np.ndarray]:
        return [*self.fixed, *(column.codes for column in labels)]

    def measured(self, labels: Sequence[Column]) -> list[Column]:
        """The columns that would be the values, with these labels."""
        spare = [column for column in self.others if column.is_numeric and column not in labels]
        return list(self.values) or [column for column in spare if not _is_row_number(column)] or spare

    def labels(self) -> tuple[list[Column], bool]:
        """The label columns, and whether they clearly are a key.

        Text is tried first. Numbers count if they are named as labels, or if they tell rows apart beyond chance.
        """
        rows = self.rows
        candidates = [column for column in self.others if column.is_label and _could_label(column, rows)]
        if keys.repeats(self.codes(candidates), rows):
            candidates = [column for column in self.others if _could_label(column, rows)]
            if self.measured([]) and not self.measured(candidates):  # one of them has to be the value
                numeric = reversed(self.measured([]))
                candidates.remove(max(numeric, key=lambda c: (not _is_clear_label(c), round(keys.unevenness(c), 1))))
        labels = keys.minimal_key(candidates, self.fixed, rows)
        has_clear_key = keys.is_key(self.codes(labels), rows)
        if has_clear_key or all(map(_is_clear_label, labels)):
            return labels, has_clear_key
        labels = keys.minimal_key(candidates, self.fixed, rows, strictly=True)
        unsure = [column for column in labels if not _is_clear_label(column)]
        is_long = (
            len(self.measured(candidates)) == 1
            and all(column.is_whole for column in unsure)
            and len(labels) <= keys.MAX_KEY_COLUMNS
        )
        if unsure and is_long and not keys.repeats(self.codes(labels), rows) and not self.averages:
            raise ValueError(
                f"The numbers in {listed([column.name for column in unsure])} may be labels or measurements. For a "
                f"long table, pass {argument('index', [column.name for column in [*self.timed, *labels]])}. For rows "
                f"of several measurements, pass {phrase(python='index=[]', command='--index with no column')}, or "
                "name only the other labels."
            )
        return keys.minimal_key([*filter(_is_clear_label, candidates)], self.fixed, rows), False

    def roles(self) -> Roles:
        labels, has_clear_key = self.labels()
        if self.time:
            readable = [column for column in self.measured(labels) if column.numbers is not None and column.empty < 1]
            spare = [column for column in self.others if column not in labels and not is_remark(column)]
            spare = [column for column in spare if (column.is_label or column.is_whole) and readable != [column]]
            labels += keys.interleaved(self.time, labels, spare, readable[:_MAX_SMOOTHNESS_COLUMNS])
        repeated = keys.repeats(self.codes(labels), self.rows)
        is_chance = not self.time and not has_clear_key and (repeated or len(labels) > 1)
        only_describe = is_chance or self.rows > _MAX_ROWS_PER_KEY * (self.rows - repeated)
        is_crowded = not self.time and self.rows > _MAX_ROWS_PER_KEY * (self.rows - repeated)
        least = min(self.least_measured, 1) if is_crowded else self.least_measured
        if (self.time or labels) and not (only_describe and len(self.measured(labels)) >= least and not self.averages):
            return Roles(self.time, sorted(labels, key=list(self.columns).index), has_clear_key=has_clear_key)

        # The rows are samples. An evenly spaced column may still order them, or a text column name them.
        for column in [*self.columns[:1], *filter(_is_row_number, self.columns)]:
            is_named = isinstance(column.name, str) and not column.name.isdigit()
            if is_named and _is_axis(column) and self.measured([column]):
                if keys.ID_WORD.fullmatch(column.word):
                    return Roles(None, [column], has_clear_key=True)
                return Roles(Time([column], pd.Index(column.numbers)), [], has_clear_key=True)
        return Roles(None, [column for column in self.others if column.is_label and column.count == self.rows][:1])


def _find_key(columns: Sequence[Column], values: Sequence[Column], rows: int, options: ReadOptions) -> Roles:
    time = find_time(columns, options.dates)
    averages = options.duplicates != "error"
    has_categories = options.all_categories or options.categories or options.levels
    if time and time.count > MOSTLY_DISTINCT * rows:  # such as when a rating was given: it may be no axis at all
        named = [column for column in columns if column not in time.columns and _is_clear_label(column)]
        named = [column for column in named if _could_label(column, rows) and not CALENDAR_WORD.fullmatch(column.word)]
        labels = keys.minimal_key(named, [], rows) if len(named) > 1 else []
        codes = [column.codes for column in labels]
        if len(labels) > 1 and keys.is_key(codes, rows) and not keys.repeats(codes, rows):
            gaps = np.diff(np.unique(elapsed(time.stamps.dropna())))
            if regular_share(gaps) < 0.5:
                return Roles(None, labels, passed=dict.fromkeys(time.columns, "times"), has_clear_key=True)
    return _KeySearch(columns, values, rows, averages, time, 0 if has_categories else 2).roles()


def _kind(column: Column) -> str:
    """What a column holds, if it is not numbers."""
    held = pd.api.types.infer_dtype(column.cells, skipna=True)
    if held == "boolean" or (
        column.count <= 2 and {str(x).lower() for x in column.cells.dropna().unique()} == _BOOLEANS
    ):
        return "boolean"
    return "times" if held.startswith(("date", "time", "period")) else "text"


def _why_passed(
    column: Column, roles: Roles, parts: Sequence[tuple[str, np.ndarray]], options: ReadOptions
) -> str | None:
    """Why a column is passed through, or None for a measurement. `parts` are the codes of the key's columns."""
    if not column.is_numeric:
        return next((f"follows {name}" for name, codes in parts if determines(codes, column.codes)), _kind(column))
    if options.are_features:
        return None
    if is_remark(column) and (column.numbers is None or column.empty == 1):
        return "remarks"
    if column.numbers is None or column.empty == 1:
        return None
    if _is_row_number(column):
        return "row numbers"
    if re.fullmatch("(.*_)?id", column.word) and column.is_whole:
        return "identifiers"
    has_codes = np.isin(column.numbers, options.of_column(column.name).sentinels).any()
    for name, codes in parts:
        if determines(codes, column.codes) and (column.count > 1 or not column.empty):
            return None if has_codes else f"follows {name}"
    if column.empty or has_codes:
        return None
    if roles.time and np.isfinite(column.numbers).all():
        if column.is_whole and len(column.word) > 3 and CALENDAR_WORD.fullmatch(column.word):
            return "follows the time"
        with np.errstate(all="ignore"):
            if len(column.numbers) >= _MIN_CLOCK_ROWS and (
                np.corrcoef(elapsed(roles.time.stamps), column.numbers)[0, 1] > _CLOCK_CORRELATION
            ):
                return "follows the time"
    return None


def _add_categories(roles: Roles, asked: Sequence[Column], options: ReadOptions) -> None:
    """The categories that are to be filled become the last values, and the others evidence."""
    is_open = options.all_categories and not options.is_later
    for column in [*roles.passed, *roles.values]:
        known = options.levels.get(str(column.name))
        is_value = column in roles.values
        own = options.of_column(column.name)
        is_named = column in asked and not column.is_plain_numbers
        is_named |= is_value and is_open and not column.is_numeric
        is_free = not is_value and not options.is_later and not roles.passed[column].startswith("follows")
        if known is not None or is_named or (is_free and is_category(column, own.words)):
            make_category(column, own, known or ())
            if not is_value:
                is_asked = options.all_categories or is_named or column.name in options.expected
                (roles.values if is_asked else roles.evidence).append(column)
    roles.values.sort(key=lambda column: column.levels is not None)
    roles.passed = {column: reason for column, reason in roles.passed.items() if column not in roles.values}


def _add_context(roles: Roles, columns: Sequence[Column], rows: int) -> None:
    """In a sparse list of one value, as of ratings, categories are labels even if the key does not need them."""
    is_sparse = len(roles.labels) > 1 and rows < DENSE * math.prod(column.count for column in roles.labels)
    if is_sparse and len(roles.values) == 1 and not roles.time:
        context = [column for column in roles.evidence if not column.empty]
        roles.labels = sorted([*roles.labels, *context], key=list(columns).index)
        roles.evidence = [column for column in roles.evidence if column not in context]
        roles.passed = {column: reason for column, reason in roles.passed.items() if column not in context}


def find_roles(columns: Sequence[Column], rows: int, options: ReadOptions) -> Roles:
    named = chosen(columns, [*(options.index or ()), *(options.value or ())])
    index, values = named[: len(options.index or ())], named[len(options.index or ()) :]
    asked = chosen(columns, options.categories)
    if both := [column.name for column in asked if column in index]:
        raise ValueError(f"Column {both[0]!r} is in {argument('index')}, and labels are never filled.")
    if options.index is None:
        known = values or [column for column in columns if column.name in options.expected]
        free = [
            column for column in columns if column not in (*known, *asked) and str(column.name) not in options.levels
        ]
        roles = _find_key(free, known, rows, options)
    else:
        time = find_time(index, options.dates)
        labels = [column for column in index if not time or column not in time.columns]
        roles = Roles(time, labels, has_clear_key=True)
    parts = [(str(column.name), column.codes) for column in roles.labels]
    if roles.time and roles.labels:
        parts.append(("the time", roles.time.codes))
    parts = [(name, codes) for name, codes in parts if 2 * (codes.max() + 1) <= rows and rows >= _MIN_DEPENDENCY_ROWS]
    rest = [column for column in columns if column not in roles.key and column not in values]
    reasons = {column: "not chosen" if values else _why_passed(column, roles, parts, options) for column in rest}
    reasons |= roles.passed | {column: None for column in rest if column.name in options.expected and not values}
    reasons |= {column: None if column.is_numeric else "text" for column in asked if column in rest}
    reasons |= {column: "text" for column in rest if str(column.name) in options.levels}
    numeric = [column for column in rest if column.is_numeric and str(column.name) not in options.levels]
    roles.values = [*values, *(column for column in rest if reasons[column] is None)] or numeric[-1:]
    roles.passed = {column: reason for column, reason in reasons.items() if reason and column not in roles.values}
    _add_categories(roles, asked, options)
    if options.index is None:
        _add_context(roles, columns, rows)
    if not roles.values:
        error = rest[-1].error if rest else None
        raise error or ValueError(f"No column holds values, among {listed([column.name for column in columns])}.")
    return roles
