"""The role of each column of a table: time, label, value, or riding along."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tc.containers.grid import Reading, listed
from tc.containers.schema import keys
from tc.containers.schema.columns import Column, determines
from tc.containers.schema.time_axis import elapsed
from tc.containers.schema.time_columns import CALENDAR_WORD, Time, find_time

_REMARK_WORD = re.compile(r"(.*_)?(remarks?|notes?|comments?|flags?|status|description|memo|unnamed)(_.*)?|")
_MOST_UNLABELLED = 0.1  # of the rows
_SAMPLES = 3  # rows for each combination of labels, from which the labels only describe the rows


@dataclass
class Layout:
    time: Time | None
    labels: list[Column]
    values: list[Column] = field(default_factory=list)
    riders: dict[Column, str] = field(default_factory=dict)  # with the reason
    is_designed: bool = False  # the key is beyond doubt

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


def _numbers_rows(column: Column) -> bool:
    """Whether it counts the rows, or names each by a number."""
    numbers = column.numbers
    if numbers is None or len(numbers) < 3 or not column.is_whole or np.isnan(numbers).any():
        return False
    counts = numbers.max() == numbers.min() + len(numbers) - 1 and (numbers.min() in (0, 1) or len(numbers) >= 10)
    return bool(counts or keys.ID_WORD.fullmatch(column.word)) and len(pd.unique(numbers)) == len(numbers)


def _is_axis(column: Column) -> bool:
    """Whether it runs in equal steps, as a wavelength or a depth does."""
    if column.numbers is None or len(column.numbers) < 4 or not np.isfinite(column.numbers).all():
        return False
    gaps = np.diff(np.sort(column.numbers))
    return bool(gaps.min() > 0 and np.mean(gaps < 1.01 * gaps.min()) > 0.7)


def _could_label(column: Column, rows: int) -> bool:
    if column.is_label or keys.is_named_as_label(column):
        return column.empty <= _MOST_UNLABELLED and (column.count <= 0.75 * rows or (column.is_label and rows < 20))
    return not column.empty and column.count <= rows / 2


def _is_sure(column: Column) -> bool:
    return column.is_label or (keys.is_named_as_label(column) and column.is_whole)


@dataclass
class _Search:
    """For the key of a table, with a given time or none."""

    columns: Sequence[Column]  # that are not chosen as values
    values: Sequence[Column]  # that are
    rows: int
    averages: bool  # rows may repeat a key
    time: Time | None

    def __post_init__(self) -> None:
        self.timed = self.time.columns if self.time else []
        self.fixed = [self.time.codes] if self.time else []
        self.others = [column for column in self.columns if column not in self.timed]

    def codes(self, labels: Sequence[Column]) -> list[np.ndarray]:
        return [*self.fixed, *(column.codes for column in labels)]

    def measured(self, labels: Sequence[Column]) -> list[Column]:
        spare = [column for column in self.others if column.is_numeric and column not in labels]
        return list(self.values) or [column for column in spare if not _numbers_rows(column)] or spare

    def labels(self) -> tuple[list[Column], bool]:
        """Text is tried first. Numbers are labels by their name, or if they make a key by design."""
        rows = self.rows
        candidates = [column for column in self.others if column.is_label and _could_label(column, rows)]
        if keys.repeats(self.codes(candidates), rows):
            candidates = [column for column in self.others if _could_label(column, rows)]
            if self.measured([]) and not self.measured(candidates):  # one of them has to be the value
                numeric = reversed(self.measured([]))
                candidates.remove(max(numeric, key=lambda c: (not _is_sure(c), round(keys.unevenness(c), 1))))
        labels = keys.needed(candidates, self.fixed, rows)
        is_designed = keys.is_designed(self.codes(labels), rows)
        if is_designed or all(map(_is_sure, labels)):
            return labels, is_designed
        labels = keys.needed(candidates, self.fixed, rows, strictly=True)
        unsure = [column for column in labels if not _is_sure(column)]
        is_long = len(self.measured(candidates)) == 1 and all(column.is_whole for column in unsure) and len(labels) <= 6
        if unsure and is_long and not keys.repeats(self.codes(labels), rows) and not self.averages:
            raise ValueError(
                f"The numbers in {listed([column.name for column in unsure])} may be labels or measurements. For a "
                f"long table, pass --index {' '.join(str(column.name) for column in [*self.timed, *labels])} (in "
                "Python, index=[...]). For rows of several measurements, leave them out of --index, which may name "
                "no column at all (index=[])."
            )
        return keys.needed([*filter(_is_sure, candidates)], self.fixed, rows), False

    def layout(self) -> Layout:
        labels, is_designed = self.labels()
        if self.time:
            readable = [column for column in self.measured(labels) if column.numbers is not None and column.empty < 1]
            spare = [column for column in self.others if column not in labels and not is_remark(column)]
            spare = [column for column in spare if (column.is_label or column.is_whole) and readable != [column]]
            labels += keys.interleaved(self.time, labels, spare, readable[:5])
        repeated = keys.repeats(self.codes(labels), self.rows)
        is_chance = not self.time and not is_designed and (repeated or len(labels) > 1)
        only_describe = is_chance or self.rows > _SAMPLES * (self.rows - repeated)
        if (self.time or labels) and not (only_describe and len(self.measured(labels)) > 1 and not self.averages):
            return Layout(self.time, sorted(labels, key=list(self.columns).index), is_designed=is_designed)

        # Each row stands for itself. A named column may still say in which order, or by which name.
        for column in [*self.columns[:1], *filter(_numbers_rows, self.columns)]:
            is_named = isinstance(column.name, str) and not column.name.isdigit()
            if is_named and _is_axis(column) and self.measured([column]):
                if keys.ID_WORD.fullmatch(column.word):
                    return Layout(None, [column], is_designed=True)
                return Layout(Time([column], pd.Index(column.numbers)), [], is_designed=True)
        return Layout(None, [column for column in self.others if column.is_label and column.count == self.rows][:1])


def _find_key(columns: Sequence[Column], values: Sequence[Column], rows: int, reading: Reading) -> Layout:
    time, averages = find_time(columns, reading.dates), reading.duplicates != "error"
    if time and time.count > 0.75 * rows:  # such as when a rating was given: it may be no axis at all
        named = [column for column in columns if column not in time.columns and _is_sure(column)]
        named = [column for column in named if _could_label(column, rows) and not CALENDAR_WORD.fullmatch(column.word)]
        labels = keys.needed(named, [], rows) if len(named) > 1 else []
        codes = [column.codes for column in labels]
        if len(labels) > 1 and keys.is_designed(codes, rows) and not keys.repeats(codes, rows):
            gaps = np.diff(np.unique(elapsed(time.stamps.dropna())))
            if np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.25) < 0.5:
                return Layout(None, labels, riders=dict.fromkeys(time.columns, "stamps"), is_designed=True)
    return _Search(columns, values, rows, averages, time).layout()


def _rides(column: Column, layout: Layout, parts: Sequence[tuple[str, np.ndarray]], reading: Reading) -> str | None:
    """Why a column is no measurement, if it is none."""
    if not column.is_numeric:
        return next((f"follows {name}" for name, codes in parts if determines(codes, column.codes)), "text")
    if is_remark(column) and (column.numbers is None or column.empty == 1):
        return "remarks"
    if column.numbers is None or column.empty == 1:
        return None
    if _numbers_rows(column):
        return "row numbers"
    if re.fullmatch("(.*_)?id", column.word) and column.is_whole:
        return "identifiers"
    for name, codes in parts:
        if determines(codes, column.codes) and (column.count > 1 or not column.empty):
            return f"follows {name}" if not np.isin(column.numbers, reading.codes).any() else None
    if column.empty or np.isin(column.numbers, reading.codes).any():
        return None
    if layout.time and np.isfinite(column.numbers).all():
        if column.is_whole and len(column.word) > 3 and CALENDAR_WORD.fullmatch(column.word):
            return "follows the time"
        with np.errstate(all="ignore"):
            if len(column.numbers) > 10 and np.corrcoef(elapsed(layout.time.stamps), column.numbers)[0, 1] > 1 - 1e-7:
                return "follows the time"
    return None


def find_layout(columns: Sequence[Column], rows: int, reading: Reading) -> Layout:
    named = chosen(columns, [*(reading.index or ()), *(reading.value or ())])
    index, values = named[: len(reading.index or ())], named[len(reading.index or ()) :]
    if reading.index is None:
        layout = _find_key([column for column in columns if column not in values], values, rows, reading)
    else:
        time = find_time(index, reading.dates)
        labels = [column for column in index if not time or column not in time.columns]
        layout = Layout(time, labels, is_designed=True)
    parts = [(str(column.name), column.codes) for column in layout.labels]
    if layout.time and layout.labels:
        parts.append(("the time", layout.time.codes))
    parts = [(name, codes) for name, codes in parts if 2 * (codes.max() + 1) <= rows and rows >= 6]
    rest = [column for column in columns if column not in layout.key and column not in values]
    reasons = {column: "not chosen" if values else _rides(column, layout, parts, reading) for column in rest}
    reasons |= layout.riders
    numeric = [column for column in rest if column.is_numeric]
    layout.values = values or [column for column in rest if reasons[column] is None] or numeric[-1:]
    layout.riders = {column: reason for column, reason in reasons.items() if reason and column not in layout.values}
    if not layout.values:
        complaints = [column.complaint for column in rest[-1:] if column.complaint]
        raise ValueError(*complaints or [f"No column holds values, among {listed([c.name for c in columns])}."])
    return layout
