"""One column of a table, from a file or a frame: as labels, and as numbers where it has them."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tc.core.errors import Where
from tc.tables.parsing.numbers import AmbiguousMark, Spelling, is_annotated, is_missing, is_number, parse_numbers

_IDENTIFIER = re.compile(r"0\d+|\d{17,}")  # 007, or more digits than a double has
_CLEAR_READING = re.compile(r"-?[\d., ]*[.,]\d+ ?\D+|-?[\d., ]+ [bep]+")  # with a status letter
_SAMPLE_SIZE = 300  # distinct words that tell a column of text from one of numbers


@dataclass(eq=False)
class Column:
    name: Hashable
    read: Callable[[], pd.Series]  # the cells as labels, with NA for an empty one; most columns never need it
    numbers: np.ndarray | None = None  # NaN for missing
    error: ValueError | None = None  # why cells that are mostly numbers cannot all be read
    is_label: bool = False  # its type or its place says that it is no measurement
    spelling: Spelling | None = None  # if its numbers are text
    marks: Counter[str] = field(default_factory=Counter)  # the words that were read as missing
    holds_objects: bool = False  # such as lists, which `cells` has as text
    levels: np.ndarray | None = None  # if it has been taken for a category
    level_codes: np.ndarray | None = None  # each row's position in `levels`, or NaN

    @cached_property
    def cells(self) -> pd.Series:
        return self.read()

    @property
    def is_numeric(self) -> bool:
        """Whether it could be a measurement."""
        return not self.is_label and (self.numbers is not None or self.error is not None)

    @cached_property
    def is_annotated(self) -> np.ndarray:
        """A mask of the rows whose text says more than their number does."""
        if self.spelling is None:
            return np.zeros(len(self.cells), bool)
        codes, distinct = pd.factorize(self.cells)
        marks = [isinstance(word, str) and is_annotated(word.strip()) for word in distinct]
        return np.array([*marks, False])[codes] & ~np.isnan(self.values())

    @property
    def is_plain_numbers(self) -> bool:
        """Whether its numbers would be written as its cells are. Levels such as 07 and <50 would not."""
        if not self.is_numeric or self.numbers is None:
            return False
        if self.spelling is None:
            return True
        values, rows = np.unique(self.numbers, return_index=True)
        known = ~np.isnan(values)
        return self.spelling.written(values[known]) == [str(cell).strip() for cell in self.cells.iloc[rows[known]]]

    @cached_property
    def codes(self) -> np.ndarray:
        """An integer for each row: equal for equal cells, and -1 for an empty one."""
        return pd.factorize(self.numbers if self.is_numeric and self.numbers is not None else self.cells)[0]

    @cached_property
    def count(self) -> int:
        """The number of distinct cells."""
        return int(self.codes.max(initial=-1)) + 1

    @cached_property
    def empty(self) -> float:
        """The share of empty cells."""
        absent = np.isnan(self.numbers) if self.is_numeric and self.numbers is not None else self.codes < 0
        return float(absent.mean())

    @cached_property
    def is_whole(self) -> bool:
        return self.numbers is not None and not (self.numbers > np.floor(self.numbers)).any()

    @cached_property
    def word(self) -> str:
        """The name in lower case, with _ between its words, and without a unit in brackets."""
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", re.sub(r"(?<=.)[(\[].*", "", str(self.name), flags=re.DOTALL))
        return re.sub(r"[\W_]+", "_", name.lower()).strip("_")

    def holes(self, absent: Collection[str] = ()) -> int:
        """How many cells are empty, or hold a word for missing. `absent` are the user's own such words."""
        if self.numbers is not None:
            return int(np.count_nonzero(np.isnan(self.numbers)))
        words = self.cells.value_counts().items()
        marked = (n for word, n in words if isinstance(word, str) and (is_missing(word) or word.lower() in absent))
        return int(self.cells.isna().sum() + sum(marked))

    def values(self) -> np.ndarray:
        """The numbers, for a column that has been chosen to hold them; or the codes of a category."""
        if self.level_codes is not None:
            return self.level_codes
        if self.numbers is None:
            raise self.error or ValueError(self._why_not())
        return self.numbers

    def _why_not(self) -> str:
        example = "".join(f", such as {str(cell)[:60]!r}" for cell in self.cells.dropna()[:1])
        return f"Column {self.name!r} must hold real numbers, not {self.cells.dtype}{example}."


def determines(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether rows with the same code in `first` have the same one in `second`."""
    seen = np.empty(first.max(initial=0) + 2, second.dtype)
    seen[first] = second
    return bool((seen[first] == second).all())


def _is_text(counts: Mapping[str, int]) -> bool:
    """Whether most cells are words. Those like <0.5 or 11.3 e are not, however many, if all others are numbers.

    With no bare number at all, they may be levels such as <18 or 3 d. Then only decimals and status letters count.
    """
    numbers = sum(n for word, n in counts.items() if is_number(word) and not _IDENTIFIER.fullmatch(word))
    words = {word: n for word, n in counts.items() if not is_number(word)}
    are_readings = all(map(is_annotated, words)) and (numbers or any(map(_CLEAR_READING.fullmatch, words)))
    return sum(words.values()) > numbers and not are_readings


def from_text(
    name: Hashable,
    words: np.ndarray,
    read: Callable[[], pd.Series],
    where: Where,
    absent: Collection[str],
    *,
    decimal: str | None = None,
    usual: str = ".",
    stored: Mapping[str, Any] | None = None,
    ambiguity_advice: str = "Convert the column to numbers.",
) -> Column:
    """A column of trimmed text. `stored` are the numbers that a workbook holds for some of the words."""
    codes, distinct = pd.factorize(words)
    counts = np.bincount(codes, minlength=len(distinct))
    every = len(distinct) // _SAMPLE_SIZE + 1
    sample = zip(distinct[::every], counts[::every], strict=True)
    some = {word: count for word, count in sample if not is_missing(word) and word.lower() not in absent}
    known = np.array([stored.get(word, np.nan) for word in distinct], float) if stored else None
    unread = distinct if known is None else np.where(np.isnan(known), distinct, "")
    is_text = _is_text(some)
    if is_text:  # enough to name a cell that is no number, should the column be chosen as a value
        unread = unread[:_SAMPLE_SIZE]
        counts = counts[:_SAMPLE_SIZE]

    def first(word: int) -> str:
        return where(int(np.argmax(codes == word)))

    column = Column(name, read, is_label=is_text)
    try:
        numbers, spelling = parse_numbers([*unread], counts, name, first, decimal=decimal, usual=usual, absent=absent)
    except ValueError as error:
        column.error = AmbiguousMark(f"{error} {ambiguity_advice}") if isinstance(error, AmbiguousMark) else error
        return column
    if len(numbers) < len(distinct):
        return column
    column.marks.update({unread[i]: int(counts[i]) for i in np.flatnonzero(np.isnan(numbers)) if unread[i]})
    if known is not None:
        numbers = np.where(np.isnan(known), numbers, known)
        spelling = Spelling(decimals=None if (numbers > np.floor(numbers)).any() else 0, limits=spelling.limits)
    column.numbers = numbers[codes]
    column.spelling = spelling
    column.is_label = column.is_whole and any(map(_IDENTIFIER.fullmatch, some)) and not np.isnan(numbers).any()
    return column


def from_series(name: Hashable, cells: pd.Series, where: Where, absent: Collection[str]) -> Column:
    """A column of a data frame. Its dtype decides what it holds, and only text is parsed."""
    cells = cells.reset_index(drop=True)
    kind = cells.dtype.kind
    held = pd.api.types.infer_dtype(cells, skipna=True) if kind in "OU" else ""
    if kind in "biuf" or held in ("floating", "integer", "mixed-integer-float", "decimal"):
        numbers = (cells.where(cells.notna(), np.nan) if kind == "O" else cells).to_numpy(float, na_value=np.nan)
        too_long = kind in "iu" and np.abs(numbers).max(initial=0) > 2**53
        return Column(name, lambda: cells, numbers, is_label=bool(kind == "b" or too_long))
    if held == "empty":
        return Column(name, lambda: cells, np.full(len(cells), np.nan), is_label=True)
    if held not in ("string", "mixed", "mixed-integer", "categorical"):
        return Column(name, lambda: cells, is_label=True)
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # lists or dictionaries
        cells = cells.map(str, na_action="ignore")
        return Column(name, lambda: cells, is_label=True, holds_objects=True)
    words = np.array([*(str(cell).strip() for cell in distinct.tolist()), ""], object)[codes]
    column = from_text(name, words, lambda: cells, where, absent)
    # Numbers are kept as text because they are codes, or because a word among them made them so.
    as_codes = column.numbers is not None and column.is_whole and not np.isnan(column.numbers).any()
    column.is_label |= held == "categorical" or as_codes or not len(distinct)
    return column
