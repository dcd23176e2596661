"""The common form of every container: an array of values with holes, and each value's cell in the tensor."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tc.errors import Where, argument, one_of

if TYPE_CHECKING:
    from tc.containers.labels import Labels

Note = tuple[str, str]  # a heading and a sentence, for the command's summary


class Holes(NamedTuple):
    """The holes that a fill leaves in one column or variable."""

    name: Hashable
    cells: int
    reason: str


class About(NamedTuple):
    """What a container says of one variable, besides its values."""

    name: str
    units: str = ""
    levels: tuple[Any, ...] | None = None  # of a column of categories, whose values are positions here
    limits: tuple[tuple[float, int], ...] = ()  # the value that stands for each mark such as <0.5, and its side
    kind: str = ""  # if the user has said so


class Schema(NamedTuple):
    """The variables of a tensor, and the columns of categories that only inform them."""

    mode: int | None  # along which the variables lie. None if there is only one
    variables: tuple[About, ...]
    evidence: tuple[About, ...] = ()
    codes: np.ndarray = np.empty((0, 0))  # of the evidence, along the last axis; NaN for a hole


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


def index_of(flat: int, shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(flat, shape))


class Contents(NamedTuple):
    """The grids of a container, and a function that returns a copy of it with their fills.

    A fill has the shape of its grid's values, and NaN wherever the container is to stay as it is.
    """

    grids: list[Grid]
    refilled: Callable[[list[np.ndarray]], Any]


def _names(given: Any) -> list[Hashable] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str) or not np.iterable(given) else list(given)


class Reading:
    """What the user says about the data. None means: tell it from the data."""

    def __init__(
        self,
        index: Any = None,
        value: Any = None,
        missing: Any = None,
        duplicates: str = "error",
        dates: str | None = None,
        *,
        every_cell: bool = False,
        high_order: bool = False,
        categories: Any = False,
    ) -> None:
        """With `every_cell`, the tensor itself is wanted, so each label column of a long table stays a mode.

        With `high_order`, a table of many columns with few distinct values is such a long table, and no matrix.
        """
        self.index = _names(index)
        self.value: list[Any] | None = [value] if isinstance(value, tuple) else _names(value)
        self.duplicates = one_of("duplicates", duplicates, ("error", "mean"))
        self.dates = one_of("dates", dates, (None, "dmy", "mdy"))
        self.every_cell, self.high_order = every_cell, high_order
        self.expected: list[Hashable] = []  # columns that an earlier fit filled, and that are values however they look
        self.levels: dict[str, Sequence[Any]] = {}  # of that fit's columns of categories
        self.is_later = False  # whether an earlier fit has settled which columns are categories
        self.are_features = False  # every column of numbers is a variable, whatever it holds or is called
        if not isinstance(categories, bool | np.bool_ | str | None) and not np.iterable(categories):
            raise ValueError(f"categories must be True, False or a list of columns, not {categories!r}.")
        self.all_categories = isinstance(categories, bool | np.bool_) and bool(categories)
        self.categories = [] if isinstance(categories, bool | np.bool_) else _names(categories) or []
        self.sentinels: list[float] = []
        self.words: set[str] = set()
        self.marks: Counter[str] = Counter()  # how often each code or word has been read as missing
        for code in _names(missing) or ():
            if isinstance(missing, dict | bool) or not isinstance(code, str | Real):
                raise ValueError(f"missing must be a list of numbers or words, such as [-999], not {missing!r}.")
            try:
                self.sentinels.append(float(code))
            except ValueError:
                self.words.add(str(code).strip().lower())

    def fills(self, category: Hashable) -> bool:
        return self.all_categories or category in self.categories

    def blanked(self, values: np.ndarray) -> np.ndarray:
        """Doubles with NaN for the codes. A code also matches itself as single precision has rounded it."""
        for code in self.sentinels:
            with np.errstate(over="ignore"):
                single = float(np.float32(code))
            found = (values == code) | (values == (single if math.isfinite(single) and single else code))
            self.marks[f"{code:.15g}"] += int(np.count_nonzero(found))
            values = np.where(found, np.nan, values)
        return values

    def refuse_columns(self, what: str) -> None:
        if self.categories:
            raise ValueError(f"{argument('categories')} names the columns of a table, and this is {what}.")
        if self.index is not None or self.value is not None:
            raise ValueError(
                f"{argument('index')} and {argument('value')} choose the columns of a table, and this is {what}."
            )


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


def listed(names: Sequence[object], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more
