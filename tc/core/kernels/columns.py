"""Small steps on the columns of stacked factors, for which numpy's overhead would exceed the work."""

import math

import numpy as np

from tc.core.kernels.compiler import kernel
from tc.core.kernels.simd import LANES, load, pointer, splat, store

LEAST_LOG_NORM = -20  # keeps a vanished component clear of underflow


@kernel
def _dots(first: np.ndarray, second: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    width = out.shape[1]
    a = pointer(first)
    b = pointer(second)
    for mode in range(len(out)):
        for v in range(0, width, LANES):
            total = splat(0.0)
            for at in range(offsets[mode] * width + v, offsets[mode + 1] * width, width):
                total = total + load(a, at) * load(b, at)
            store(pointer(out), mode * width + v, total)


@kernel
def _scale(table: np.ndarray, scales: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    width = out.shape[1]
    for mode in range(len(scales)):
        for v in range(0, width, LANES):
            scale = load(pointer(scales), mode * width + v)
            for at in range(offsets[mode] * width + v, offsets[mode + 1] * width, width):
                store(pointer(out), at, scale * load(pointer(table), at))


@kernel
def equalize_columns(table: np.ndarray, offsets: np.ndarray, rank: int, per_entry: bool) -> None:
    """Give each column the same norm, or RMS entry, between each two offsets. The product of its norms stays."""
    scales = np.empty((len(offsets) - 1, table.shape[1]))
    _dots(table, table, offsets, scales)
    for r in range(rank):
        total = 0.0
        for mode in range(len(scales)):
            size = offsets[mode + 1] - offsets[mode] if per_entry else 1
            scales[mode, r] = math.log(max(scales[mode, r] / size, 1e-280)) / 2
            total += scales[mode, r]
        for mode in range(len(scales)):
            scales[mode, r] = math.exp(max(total / len(scales), LEAST_LOG_NORM) - scales[mode, r])
    _scale(table, scales, offsets, table)


@kernel
def extrapolate(present: np.ndarray, past: np.ndarray, momentum: float, is_bounded: np.ndarray) -> None:
    """Overwrite the past table with a further step along its way to the present. A bounded row at most halves."""
    for i in range(len(present)):
        for r in range(present.shape[1]):
            moved = present[i, r] + momentum * (present[i, r] - past[i, r])
            past[i, r] = max(moved, present[i, r] / 2) if is_bounded[i] else moved


def column_dots(first: np.ndarray, second: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(modes, width): the inner products of two padded tables' columns, over the rows between each two offsets."""
    out = np.empty((len(offsets) - 1, first.shape[1]))
    _dots(first, second, offsets, out)
    return out


def scale_columns(table: np.ndarray, scales: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Fill `out`, which may be the table itself, with the table times (modes, width) scales."""
    _scale(table, scales, offsets, out)
    return out
