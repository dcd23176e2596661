"""Sums of outer products of gathered table rows, held in vector registers.

This is the micro-kernel of a matrix product whose operands are read through index lists. A fixed
set of tile shapes covers every rank, so nothing is compiled per rank.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from tc.kernels.compiler import inner
from tc.kernels.simd import LANES, VECTOR, Intrinsic, emit_call, emit_load, emit_splat, emit_store, intrinsic, shift

# A tile's sums, and the operands of one step, must fit the 32 (AVX-512) or 16 (AVX2) registers.
HEIGHT = 12 if LANES == 8 else 6
WEIGHTED_HEIGHT = 4
CHUNK = 128  # observations a pass: their table rows stay in cache from one tile to the next
_I64 = ir.IntType(64)


def _emit_tile(builder: Any, arguments: Any, height: int, vectors: int, weighted: bool) -> None:
    out, out_stride, left, left_stride, left_rows, right, right_stride, right_rows = arguments[:8]
    weights, count = arguments[8:10]
    cells = [(i, v) for i in range(height) for v in range(vectors)]
    sums = {cell: cgutils.alloca_once(builder, VECTOR) for cell in cells}
    for cell in cells:
        builder.store(ir.Constant(VECTOR, None), sums[cell])

    with cgutils.for_range(builder, count) as loop:

        def table_row(table: Any, stride: Any, rows: Any) -> Any:
            row = builder.zext(builder.load(builder.gep(rows, [loop.index])), _I64)
            return builder.gep(table, [builder.mul(row, stride)])

        a = table_row(left, left_stride, left_rows)
        b = table_row(right, right_stride, right_rows)
        columns = [emit_load(builder, b, _I64(v * LANES)) for v in range(vectors)]
        if weighted:
            weight = emit_splat(builder, builder.load(builder.gep(weights, [loop.index])))
            columns = [builder.fmul(column, weight) for column in columns]
        for i in range(height):
            scalar = emit_splat(builder, builder.load(builder.gep(a, [_I64(i)])))
            for v, column in enumerate(columns):
                updated = emit_call(builder, "fmuladd", scalar, column, builder.load(sums[i, v]))
                builder.store(updated, sums[i, v])

    for i, v in cells:
        at = builder.add(builder.mul(out_stride, _I64(i)), _I64(v * LANES))
        emit_store(builder, out, at, builder.fadd(emit_load(builder, out, at), builder.load(sums[i, v])))


def _outer_sum(tallest: int, weighted: bool) -> Any:
    @intrinsic
    def tile(_: Any, operands: Any, height: Any, vectors: Any) -> Intrinsic:
        def code(_: Any, builder: Any, __: Any, args: Any) -> None:
            arguments = cgutils.unpack_tuple(builder, args[0])
            done = builder.append_basic_block()
            switch = builder.switch(builder.add(args[1], args[2]), done)
            for rows in range(2, tallest + 1, 2):
                for width in (1, 2):
                    case = builder.append_basic_block()
                    switch.add_case(_I64(rows + width), case)  # unique, as `rows` is even
                    builder.position_at_end(case)
                    _emit_tile(builder, arguments, rows, width, weighted)
                    builder.branch(done)
            builder.position_at_end(done)

        return types.void(operands, types.intp, types.intp), code

    @inner
    def add(out: Any, height: int, width: int, left: Any, right: Any, weights: Any, count: int, lower: bool) -> None:
        """out[:height, :width] += Σₜ weights[t] · left[t] ⊗ right[t], for t below count.

        `left` and `right` are (table, row stride, row numbers). `height` is even, and `width` is
        whole vectors and the row stride of `out`. `lower` may skip what is above the diagonal.
        """
        for column in range(0, width, 2 * LANES):
            vectors = 2 if width - column > LANES else 1
            for row in range(column if lower else 0, height, tallest):
                rows = min(tallest, height - row)
                operands = (
                    shift(out, row * width + column), width,
                    shift(left[0], row), left[1], left[2],
                    shift(right[0], column), right[1], right[2],
                    weights, count,
                )  # fmt: skip
                tile(operands, rows, 1 if lower and row + rows <= column + LANES else vectors)

    return add


add_outer = _outer_sum(HEIGHT, weighted=False)  # ignores `weights`
add_weighted_outer = _outer_sum(WEIGHTED_HEIGHT, weighted=True)


def even(height: int) -> int:
    """The height, rounded up to what tiles cover."""
    return height + height % 2
