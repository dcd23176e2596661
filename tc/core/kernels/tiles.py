"""Sums of outer products of gathered table rows, held in vector registers.

This is the micro-kernel of a matrix product whose operands are read through index lists. A fixed
set of tile shapes covers every rank.
"""

from typing import Any

from tc.core.kernels.compiler import inner
from tc.core.kernels.loops import Code, Value, unrolled
from tc.core.kernels.simd import LANES, shift

# A tile's sums, and the operands of one step, must fit the 32 (AVX-512) or 16 (AVX2) registers.
HEIGHT = 12 if LANES == 8 else 6
WEIGHTED_HEIGHT = 4
CHUNK = 128  # observations a pass: their table rows stay in cache from one tile to the next


def _tile(code: Code, case: int, out: Any, left: Any, right: Any, weights: Value | None, count: Value) -> None:
    """The case is an even height, plus the vectors across less one."""
    height = case - case % 2
    vectors = 1 + case % 2
    sums = {(i, v): code.variable(LANES) for i in range(height) for v in range(vectors)}
    with code.loop(0, count) as t:
        a, b = (table + rows[t] * stride for table, stride, rows in (left, right))
        columns = [(b + v * LANES).load(LANES) for v in range(vectors)]
        if weights:
            columns = [column * weights[t] for column in columns]
        for (i, v), cell in sums.items():
            cell.add(a[i] * columns[v])
    for (i, v), cell in sums.items():
        (out[0] + out[1] * i + v * LANES).add(cell.load(LANES))


def _outer_sum(tallest: int) -> Any:
    tile = unrolled(range(2, tallest + 2))(_tile)

    @inner
    def add(out: Any, height: int, width: int, left: Any, right: Any, weights: Any, count: int, lower: bool) -> None:
        """out[:height, :width] += Σₜ weights[t] · left[t] ⊗ right[t], for t below count. Weights may be None.

        `left` and `right` are (table, row stride, row numbers). `height` is even, and `width` is
        whole vectors and the row stride of `out`. `lower` may skip what is above the diagonal.
        """
        for column in range(0, width, 2 * LANES):
            for row in range(column if lower else 0, height, tallest):
                rows = min(tallest, height - row)
                is_double = width - column > LANES and not (lower and row + rows <= column + LANES)
                operands = (
                    (shift(out, row * width + column), width),
                    (shift(left[0], row), left[1], left[2]),
                    (shift(right[0], column), right[1], right[2]),
                    weights, count,
                )  # fmt: skip
                tile(rows + is_double, operands)

    return add


add_outer = _outer_sum(HEIGHT)
add_weighted_outer = _outer_sum(WEIGHTED_HEIGHT)


def even(height: int) -> int:
    """The height, rounded up to what tiles cover."""
    return height + height % 2
