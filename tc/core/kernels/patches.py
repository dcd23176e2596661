"""An image's product with a precision that is diagonal in the cosine basis of each 4 × 4 patch, in single precision."""

from typing import Any

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.simd import pointer, shift

SIDE = 4
CHUNK = 256  # patches whose cells stay in the first cache. The compiler vectorizes the loops over them


def _along(step: int, stride: int) -> Any:
    """A transform of each line of each patch, in place. Constant distances show the compiler that nothing overlaps."""

    @inner
    def transform(work: Any, m: Any) -> None:
        for line in range(SIDE):
            x = shift(work, line * stride)
            for p in range(CHUNK):
                a, b, c, d = x[p], x[p + step], x[p + 2 * step], x[p + 3 * step]
                x[p] = m[0] * a + m[1] * b + m[2] * c + m[3] * d
                x[p + step] = m[4] * a + m[5] * b + m[6] * c + m[7] * d
                x[p + 2 * step] = m[8] * a + m[9] * b + m[10] * c + m[11] * d
                x[p + 3 * step] = m[12] * a + m[13] * b + m[14] * c + m[15] * d

    return transform


_across = _along(CHUNK, SIDE * CHUNK)
_down = _along(SIDE * CHUNK, CHUNK)


@kernel
def add_product(
    patches: np.ndarray, precisions: np.ndarray, grid: Any, bases: Any, scratch: np.ndarray, total: np.ndarray
) -> None:
    """The arrays are (cells of a patch, channels, patches), and `scratch` is (cells, CHUNK).

    For each cell, `grid` has its place in a shifted patch, and how many patches further on that patch finds it.
    `bases` are the cosine transform and its inverse, as tuples of their rows' entries.
    """
    places, offsets = grid
    cells, channels, count = patches.shape
    work = pointer(scratch)
    for channel in range(channels):
        for first in range(0, count, CHUNK):
            size = min(CHUNK, count - first)
            for k in range(cells):
                source = shift(pointer(patches), (k * channels + channel) * count)
                own = shift(work, places[k] * CHUNK)
                start = (first + offsets[k]) % count
                ahead = min(size, count - start)
                for p in range(ahead):
                    own[p] = source[start + p]
                for p in range(ahead, size):
                    own[p] = source[p - ahead]
            _across(work, bases[0])
            _down(work, bases[0])
            for k in range(cells):
                weights = shift(pointer(precisions), (k * channels + channel) * count + first)
                own = shift(work, k * CHUNK)
                for p in range(size):
                    own[p] *= weights[p]
            _down(work, bases[1])
            _across(work, bases[1])
            for k in range(cells):
                target = shift(pointer(total), (k * channels + channel) * count)
                own = shift(work, places[k] * CHUNK)
                start = (first + offsets[k]) % count
                ahead = min(size, count - start)
                for p in range(ahead):
                    target[start + p] += own[p]
                for p in range(ahead, size):
                    target[p - ahead] += own[p]
