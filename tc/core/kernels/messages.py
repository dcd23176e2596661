"""Belief propagation for one component, from as many starts as a table has columns."""

from typing import Any

import numpy as np

from tc.core.kernels.compiler import kernel
from tc.core.kernels.simd import LANES, aligned_zeros, if_greater, load, pointer, shift, splat, store

DAMPING = 0.5  # without it the messages never settle, even near a component
BOUND = 2.0


@kernel
def _round(slices: np.ndarray, values: np.ndarray, tables: Any, messages: np.ndarray, work: np.ndarray) -> None:
    m, order, width = messages.shape
    fields = pointer(tables[0])
    scales = pointer(tables[1])
    out = pointer(tables[2])
    before = pointer(work)
    high = splat(BOUND)
    low = splat(-BOUND)
    kept = splat(DAMPING)
    new = splat(1 - DAMPING)
    for t in range(m):
        at = shift(pointer(slices), t * order)
        for v in range(0, width, LANES):
            own = shift(pointer(messages), t * order * width + v)
            for is_summing in (False, True):
                product = splat(values[t])
                for k in range(order):
                    store(before, k * LANES, product)
                    product = product * load(own, k * width)
                after = splat(1.0)
                for k in range(order - 1, -1, -1):
                    i = at[k] * width + v
                    message = load(own, k * width)
                    pull = load(before, k * LANES) * after
                    after = after * message
                    if is_summing:
                        store(out, i, load(out, i) + pull)
                    else:
                        x = (load(fields, i) - pull) * load(scales, v + k * width)
                        x = if_greater(x, high, high, if_greater(low, x, low, x))
                        store(own, k * width, kept * message + new * x)


def passed(
    slices: np.ndarray, values: np.ndarray, fields: np.ndarray, scales: np.ndarray, messages: np.ndarray
) -> np.ndarray:
    """Renew each slice's message to each of its entries, in place, and return the slices' new fields.

    `slices` is (m, d): rows of the (Σn, width) `fields`. A field is the sum of its entries' pulls, and a message is the
    field without that entry's own pull, times the mode's row of `scales`. `messages` is (m, d, width).
    """
    out = aligned_zeros(*fields.shape)
    _round(slices, values, (fields, scales, out), messages, np.empty((slices.shape[1], LANES)))
    return out
