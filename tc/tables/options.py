"""What the user says about the data."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from tc.core.errors import argument, listed, one_of


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None means: tell it from the data."""

    index: list[Hashable] | None = None
    value: list[Any] | None = None
    sentinels: Sequence[float] = ()  # the numbers that mean missing
    words: frozenset[str] = frozenset()  # that mean missing, in lower case
    by_column: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # further numbers and words
    duplicates: str = "error"
    dates: str | None = None
    weights: Any = None  # numbers, or the name of a column or variable
    absent: str | None = None  # what a cell is that the data does not list: "missing" or "zero"
    categories: Sequence[Hashable] = ()
    all_categories: bool = False
    every_cell: bool = False  # the tensor itself is wanted, so each label column of a long table stays a mode
    high_order: bool = False  # a table of many columns with few distinct values is such a long table, and no matrix
    are_features: bool = False  # every column of numbers is a variable, whatever it holds or is called
    expected: Sequence[Hashable] = ()  # columns that an earlier fit filled, and that are values however they look
    levels: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # of that fit's columns of categories
    is_later: bool = False  # whether an earlier fit has settled which columns are categories

    @classmethod
    def of(
        cls,
        index: Any = None,
        value: Any = None,
        missing: Any = None,
        duplicates: str = "error",
        dates: str | None = None,
        categories: Any = False,
        absent: str | None = None,
        **others: Any,
    ) -> "ReadOptions":
        """From the arguments of `tc.fill`, checked."""
        is_flag = isinstance(categories, bool | np.bool_)
        if not (is_flag or categories is None or np.iterable(categories)):
            raise ValueError(f"categories must be True, False or a list of columns, not {categories!r}.")
        by_column = {}
        if isinstance(missing, Mapping):  # the key None stands for every column
            by_column = {str(name): _names(codes) or [] for name, codes in missing.items() if name is not None}
            missing = missing.get(None)
        for codes in by_column.values():
            _codes(codes)
        sentinels, words = _codes(missing)
        return cls(
            index=_names(index),
            value=[value] if isinstance(value, tuple) else _names(value),
            sentinels=sentinels,
            words=frozenset(words),
            by_column=by_column,
            duplicates=one_of("duplicates", duplicates, ("error", "mean")),
            dates=one_of("dates", dates, (None, "dmy", "mdy")),
            absent=one_of("absent", absent, (None, "missing", "zero")),
            categories=[] if is_flag else _names(categories) or [],
            all_categories=is_flag and bool(categories),
            **others,
        )

    @property
    def weights_name(self) -> str | None:
        return self.weights if isinstance(self.weights, str) else None

    def of_column(self, name: Hashable) -> "ReadOptions":
        """With the codes of this column or variable among those of all."""
        if str(name) not in self.by_column:
            return self
        sentinels, words = _codes(self.by_column[str(name)])
        return replace(self, sentinels=[*self.sentinels, *sentinels], words=self.words | words)

    def check_coded_columns(self, names: Sequence[Hashable]) -> None:
        if unknown := [name for name in self.by_column if name not in map(str, names)]:
            raise ValueError(f"{argument('missing')} names the column {unknown[0]!r}, and there are {listed(names)}.")

    def fills(self, category: Hashable) -> bool:
        return self.all_categories or category in self.categories

    def blanked(self, values: np.ndarray, marks: Counter[str] | None = None) -> np.ndarray:
        """Doubles with NaN for the sentinels, which are counted in `marks`.

        A sentinel also matches itself as single precision has rounded it.
        """
        for code in self.sentinels:
            with np.errstate(over="ignore"):
                single = float(np.float32(code))
            found = (values == code) | (values == (single if math.isfinite(single) and single else code))
            if marks is not None:
                marks[f"{code:.15g}"] += int(np.count_nonzero(found))
            values = np.where(found, np.nan, values)
        return values

    def refuse_columns(self, what: str) -> None:
        if self.categories:
            raise ValueError(f"{argument('categories')} names the columns of a table, and this is {what}.")
        if self.weights_name:
            raise ValueError(f"{argument('weights', self.weights_name)} names a column, and this is {what}.")
        if self.by_column:
            raise ValueError(f"{argument('missing')} names columns, and this is {what}. Give a list of codes.")
        if self.index is not None or self.value is not None:
            raise ValueError(
                f"{argument('index')} and {argument('value')} choose the columns of a table, and this is {what}."
            )


def _names(given: Any) -> list[Hashable] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str) or not np.iterable(given) else list(given)


def _codes(missing: Any) -> tuple[list[float], set[str]]:
    """The numbers and the words."""
    numbers = []
    words = set()
    for code in _names(missing) or ():
        if isinstance(code, bool) or not isinstance(code, str | Real):
            raise ValueError(
                f"missing must be a list of numbers or words, such as [-999], or {{column: list}}; not {missing!r}."
            )
        try:
            numbers.append(float(code))
        except ValueError:
            words.add(str(code).strip().lower())
    return numbers, words
