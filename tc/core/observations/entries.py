"""Checked coordinates, values and labels: all that a solver sees."""

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tc.core.kernels.rows import ModeRows, frozen, index_type, lexical_order, mode_rows, row_starts
from tc.core.limits import MAX_OBSERVATIONS, ORDERS, shape_text
from tc.core.observations.coordinates import check_indices, check_shape, find_rows, group_numbers

COMPLEX_ADVICE = (
    "To complete complex data, stack its real and imaginary parts along a new mode, "
    "as in np.stack([z.real, z.imag], axis=-1), with NaN in both parts of a hole."
)


class DuplicateError(ValueError):
    """Two entries, whose positions in the input are `entries`, have the same coordinates."""

    def __init__(self, message: str, entries: tuple[int, int] = (0, 0)) -> None:
        super().__init__(message)
        self.entries = entries


def _cell(index: np.ndarray) -> tuple[int, ...]:
    return tuple(index.tolist())


def real(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "biufO":
        try:
            return values.astype(np.float64, copy=False)
        except (TypeError, ValueError) as error:
            advice = f" {COMPLEX_ADVICE}" if "complex" in str(error) else ""
            raise ValueError(f"Values must be real numbers: {error}.{advice}") from None
    example = f" such as {values.flat[0]}" if values.size else ""
    advice = f" {COMPLEX_ADVICE}" if values.dtype.kind == "c" else ""
    raise ValueError(f"Values must be real numbers, not {values.dtype}{example}.{advice}")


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

    # What a call has said about the entries. Derived copies keep it, and `annotated` sets it.
    _weights: np.ndarray | None = None
    _side: Mapping[int, np.ndarray] = {}
    _absent: str | None = None
    _unit: float | None = None

    def __init__(self, indices: Any, values: Any, shape: Sequence[int]) -> None:
        self.shape = check_shape(shape)
        self.labels: Any = None  # opaque to the core, which only asks them for the names of modes and slices
        if np.ma.is_masked(values):
            raise ValueError("Some values are masked. Leave missing entries out of the list.")
        indices = check_indices(indices, self.shape)
        values = real(np.asarray(values))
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
        self._coordinates = frozen(coordinates)
        self.values = frozen(values[order])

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
        obs = cls(np.argwhere(known)[present], values[present], shape)
        obs._absent = "missing"
        return obs

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        index: Sequence[Hashable] | None = None,
        value: Hashable | None = None,
        *,
        duplicates: str = "error",
    ) -> "Observations":
        """A long table: one label column a mode, and a value column. By default they are worked out.

        A row with no value is missing, but its labels count. Rows that repeat a combination with
        another value are refused, or averaged with `duplicates="mean"`.
        """
        from tc.tables.tensors import from_frame  # the one import that points out of the core

        return from_frame(frame, index, value, duplicates)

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


# What solvers need besides, kept off the class so that it is not part of the public interface.


def coordinates_of(obs: Observations) -> np.ndarray:
    """(d, m), in the narrow type that kernels take."""
    return obs._coordinates


def weights_of(obs: Observations) -> np.ndarray | None:
    """Of the entries' losses, in the order of their values."""
    return obs._weights


def side_of(obs: Observations) -> Mapping[int, np.ndarray]:
    """By mode, a matrix with a row of features for each slice."""
    return obs._side


def absent_of(obs: Observations) -> str | None:
    """What a cell without an entry is: "missing" or "zero". None if nobody has said, and then it is missing."""
    return obs._absent


def unit_of(obs: Observations) -> float:
    """By which the values are divided for a fit: their weighted root mean square, unless the loss has fixed it."""
    values = obs.values if obs._weights is None else obs.values * np.sqrt(obs._weights / obs._weights.mean())
    return obs._unit or root_mean_square(values) or 1.0


def annotated(obs: Observations, **facts: Any) -> Observations:
    """The same entries with other `weights`, `side`, `absent` or `unit`."""
    other = copy.copy(obs)
    vars(other).update({f"_{name}": value for name, value in facts.items()})
    return other


def mode_name(obs: Observations, mode: int) -> str:
    """For a message."""
    return obs.labels.mode_name(mode) if obs.labels else f"mode {mode}"


def slice_name(obs: Observations, mode: int, index: int) -> str:
    return obs.labels.slice_name(mode, index) if obs.labels else str(index)


def unchecked(coordinates: np.ndarray, values: np.ndarray, shape: tuple[int, ...], labels: Any = None) -> Observations:
    """From (d, m) coordinates that are sorted already."""
    obs = object.__new__(Observations)
    obs._coordinates = frozen(coordinates)
    obs.values = frozen(values)
    obs.shape = shape
    obs.labels = labels
    return obs


def known_cells(array: np.ndarray) -> Observations:
    """The cells of an array of doubles that are not NaN. There may be none."""
    is_known = ~np.isnan(array)
    obs = unchecked(np.array(np.nonzero(is_known), index_type(array.shape)), array[is_known], array.shape)
    obs._absent = "missing"
    return obs


def as_array(obs: Observations, values: np.ndarray | None = None) -> np.ndarray:
    """The dense array, with NaN for holes. `values` take the place of the entries' own."""
    array = np.full(obs.shape, np.nan)
    array[tuple(obs._coordinates)] = obs.values if values is None else values
    return array


def _like(obs: Observations, coordinates: np.ndarray, values: np.ndarray, weights: np.ndarray | None) -> Observations:
    other = unchecked(coordinates, values, obs.shape, obs.labels)
    other._weights = weights
    other._side = obs._side
    other._absent = obs._absent
    other._unit = obs._unit
    return other


def subset(obs: Observations, keep: np.ndarray) -> Observations:
    """The entries where the mask is True. There may be none."""
    count = np.count_nonzero(keep)
    weights = None if obs._weights is None else obs._weights[keep]
    if 2 * count < len(obs):  # a mask is fast only where it has long runs
        kept = np.flatnonzero(keep)
        return _like(obs, obs._coordinates.take(kept, axis=1), obs.values.take(kept), weights)
    coordinates = np.empty((obs.order, count), obs._coordinates.dtype)
    for source, target in zip(obs._coordinates, coordinates, strict=True):
        target[:] = source[keep]
    return _like(obs, coordinates, obs.values[keep], weights)


def with_values(obs: Observations, values: np.ndarray) -> Observations:
    return _like(obs, obs._coordinates, values, obs._weights)


def with_slices(obs: Observations, mode: int, places: np.ndarray, size: int) -> Observations:
    """In a mode of a larger size, where the old slices have these rising places."""
    shape = check_shape((*obs.shape[:mode], size, *obs.shape[mode + 1 :]))
    coordinates = obs._coordinates.astype(index_type(shape))
    coordinates[mode] = places[coordinates[mode]]
    other = _like(obs, coordinates, obs.values, obs._weights)
    other.shape = shape
    return other


def only_slices(obs: Observations, masks: Sequence[np.ndarray]) -> Observations:
    """Without the slices that each mode's mask leaves out, which must be empty; and without labels or side data."""
    shape = tuple(int(np.count_nonzero(mask)) for mask in masks)
    places = [np.cumsum(mask) - 1 for mask in masks]
    coordinates = np.array([*map(np.take, places, obs._coordinates)], index_type(shape))
    return annotated(unchecked(coordinates, obs.values, shape), weights=obs._weights, unit=obs._unit)


def without_holes(obs: Observations) -> Observations:
    """Without the entries of weight 0."""
    return obs if obs._weights is None or obs._weights.all() else subset(obs, obs._weights > 0)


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


def thinnest_slices(obs: Observations, indices: np.ndarray) -> np.ndarray:
    """For each of (k, d) cells, the fewest entries that one of its slices has."""
    return np.min([*map(np.take, obs._counts, indices.T)], axis=0)


def locate(obs: Observations, indices: np.ndarray) -> np.ndarray:
    """The entry that each of (k, d) cells is, or -1 where it is not observed."""
    return find_rows(obs._coordinates.T, indices, obs.shape)


def without_cells(obs: Observations, indices: np.ndarray) -> Observations:
    """Without the entries at (k, d) cells, which are all observed."""
    is_kept = np.ones(len(obs), bool)
    is_kept[locate(obs, indices)] = False
    return subset(obs, is_kept)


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
