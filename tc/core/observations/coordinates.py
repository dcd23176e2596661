"""Checks of shapes and coordinates, shared by observations and by predictions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tc.core.errors import whole_number
from tc.core.limits import ALL_ORDERS, MAX_MODE_SIZE, shape_text


def check_shape(shape: Any) -> tuple[int, ...]:
    if not np.iterable(shape):
        raise ValueError(f"shape must be a sequence of mode sizes, not {shape!r}.")
    sizes = tuple(whole_number(f"The size of mode {k}", size, 1) for k, size in enumerate(shape))
    if len(sizes) not in ALL_ORDERS:
        raise ValueError(
            f"Shape ({shape_text(sizes)}) has order {len(sizes)}, and orders {ALL_ORDERS[0]} to {ALL_ORDERS[-1]} are "
            "supported. Reshape the data, merging or splitting modes."
        )
    if max(sizes) > MAX_MODE_SIZE:
        raise ValueError(
            f"A mode has size {max(sizes):,}, and the limit is {MAX_MODE_SIZE:,}. "
            "Renumber its indices so that unused ones are left out."
        )
    return sizes


def check_indices(indices: Any, shape: Sequence[int]) -> np.ndarray:
    """The indices as a (k, d) integer array, every one within the shape."""
    array = np.asarray(indices)
    if array.size == 0:
        return np.empty((0, len(shape)), np.intp)
    if array.ndim != 2 or array.shape[1] != len(shape):
        raise ValueError(f"indices must have shape (entries, {len(shape)}), one row an entry, not {array.shape}.")
    if array.dtype.kind not in "iuf":
        raise ValueError(f"indices must be whole numbers, not {array.dtype} such as {array.flat[0]!r}.")
    if array.dtype.kind == "f" and (broken := array != np.floor(array)).any():
        raise ValueError(f"Index {array[broken][0]} is not a whole number.")
    for mode, size in enumerate(shape):
        column = array[:, mode]
        if column.min() < 0 or column.max() >= size:
            entry = np.flatnonzero((column < 0) | (column >= size))[0]
            raise ValueError(
                f"Index {column[entry]} (entry {entry}) is out of range for mode {mode} of size "
                f"{size}. Indices run from 0 to {size - 1}."
            )
    return array.astype(np.intp) if array.dtype.kind == "f" else array


def group_numbers(indices: np.ndarray, modes: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """For each of (k, d) cells, the number of its combination of these modes' slices, such as its variable."""
    numbers = np.zeros(len(indices), np.intp)
    for mode in modes:
        numbers *= shape[mode]
        np.add(numbers, indices[:, mode], out=numbers, dtype=np.intp, casting="unsafe")
    return numbers


def distinct_groups(indices: np.ndarray, modes: Sequence[int], shape: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The `group_numbers` that occur, in rising order; and each cell's place among them."""
    numbers = group_numbers(indices, modes, shape)
    if math.prod(shape[mode] for mode in modes) > len(numbers):
        keys, places = np.unique(numbers, return_inverse=True)
        return keys, places.astype(np.uint32)
    occurs = np.bincount(numbers) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs, dtype=np.uint32) - np.uint32(1))[numbers]


def _keys(rows: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """What sorts like the rows of indices: their cells' numbers, or byte strings if those could overflow."""
    if math.prod(shape) < 2**63:
        return group_numbers(rows, range(len(shape)), shape)
    return np.ascontiguousarray(rows, dtype=">u4").view(f"S{4 * rows.shape[1]}").ravel()


def distinct_rows(rows: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The position at which each row of indices first occurs, in rising order."""
    return np.sort(np.unique(_keys(rows, shape), return_index=True)[1])


def find_keys(known: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """The position of each asked key among known keys in rising order, or -1."""
    at = np.minimum(np.searchsorted(known, asked), len(known) - 1)
    return np.where(known[at] == asked, at, -1)


def find_rows(known: np.ndarray, asked: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The position of each asked row among known rows in lexical order, or -1."""
    return find_keys(_keys(known, shape), _keys(asked, shape))
