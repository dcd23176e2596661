"""The labels of each mode: their order, their text, and finding them again."""

import datetime as dt
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tc.core.observations import Observations
from tc.impute.prepare.structure.hints import Hints, Schema
from tc.tables import is_variable_name
from tc.tables.parsing.dates import date_keys, iso_date
from tc.tables.parsing.numbers import normalized, number_keys, plain_number

_ZERO_PADDED = re.compile(r"[+-]?0\d")
_EXACT_DIGITS = 15  # of a double; longer numbers are compared as text


@dataclass(frozen=True, eq=False)
class Labels:
    """Index i of mode k is `levels[k][i]`, in the column `names[k]`."""

    names: tuple[Hashable, ...]
    levels: tuple[pd.Index, ...]
    value: Hashable
    time: int | None = None  # the mode whose labels are the steps of a time axis, to which nearby stamps belong
    schema: Schema | None = field(default=None, repr=False)  # what the container says of its variables; is not saved

    @classmethod
    def numbered(cls, shape: Sequence[int], base: int = 0) -> "Labels":
        """For data that has only indices, which count from `base`."""
        names = tuple(f"i{mode + base}" for mode in range(len(shape)))
        return cls(names, tuple(pd.RangeIndex(base, base + size) for size in shape), "value")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels))

    @property
    def are_numbered(self) -> bool:
        return all(isinstance(level, pd.RangeIndex) for level in self.levels)

    @property
    def hints(self) -> Hints:
        columns = [mode for mode, name in enumerate(self.names) if is_variable_name(name) and self.shape[mode] > 1]
        return Hints(self.time, columns[-1] if columns else None, self.schema, str(self.value))

    def mode_name(self, mode: int) -> str:
        return repr(self.names[mode])

    def slice_name(self, mode: int, index: int) -> str:
        return str(self.levels[mode][index])

    def with_level(self, mode: int, level: pd.Index) -> "Labels":
        return replace(self, levels=(*self.levels[:mode], level, *self.levels[mode + 1 :]))

    def at_steps(self, mode: int, steps: np.ndarray) -> "Labels":
        """Of some slices of a mode that holds no variables."""
        schema = self.schema
        if schema and schema.evidence:
            axis = mode - 1 if schema.mode is not None and schema.mode < mode else mode
            schema = schema._replace(codes=schema.codes.take(steps, axis))
        return replace(self.with_level(mode, self.levels[mode][steps]), schema=schema)


def labels_of(obs: Observations) -> Labels:
    return obs.labels or Labels.numbered(obs.shape)


def unused(name: Hashable, taken: Collection[Hashable]) -> Hashable:
    """The name, with underscores added until it is not one of the user's."""
    while name in taken:
        name = f"{name}_"
    return name


def texts(labels: Any) -> list[str]:
    """The labels as they are written in a text file."""
    items = list(labels)
    stamps = (item for item in items if isinstance(item, dt.datetime) and item is not pd.NaT)
    days_only = all(
        item.time() == dt.time() and not item.tzinfo and not getattr(item, "nanosecond", 0) for item in stamps
    )
    return [str(item.date() if days_only and isinstance(item, dt.datetime) else item) for item in items]


def cell_texts(cells: pd.Series) -> np.ndarray:
    """`texts` for a long column, with "" for an empty cell."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # lists or dictionaries
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    return np.array([*texts(distinct), ""], object)[codes]


def _natural(label: str) -> tuple[Any, ...]:
    """The key of a natural sort, which puts site2 before site10."""
    parts = re.split(r"([0-9]+)", label.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if i % 2 else part for i, part in enumerate(parts)], label


def ordering(labels: pd.Index, name: Hashable, dates: str | None = None) -> np.ndarray:
    """The permutation that puts distinct labels in order of value, whatever order they came in."""
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels = labels.astype(labels.categories.dtype)
    if isinstance(labels, pd.CategoricalIndex) or not any(isinstance(label, str) for label in labels):
        try:
            return labels.argsort()
        except TypeError:
            pass  # mixed types are ordered by their text
    items = labels.tolist()
    words = texts(items)
    order = np.array(sorted(range(len(words)), key=lambda i: (_natural(words[i]), type(items[i]).__name__)))
    words = [normalized(words[i]) for i in order]
    keys = number_keys(words)
    keys = date_keys(words, dates, name) if keys is None else keys
    return order if keys is None else order[np.argsort(keys, kind="stable")]


def _meaning(label: str) -> Hashable:
    """A key that is equal for 8 and 8.0, or for two spellings of an ISO date. 007 stays text."""
    number = None if _ZERO_PADDED.match(label) or len(label) > _EXACT_DIGITS else plain_number(label)
    return (iso_date(label) or label) if number is None else number


def look_alikes(labels: pd.Index) -> tuple[str, str] | None:
    """Two labels that differ only in case, spacing or spelling, such as north and North."""
    seen: dict[Hashable, str] = {}
    for label in texts(labels):
        loose = " ".join(unicodedata.normalize("NFKC", label).split()).removesuffix(".")
        meaning = _meaning(loose)
        key = meaning.casefold() if isinstance(meaning, str) else meaning
        if (other := seen.setdefault(key, label)) != label:
            return other, label
    return None


def _unique_positions(keys: Iterable[Hashable]) -> dict[Hashable, int]:
    """The position of each key, or -1 for one that occurs twice."""
    found: dict[Hashable, int] = {}
    for i, key in enumerate(keys):
        found[key] = -1 if key in found else i
    return found


def _nearest_steps(level: pd.Index, words: Sequence[str]) -> np.ndarray:
    """The time step nearest to each ISO timestamp, or -1. A timestamp with no zone takes the level's."""
    stamps = [*map(iso_date, words)]
    local = [pd.NaT if stamp is None or (stamp.tzinfo and not level.tz) else pd.Timestamp(stamp) for stamp in stamps]
    if level.tz:
        local = [s.tz_convert(level.tz) if s.tzinfo else s.tz_localize(level.tz, "NaT", "NaT") for s in local]
    asked = pd.DatetimeIndex(local, dtype=level.dtype)
    slack = (level[1:] - level[:-1]).median() / 2
    found = np.full(len(words), -1)
    found[asked.notna()] = level.get_indexer(asked.dropna(), method="nearest", tolerance=slack)
    return found


def positions(level: pd.Index, asked: pd.Series, are_steps: bool = False) -> np.ndarray:
    """Where each asked label is in the level, or -1.

    An equal label is sought first, then the only one with the same text, then the only one with the same value.
    """
    codes, distinct = pd.factorize(asked)
    words = texts(distinct)
    if isinstance(level, pd.RangeIndex):
        numbers = [int(x) if isinstance(x := _meaning(word), float) and x.is_integer() else -1 for word in words]
        return np.append(level.get_indexer(numbers), -1)[codes]
    same = _unique_positions(level.tolist())
    found = np.array([same.get(label, -1) for label in distinct.tolist()], np.intp)
    for key in (str, _meaning):
        if len(unknown := np.flatnonzero(found < 0)):
            alike = _unique_positions(map(key, texts(level)))
            found[unknown] = [alike.get(key(words[i]), -1) for i in unknown]
    unknown = np.flatnonzero(found < 0)
    if len(unknown) and are_steps and isinstance(level, pd.DatetimeIndex) and len(level) > 1:
        found[unknown] = _nearest_steps(level, [words[i] for i in unknown])
    return np.append(found, -1)[codes]
