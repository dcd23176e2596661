"""Which columns of text or booleans are categories, and their cells as codes."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tc.tables.labels import positions, texts
from tc.tables.options import ReadOptions
from tc.tables.parsing.dates import parse_dates
from tc.tables.roles.columns import Column

_NAME_WORD = re.compile(r"((first|last|full|given|family|sur|user)_?)?name|(.*_)?(id|uuid|email|phone|url|address)")
_PROSE_WORD = re.compile(r"(.*_)?(remarks?|notes?|comments?|memo|unnamed)(_.*)?|")
_FLAG_WORD = re.compile(r"(.*_)?(flags?|status)(_.*)?")
_MISSING = re.compile(r"(?i)\?*|#?n/a|<na>|nan|null|na")  # fewer than among numbers: None and - can be levels
_MOST_UNIQUE = 0.3  # the share of the cells whose level occurs once. It is the chance that a hole has a new level
_FEW_LEVELS = 5  # so few may well occur once each in a short table
_LONGEST_LEVEL = 60  # characters on average, beyond which text is prose


def _levels(column: Column, absent: Collection[str]) -> tuple[pd.Index, np.ndarray]:
    """The distinct cells in the order of their text, without words for missing; and each row's code, or -1."""
    codes, distinct = pd.factorize(column.cells)
    words = [word.strip() for word in texts(distinct)]
    has_na = any(re.fullmatch("(?!NA)[A-Z]{2}", word) for word in words)  # Namibia, or North America
    is_text = [isinstance(level, str) for level in distinct]
    kept = [
        i
        for i, word in enumerate(words)
        if not is_text[i]
        or (word.lower() not in absent and (not _MISSING.fullmatch(word) or (has_na and word == "NA")))
    ]
    kept.sort(key=words.__getitem__)
    numbers = np.full(len(words) + 1, -1)
    numbers[kept] = np.arange(len(kept))
    return pd.Index(np.asarray(distinct, object)[kept], object, tupleize_cols=False), numbers[codes]


def is_category(column: Column, absent: Collection[str]) -> bool:
    """Names, identifiers, dates and free text are not."""
    held = pd.api.types.infer_dtype(column.cells, skipna=True)
    if column.is_numeric or held not in ("string", "boolean", "categorical", "mixed", "mixed-integer"):
        return False
    if _NAME_WORD.fullmatch(column.word) or _PROSE_WORD.fullmatch(column.word) or column.holds_objects:
        return False
    sizes = np.bincount(column.codes + 1)[1:]
    if len(sizes) > _FEW_LEVELS and np.count_nonzero(sizes == 1) > _MOST_UNIQUE * sizes.sum():
        return False
    levels = _levels(column, absent)[0]
    if len(levels) <= bool(_FLAG_WORD.fullmatch(column.word)):  # a mark on some rows, which the others rightly lack
        return False
    is_prose = np.mean([*map(len, texts(levels))]) > _LONGEST_LEVEL
    are_dates = held == "string" and all(re.search(r"\d{4}\D|\D\d{4}", level) for level in levels[:_FEW_LEVELS])
    return not is_prose and not (are_dates and parse_dates(levels[:_FEW_LEVELS], "dmy", column.name) is not None)


def make_category(column: Column, options: ReadOptions, known: Sequence[Any] = ()) -> None:
    """Give the column its levels and codes. An earlier fit's `known` levels keep their codes."""
    absent = set(options.words)
    if column.is_numeric and column.numbers is not None:  # what is missing among numbers stays so
        absent |= {word.lower() for word in texts(column.cells[np.isnan(options.blanked(column.numbers))].dropna())}
    levels, codes = _levels(column, absent)
    numbers = np.full(len(levels), -1)
    if len(known) and len(levels):
        numbers = positions(pd.Index(list(known), object), pd.Series(levels))
        numbers[pd.Series(numbers).duplicated().to_numpy()] = -1
    numbers[numbers < 0] = len(known) + np.arange(np.count_nonzero(numbers < 0))
    column.levels = np.empty(max(len(known), numbers.max(initial=-1) + 1), object)
    column.levels[: len(known)], column.levels[numbers] = known, levels
    column.level_codes = np.append(numbers, np.nan)[codes]
