"""The common form of every container: an array of values with holes, and each value's cell in the tensor."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tc.core.errors import Where
from tc.core.observations.entries import real
from tc.impute.prepare.structure.hints import Schema
from tc.tables.options import ReadOptions

if TYPE_CHECKING:
    from tc.tables.labels import Labels

Note = tuple[str, str]  # a heading and a sentence, for the command's summary


class Holes(NamedTuple):
    """The holes that a fill leaves in one column or variable."""

    name: Hashable
    cells: int
    reason: str


@dataclass(eq=False)
class Grid:
    """`values` are laid out as the user has them, and `positions` say where they lie in the tensor."""

    values: np.ndarray  # doubles, NaN for a hole
    positions: Sequence[np.ndarray]  # for each mode, indices that broadcast against `values`; -1 for nowhere
    shape: tuple[int, ...]
    labels: "Labels | None" = None
    where: Where | None = None  # names positions along the first axis of `values`, if these may repeat a cell
    duplicates: str = "error"
    along: tuple[int, ...] | None = None  # the modes along which a series runs, if that is known
    notes: list[Note] = field(default_factory=list)
    could_be_matrix: bool = False  # a long table of bare numbers, under names that say nothing
    describe: Callable[..., str] | None = None  # see `place`
    columns: Sequence[Hashable] = ()  # names along the last axis of `values`, or one name for all of them
    key: Sequence[Hashable] = ()  # the names of a table's time and label columns
    other_holes: Callable[[], list[Holes]] = list  # in the columns or variables that are not among the values
    schema: Schema | None = None  # its codes have a row for each row of `values`
    kept: Sequence[int] = ()  # the columns whose holes are to stay: categories that only an earlier fit had asked for
    open_categories: Sequence[Hashable] = ()  # the columns of evidence that have holes
    marks: Counter[str] = field(default_factory=Counter)  # how often each code or word was read as missing
    weights: np.ndarray | None = None  # of the values, in their shape

    @classmethod
    def of_array(cls, values: np.ndarray) -> "Grid":
        return cls(values, np.indices(values.shape, np.int32, sparse=True), values.shape)

    def place(self, *flat: int) -> str:
        """For a message: the rows and the column of some positions in the flattened values."""
        return self.describe(*flat) if self.describe else f"cell {index_of(flat[0], self.values.shape)}"

    def cells(self, flat: np.ndarray) -> np.ndarray:
        """(k, d): the cells at some positions in the flattened values."""
        at = np.unravel_index(flat, self.values.shape)
        return np.array([np.broadcast_to(mode, self.values.shape)[at] for mode in self.positions], np.int32).T

    def placed(self, mask: np.ndarray) -> np.ndarray:
        """The flat positions at which the mask is True and the value has a cell."""
        for mode in self.positions:
            if mode.min(initial=0) < 0:
                mask = mask & (mode >= 0)
        return np.flatnonzero(mask)

    def at_rows(self, rows: np.ndarray) -> "Grid":
        """Some rows of a grid that has one for each slice of its first mode."""
        width = math.prod(self.values.shape[1:])
        labels = self.labels and self.labels.at_steps(0, self.positions[0][rows].ravel())
        schema = self.schema
        if schema and schema.evidence:
            schema = schema._replace(codes=schema.codes[rows])

        def describe(*flat: int) -> str:
            return self.place(*(rows[at // width] * width + at % width for at in flat))

        return replace(
            self,
            values=self.values[rows],
            positions=[np.arange(len(rows)).reshape(-1, *self.positions[0].shape[1:]), *self.positions[1:]],
            shape=(len(rows), *self.shape[1:]),
            labels=labels,
            schema=schema,
            describe=describe,
        )


def index_of(flat: int, shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(flat, shape))


class Contents(NamedTuple):
    """The grids of a container, and a function that returns a copy of it with their fills.

    A fill has the shape of its grid's values, and NaN wherever the container is to stay as it is.
    """

    grids: list[Grid]
    refilled: Callable[[list[np.ndarray]], Any]


def doubles(array: np.ndarray, options: ReadOptions, marks: Counter[str] | None = None) -> np.ndarray:
    """With NaN for all that is missing. This may be the caller's own array, so it is never written to."""
    data = np.asarray(np.ma.getdata(array))
    if np.ma.is_masked(array):
        values = np.full(data.shape, np.nan)
        known = ~np.ma.getmaskarray(array)
        values[known] = real(data[known])
        return options.blanked(values, marks)
    return options.blanked(real(data), marks)


def as_type(values: np.ndarray, dtype: Any) -> np.ndarray:
    """The nearest values that a numeric type can hold. Any other type gets doubles."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind in "iu":
        bounds = np.iinfo(dtype)
        highest = float(bounds.max) if dtype.itemsize < 8 else np.nextafter(float(bounds.max), 0)
        return np.clip(np.rint(values), bounds.min, highest).astype(dtype)
    if dtype.kind == "f" and dtype.itemsize < 8:
        return np.clip(values, float(np.finfo(dtype).min), float(np.finfo(dtype).max)).astype(dtype)
    return values
