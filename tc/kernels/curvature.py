"""The part of the loss's Hessian that Gauss-Newton drops, for each CP component on its own."""

from typing import Any

import numpy as np

from tc.kernels.compiler import kernel
from tc.kernels.khatri_rao import Factors
from tc.kernels.rows import ModeRows
from tc.kernels.simd import LANES, aligned_zeros, load, pointer, splat, store


@kernel
def _curvature(rows: Any, tables: Any, offsets: np.ndarray, work: np.ndarray, places: np.ndarray) -> None:
    starts, others, weights = rows
    modes, m = others.shape
    width = tables[0].shape[1]
    x, dx, out = pointer(tables[0]), pointer(tables[1]), pointer(tables[2])
    index, y, before, at = pointer(others), pointer(weights), pointer(work), pointer(places)
    for v in range(0, width, LANES):
        for row in range(len(starts) - 1):
            at[0] = i = row * width + v
            if modes == 2:
                a, da, sum_a = load(x, i), load(dx, i), splat(0.0)
                second, third = offsets[1] * width + v, offsets[2] * width + v
                for t in range(starts[row], starts[row + 1]):
                    j, k, w = second + index[t] * width, third + index[m + t] * width, splat(y[t])
                    b, db, c, dc = load(x, j), load(dx, j), w * load(x, k), w * load(dx, k)
                    sum_a = sum_a + (db * c + b * dc)
                    store(out, j, load(out, j) + da * c + a * dc)
                    store(out, k, load(out, k) + w * (da * b + a * db))
                store(out, i, sum_a)
                continue
            for t in range(starts[row], starts[row + 1]):
                for k in range(modes):
                    at[k + 1] = (offsets[k + 1] + index[k * m + t]) * width + v
                # Products of dual numbers x + ε·dx, from the front and then from the back.
                value, change = splat(1.0), splat(0.0)
                for k in range(modes + 1):
                    store(before, 2 * k * LANES, value)
                    store(before, (2 * k + 1) * LANES, change)
                    value, change = (value * load(x, at[k]), change * load(x, at[k]) + value * load(dx, at[k]))
                value, change = splat(y[t]), splat(0.0)
                for k in range(modes, -1, -1):
                    both = load(before, 2 * k * LANES) * change + load(before, (2 * k + 1) * LANES) * value
                    store(out, at[k], load(out, at[k]) + both)
                    value, change = (value * load(x, at[k]), change * load(x, at[k]) + value * load(dx, at[k]))


def curvature(rows: ModeRows, factors: Factors, direction: np.ndarray) -> np.ndarray:
    """Column by column, the Hessian of Σₜ rows.values[t] · (that component at entry t), times `direction`."""
    out, order = aligned_zeros(*factors.table.shape), len(factors.shape)
    work = np.empty((2 * order, LANES)), np.empty(order, np.int64)
    _curvature(tuple(rows), (factors.table, direction, out), factors.offsets, *work)
    return out
