"""The part of the loss's Hessian that Gauss-Newton drops, for each CP component on its own."""

from typing import Any

import numpy as np

from tc.core.kernels.compiler import kernel
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.loops import QUAD, Code, Value, unrolled
from tc.core.kernels.rows import ModeRows
from tc.core.kernels.simd import LANES, aligned_zeros, load, pointer, shift, splat, store
from tc.core.kernels.threads import SERIAL, Pool, scattered


@unrolled({QUAD, LANES})
def _row_order3(code: Code, lanes: int, tables: Any, row: Any, run: Any) -> None:
    x, dx, out = tables
    i, second, third, width = row
    js, ks, y, count = run
    a = (x + i).load(lanes)
    da = (dx + i).load(lanes)
    sum_a = code.variable(lanes)
    with code.loop(0, count) as t:
        j = second + js[t] * width
        k = third + ks[t] * width
        b = (x + j).load(lanes)
        db = (dx + j).load(lanes)
        c = (x + k).load(lanes)
        dc = (dx + k).load(lanes)
        w: Value = y[t].spread(lanes)
        sum_a.add(w * (db * c + b * dc))
        (out + j).add(w * (da * c + a * dc))
        (out + k).add(w * (da * b + a * db))
    (out + i).store(sum_a.load(lanes))


@kernel
def _order3(rows: Any, block: Any, tables: Any, offsets: np.ndarray, rank: int) -> None:
    starts, others, weights = rows
    m = others.shape[1]
    width = tables[0].shape[1]
    at = (pointer(tables[0]), pointer(tables[1]), pointer(tables[2]))
    for v in range(0, rank, LANES):
        for row in range(block[0], block[1]):
            t = starts[row]
            places = (row * width + v, offsets[1] * width + v, offsets[2] * width + v, width)
            run = shift(pointer(others), t), shift(pointer(others), m + t), shift(pointer(weights), t)
            _row_order3(QUAD if rank - v <= QUAD else LANES, (at, places, (*run, starts[row + 1] - t)))


@kernel
def _any_order(rows: Any, block: Any, tables: Any, offsets: np.ndarray, work: np.ndarray, places: np.ndarray) -> None:
    starts, others, weights = rows
    modes, m = others.shape
    width = tables[0].shape[1]
    x = pointer(tables[0])
    dx = pointer(tables[1])
    out = pointer(tables[2])
    index = pointer(others)
    y = pointer(weights)
    before = pointer(work)
    at = pointer(places)
    for v in range(0, width, LANES):
        for row in range(block[0], block[1]):
            at[0] = row * width + v
            for t in range(starts[row], starts[row + 1]):
                for k in range(modes):
                    at[k + 1] = (offsets[k + 1] + index[k * m + t]) * width + v
                # Products of dual numbers x + ε·dx, from the front and then from the back.
                value = splat(1.0)
                change = splat(0.0)
                for k in range(modes + 1):
                    store(before, 2 * k * LANES, value)
                    store(before, (2 * k + 1) * LANES, change)
                    value, change = (value * load(x, at[k]), change * load(x, at[k]) + value * load(dx, at[k]))
                value = splat(y[t])
                change = splat(0.0)
                for k in range(modes, -1, -1):
                    both = load(before, 2 * k * LANES) * change + load(before, (2 * k + 1) * LANES) * value
                    store(out, at[k], load(out, at[k]) + both)
                    value, change = (value * load(x, at[k]), change * load(x, at[k]) + value * load(dx, at[k]))


def curvature(rows: ModeRows, factors: Factors, direction: np.ndarray, pool: Pool = SERIAL) -> np.ndarray:
    """Column by column, the Hessian of Σₜ rows.values[t] · (that component at entry t), times `direction`."""
    table = factors.table
    order = len(factors.shape)
    aligned = aligned_zeros(*direction.shape)
    aligned[:] = direction

    def of_block(ends: tuple[int, int], out: np.ndarray) -> None:
        if order == 3:
            _order3(tuple(rows), ends, (table, aligned, out), factors.offsets, factors.rank)
        else:
            work = np.empty((2 * order, LANES)), np.empty(order, np.int64)
            _any_order(tuple(rows), ends, (table, aligned, out), factors.offsets, *work)

    return scattered(of_block, rows.starts, len(table), factors.rank, pool)
