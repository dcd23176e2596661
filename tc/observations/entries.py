"""Checked coordinates, values and labels: all that a solver sees."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.containers.adapters import library_of, unpack
from tc.containers.adapters.arrays import real
from tc.containers.grid import Grid, Reading, Schema
from tc.containers.rows import Rows
from tc.errors import argument, one_of
from tc.kernels.rows import ModeRows, frozen, index_type, lexical_order, mode_rows, row_starts
from tc.limits import CELLS_PER_ENTRY, MAX_OBSERVATIONS, ORDERS, shape_text
from tc.observations.coordinates import check_indices, check_shape, find_rows, group_numbers

if TYPE_CHECKING:
    import pandas as pd

    from tc.containers.labels import Labels


class DuplicateError(ValueError):
    """Two entries, whose positions in the input are `entries`, have the same coordinates."""

    def __init__(self, message: str, entries: tuple[int, int] = (0, 0)) -> None:
        super().__init__(message)
        self.entries = entries


def _cell(index: np.ndarray) -> tuple[int, ...]:
    return tuple(index.tolist())


def check_finite(indices: np.ndarray, values: np.ndarray) -> None:
    if not (finite := np.isfinite(values)).all():
        entry = int(np.argmin(finite))
        raise ValueError(
            f"The value at {_cell(indices[entry])} is {values[entry]}. Values must be finite; "
            "leave a missing entry out."
        )


class Observations:
    """The known entries of a tensor.

    `indices` is (m, d) and zero-based, and `values` is (m,). Both are copied, made read-only and
    sorted by coordinate, so the order in which entries are given never changes a result.
    """

    _schema: Schema | None = None  # its codes are laid out along the modes that hold no variables

    def __init__(self, indices: Any, values: Any, shape: Sequence[int]) -> None:
        self.shape = check_shape(shape)
        self.labels: Labels | None = None
        if np.ma.is_masked(values):
            raise ValueError("Some values are masked. Leave missing entries out of the list.")
        indices, values = check_indices(indices, self.shape), real(np.asarray(values))
        if values.shape != (len(indices),):
            raise ValueError(f"{len(indices)} indices need values of shape ({len(indices)},), not {values.shape}.")
        if not 0 < len(values) <= MAX_OBSERVATIONS:
            raise ValueError(f"There are {len(values) or 'no'} observations, and 1 to {MAX_OBSERVATIONS:,} are needed.")
        check_finite(indices, values)
        coordinates = np.ascontiguousarray(indices.T, dtype=index_type(self.shape))
        order = lexical_order(list(coordinates), self.shape)
        coordinates = coordinates.take(order, axis=1)
        if (repeated := (coordinates[:, 1:] == coordinates[:, :-1]).all(axis=0)).any():
            first, second = order[np.argmax(repeated) :][:2].tolist()
            raise DuplicateError(
                f"Duplicate coordinate {_cell(indices[first])}: entries {first} and {second} give "
                f"it the values {values[first]} and {values[second]}. Keep one, or average them.",
                (first, second),
            )
        self._coordinates, self.values = frozen(coordinates), frozen(values[order])

    @classmethod
    def from_dense(cls, array: Any, observed: Any = None) -> "Observations":
        """An entry is missing if it is NaN, masked, or False in `observed`."""
        data = np.asarray(np.ma.getdata(array))
        shape = check_shape(data.shape)
        known = ~np.ma.getmaskarray(array) if np.ma.isMaskedArray(array) else np.ones(shape, bool)
        if observed is not None:
            observed = np.asarray(observed)
            if observed.shape != shape:
                raise ValueError(f"observed has shape {observed.shape}, and the array {shape}.")
            if (odd := (observed != 0) & (observed != 1)).any():
                raise ValueError(f"observed must hold True or False, not {observed[odd][0]}.")
            known &= observed.astype(bool)
        if data.dtype.kind == "f":
            known &= ~np.isnan(data)
        values = real(data[known])
        present = ~np.isnan(values)  # None in an object array is NaN only now
        return cls(np.argwhere(known)[present], values[present], shape)

    @classmethod
    def from_frame(
        cls,
        frame: "pd.DataFrame",
        index: Sequence[Hashable] | None = None,
        value: Hashable | None = None,
        *,
        duplicates: str = "error",
    ) -> "Observations":
        """A long table: one label column a mode, and a value column. By default they are worked out.

        A row with no value is missing, but its labels count. Rows that repeat a combination with
        another value are refused, or averaged with `duplicates="mean"`.
        """
        if library_of(frame) in (None, "xarray"):
            raise ValueError(f"A DataFrame is needed, not {type(frame).__name__}.")
        return observed(unpack(frame, Reading(index, value, duplicates=duplicates, every_cell=True)).grids[0])

    @property
    def indices(self) -> np.ndarray:
        """(m, d), made on request: the stored coordinates are too narrow to do arithmetic on."""
        return frozen(self._coordinates.T.astype(np.intp))

    @property
    def order(self) -> int:
        return len(self.shape)

    @cached_property
    def _counts(self) -> list[np.ndarray]:
        return [frozen(np.diff(row_starts(*pair))) for pair in zip(self._coordinates, self.shape, strict=True)]

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Observations({len(self):,} entries of {shape_text(self.shape)})"


def merged(listed: Rows, duplicates: str) -> Observations:
    """Observations from rows that may repeat a cell, or be NaN for missing."""
    indices, values, labels, where = listed
    shape = check_shape(labels.shape)
    one_of("duplicates", duplicates, ("error", "mean"))
    if len(infinite := np.flatnonzero(np.isinf(values))):
        raise ValueError(f"{where(infinite[0])}: the value is {values[infinite[0]]}, and values must be finite.")
    rows = np.flatnonzero(~np.isnan(values))
    try:
        obs = Observations(indices[rows], values[rows], shape)
    except DuplicateError:
        rows = rows[np.lexsort((values[rows], *indices[rows].T[::-1]))]  # by value too: a mean then rounds one way
        cells, given = indices[rows], values[rows]
        repeats = (cells[1:] == cells[:-1]).all(axis=1)
        conflicts = np.flatnonzero(repeats & (given[1:] != given[:-1]))
        if len(conflicts) and duplicates == "error":
            first, second = sorted(rows[conflicts[0] :][:2])
            cell = ", ".join(str(level[i]) for level, i in zip(labels.levels, indices[first], strict=True))
            raise ValueError(
                f"{where(first, second)}: ({cell}) has two values, {values[first]} and {values[second]}. "
                f"Pass {argument('duplicates', 'mean')} to average them."
            ) from None
        starts = np.flatnonzero(np.append(True, ~repeats))
        counts = np.diff(starts, append=len(rows))
        excess = np.add.reduceat(given - np.repeat(given[starts], counts), starts)
        obs = Observations(cells[starts], given[starts] + excess / counts, shape)
    obs.labels = labels
    return obs


def _laid_out(grid: Grid) -> Schema | None:
    """The grid's schema, with its codes in the tensor's layout. Evidence is dropped if that would be mostly empty."""
    if not (schema := grid.schema) or not schema.evidence:
        return schema
    rows, sizes = zip(
        *((at[:, 0], n) for at, n in zip(grid.positions, grid.shape, strict=True) if at.ndim == 2), strict=True
    )
    if math.prod(sizes) > CELLS_PER_ENTRY * len(schema.codes):
        return Schema(schema.mode, schema.variables)
    codes = np.full((*sizes, len(schema.evidence)), np.nan, np.float32)
    is_placed = np.min(rows, axis=0) >= 0
    np.fmin.at(codes, tuple(at[is_placed] for at in rows), schema.codes[is_placed])  # rows may repeat a cell
    return schema._replace(codes=codes)


def observed(grid: Grid) -> Observations:
    check_shape(grid.shape)
    flat = grid.placed(~np.isnan(grid.values))
    cells, values = grid.cells(flat), grid.values.flat[flat]
    if grid.labels is None or grid.where is None:
        return Observations(cells, values, grid.shape)
    obs = merged(Rows(cells, values, grid.labels, lambda *at: grid.place(*flat[list(at)])), grid.duplicates)
    obs._schema = _laid_out(grid)
    return obs


# What solvers need besides, kept off the class so that it is not part of the public interface.


def coordinates_of(obs: Observations) -> np.ndarray:
    """(d, m), in the narrow type that kernels take."""
    return obs._coordinates


def schema_of(obs: Observations) -> Schema | None:
    return obs._schema


def labels_of(obs: Observations) -> "Labels":
    from tc.containers.labels import Labels  # pandas is slow to import

    return obs.labels or Labels.numbered(obs.shape)


def unchecked(coordinates: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> Observations:
    obs = object.__new__(Observations)
    obs._coordinates, obs.values = frozen(coordinates), frozen(values)
    obs.shape, obs.labels = shape, None
    return obs


def subset(obs: Observations, keep: np.ndarray) -> Observations:
    """The entries where the mask is True. There may be none."""
    if 2 * (count := np.count_nonzero(keep)) < len(obs):  # a mask is fast only where it has long runs
        kept = np.flatnonzero(keep)
        return unchecked(obs._coordinates.take(kept, axis=1), obs.values.take(kept), obs.shape)
    coordinates = np.empty((obs.order, count), obs._coordinates.dtype)
    for source, target in zip(obs._coordinates, coordinates, strict=True):
        target[:] = source[keep]
    return unchecked(coordinates, obs.values[keep], obs.shape)


def with_values(obs: Observations, values: np.ndarray) -> Observations:
    return unchecked(obs._coordinates, values, obs.shape)


def rows_by(obs: Observations, mode: int) -> ModeRows:
    return mode_rows(obs._coordinates, obs.values, obs.shape[mode], mode)


def rows_by_mode(obs: Observations) -> list[ModeRows]:
    return [rows_by(obs, mode) for mode in range(obs.order)]


MOST_COPIED = 2**25  # coordinates in all sorted copies of a tensor of high order, which take about 64 MiB


class SortedRows(dict[int, ModeRows]):
    """The rows of each mode, sorted when they are first asked for."""

    def __init__(self, obs: Observations) -> None:
        self._obs = obs

    def __missing__(self, mode: int) -> ModeRows:
        order = self._obs.order  # a copy for every mode takes memory quadratic in it
        if order not in ORDERS and order**2 * len(self._obs) > MOST_COPIED:
            for other in set(self) - {0, mode}:
                self.pop(other, None)
        return self.setdefault(mode, rows_by(self._obs, mode))


def slice_counts(obs: Observations, mode: int) -> np.ndarray:
    return obs._counts[mode]


def locate(obs: Observations, indices: np.ndarray) -> np.ndarray:
    """The entry that each of (k, d) cells is, or -1 where it is not observed."""
    return find_rows(obs._coordinates.T, indices, obs.shape)


def density(obs: Observations) -> float:
    return len(obs) / math.prod(obs.shape)


def group_by(obs: Observations, modes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Sort the entries by some modes: the order, and a mask of where each group begins in it."""
    columns = [obs._coordinates[mode] for mode in modes]
    order = lexical_order(columns, [obs.shape[mode] for mode in modes])
    begins = np.zeros(len(obs), bool)
    begins[:1] = True
    for column in columns:
        ordered = column[order]
        begins[1:] |= ordered[1:] != ordered[:-1]
    return order, begins


def group_counts(obs: Observations, modes: Sequence[int]) -> np.ndarray:
    """The entries in each group that `group_by` finds. Empty groups may be listed too."""
    if math.prod(obs.shape[mode] for mode in modes) > 2 * len(obs):
        return np.diff(np.flatnonzero(group_by(obs, modes)[1]), append=len(obs))
    return np.bincount(group_numbers(obs._coordinates.T, modes, obs.shape))


def other_modes(order: int, mode: int) -> list[int]:
    return [k for k in range(order) if k != mode]


def root_mean_square(values: np.ndarray) -> float:
    """Safe from overflow and underflow, whatever the scale."""
    peak = max(float(values.max()), -float(values.min()))
    if peak == 0:
        return 0.0
    unit = values / peak
    return peak * math.sqrt(float(np.square(unit, out=unit).mean()))
