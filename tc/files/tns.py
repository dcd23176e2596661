"""The two .tns formats, told apart by content.

FROSTT's is one-based, with `#` comments and either no header or two lines (the order, perhaps
with the count; the shape). Tensor Toolbox's has four: `sptensor`, the order, the shape, the count.
"""

import io
import itertools
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tc.core.errors import one_of, phrase
from tc.core.limits import MAX_MODE_SIZE
from tc.core.observations import Observations
from tc.core.observations.coordinates import check_shape
from tc.files.source import open_text, read_text
from tc.tables.labels import Labels
from tc.tables.options import ReadOptions
from tc.tables.tensors import ListedRows, merged
from tc.tables.weights import weights_at

STYLES = ("frostt", "toolbox")
_BASES = {(): 1, ("indices-start-at-one",): 1, ("indices-start-at-zero",): 0}


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(io.StringIO(text), start=1):
        if words := line.partition("#")[0].split():
            yield number, words


@dataclass
class _Listing:
    text: str
    skip: int = 0  # lines up to the end of the header
    base: int = 1
    is_declared: bool = False  # the base, in so many words
    shape: tuple[int, ...] | None = None
    count: int | None = None

    def entries(self) -> Iterator[tuple[int, list[str]]]:
        return (line for line in _lines(self.text) if line[0] > self.skip)

    def where(self, *rows: int) -> str:
        numbers = [str(next(itertools.islice(self.entries(), row, None))[0]) for row in rows]
        return f"line{'s' * (len(rows) > 1)} {' and '.join(numbers)}"

    def numbers(self) -> np.ndarray:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about a file with no entries
                table = np.loadtxt(io.StringIO(self.text), skiprows=self.skip, ndmin=2)
        except ValueError:
            width = len(next(self.entries())[1])
            for number, words in self.entries():
                if len(words) != width:
                    raise ValueError(
                        f"line {number}: {len(words)} numbers, where the first entry has {width}."
                    ) from None
                try:
                    np.loadtxt(words)
                except ValueError:
                    raise ValueError(f"line {number}: {' '.join(words)[:80]!r} is not a list of numbers.") from None
            raise
        if self.count is not None and self.count != len(table):
            raise ValueError(
                f"the header promises {self.count:,} entries, and {len(table):,} follow. It may be truncated."
            )
        if not len(table):
            raise ValueError("there are no observations.")
        return table

    def indices(self, columns: np.ndarray, shape: Sequence[int] | None) -> np.ndarray:
        """Zero-based, and checked."""
        sizes = np.array(shape or [MAX_MODE_SIZE] * columns.shape[1])
        wrong = np.argwhere((columns != np.floor(columns)) | (columns < self.base) | (columns >= sizes + self.base))
        if len(wrong):
            row, mode = wrong[0]
            end = phrase(python=".", command=", or as a query --query-base 0.")
            hint = f" A zero-based file needs the header 'sptensor indices-start-at-zero'{end}"
            hint *= int(columns[row, mode] == 0)
            raise ValueError(
                f"{self.where(row)}: index {columns[row, mode]:.15g} in column {mode + 1} is not a whole "
                f"number from {self.base} to {sizes[mode] + self.base - 1:,}.{hint}"
            )
        return columns.astype(np.int32) - self.base


def _listing(path: Path, order: int | None = None) -> _Listing:
    listing = _Listing(read_text(path))
    head = list(itertools.islice(_lines(listing.text), 4))
    if not head:
        raise ValueError("the file is empty.")
    first = [word.lower() for word in head[0][1]]
    if first[0] == "sptensor":
        if tuple(first[1:]) not in _BASES:
            raise ValueError(f"line {head[0][0]}: unknown declaration {' '.join(first[1:])!r}.")
        listing.base = _BASES[tuple(first[1:])]
        listing.is_declared = len(first) > 1
        header = head[1:4]
    elif first[0] in ("tensor", "ktensor", "matrix"):
        raise ValueError(f"line {head[0][0]}: this is a dense {first[0]}, and only sptensor listings are read.")
    elif len(first) == 1 or (len(first) == 2 and order != 2):  # too short for an entry
        header = head[:2]
    else:
        return listing
    try:
        (declared, *count), shape, *rest = ([int(word) for word in words] for _, words in header)
        if first[0] == "sptensor":
            (count,) = rest
        if len(shape) != declared or len(count) > 1:
            raise ValueError
    except ValueError:
        raise ValueError(f"line {head[0][0]}: the header does not give an order and then as many mode sizes.") from None
    listing.skip = header[-1][0]
    listing.shape = check_shape(shape)
    listing.count = next(iter(count), None)
    return listing


def read_tns(path: Path, options: ReadOptions, marks: Counter[str] | None = None) -> Observations:
    """`marks` counts the codes that are read as missing."""
    options.refuse_columns("a listing")
    listing = _listing(path)
    table = listing.numbers()
    if listing.shape and table.shape[1] != len(listing.shape) + 1:
        raise ValueError(f"{listing.where(0)}: {table.shape[1]} numbers, for {len(listing.shape)} indices and a value.")
    indices = listing.indices(table[:, :-1], listing.shape)
    shape = listing.shape or check_shape(indices.max(axis=0) + 1)
    values = options.blanked(table[:, -1], marks)
    if options.sentinels and np.isnan(values).all():
        raise ValueError("There are no observations: every value is a code for missing.")
    rows = ListedRows(indices, values, weights_at(indices, values, shape, options))
    labels = Labels.numbered(shape, listing.base)
    return merged(rows, shape, labels, listing.where, options.duplicates, options.absent)


def read_coordinates(path: Path, shape: Sequence[int], base: int | None) -> tuple[np.ndarray, bool]:
    """The cells that a file lists, in its order, and whether it declares its base. Any values are ignored."""
    listing = _listing(path, len(shape))
    if base is not None:
        if listing.is_declared and listing.base != base:
            raise ValueError(f"it declares that its indices start at {listing.base}, and --query-base says {base}.")
        listing.base = base
    table = listing.numbers()
    if table.shape[1] not in (len(shape), len(shape) + 1):
        raise ValueError(f"{listing.where(0)}: {table.shape[1]} numbers, and the tensor has {len(shape)} modes.")
    return listing.indices(table[:, : len(shape)], shape), listing.is_declared


def style_of(path: Path) -> str:
    return "toolbox" if next(_lines(read_text(path)))[1][0].lower() == "sptensor" else "frostt"


def write_tns(path: Path, indices: np.ndarray, values: np.ndarray, shape: Sequence[int], style: str) -> None:
    """One-based. FROSTT's header is written only where the entries do not show the shape."""
    sizes = " ".join(map(str, shape))
    with open_text(path) as file:
        if one_of("tns_style", style, STYLES) == "toolbox":
            file.write(f"sptensor\n{len(shape)}\n{sizes}\n{len(values)}\n")
        elif tuple(indices.max(axis=0, initial=-1) + 1) != tuple(shape):
            file.write(f"{len(shape)} {len(values)}\n{sizes}\n")
        entries = pd.DataFrame(indices + 1).assign(value=values)
        entries.to_csv(file, sep=" ", header=False, index=False, lineterminator="\n")
