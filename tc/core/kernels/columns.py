"""Small steps on the columns of stacked factors, for which numpy's overhead would exceed the work."""

import numpy as np

from tc.core.kernels.compiler import kernel
from tc.core.kernels.simd import LANES, load, pointer, splat, store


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


def column_dots(first: np.ndarray, second: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(modes, width): the inner products of two padded tables' columns, over the rows between each two offsets."""
    out = np.empty((len(offsets) - 1, first.shape[1]))
    _dots(first, second, offsets, out)
    return out


def scale_columns(table: np.ndarray, scales: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Fill `out`, which may be the table itself, with the table times (modes, width) scales."""
    _scale(table, scales, offsets, out)
    return out
