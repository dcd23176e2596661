"""Gaps that outlast a window. Their level comes from a fit of the data's block means, which sees all of it at once."""

from collections.abc import Callable

import numpy as np

from tc.observations import Observations
from tc.prepare.layout import neighbours
from tc.prepare.sample import sample_length
from tc.solvers.cp.problem import Stage

DEEP = 32  # from a window's length over this to the nearest entry, the block means start to count


def _block_means(array: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.add.reduceat(array, edges[:-1], axis=-1, dtype=float) / np.diff(edges)


def mend_long_gaps(
    values: np.ndarray, holes: np.ndarray, mode: int, period: int, fill: Callable[[Observations], Stage[np.ndarray]]
) -> Stage[None]:
    """Shift the filled `values` in place. `fill` completes the block means, whose steps are along the same mode."""
    size, length = values.shape[mode], sample_length(values.shape, mode)
    least = -(-size // length)
    block = next((k for k in range(least, 2 * least) if period % k == 0), least)  # so that the period stays whole
    values, holes, edges = np.moveaxis(values, mode, -1), np.moveaxis(holes, mode, -1), np.r_[0:size:block, size]
    is_empty = np.logical_and.reduceat(holes, edges[:-1], axis=-1)
    before, after = neighbours(is_empty)
    steps = np.arange(is_empty.shape[-1])
    depths = block * np.minimum(steps - before, after - steps) * ~is_empty.all(axis=-1, keepdims=True)
    if not (weights := np.clip(DEEP * depths / length - 1, 0, 1)).any():
        return
    means = _block_means(values, edges)
    coarse = yield from fill(Observations.from_dense(np.moveaxis(np.where(is_empty, np.nan, means), -1, mode)))
    shifts, centres = weights * (np.moveaxis(coarse, mode, -1) - means), (edges[1:] + edges[:-1] - 1) / 2
    for series in np.argwhere(weights.any(axis=-1)):
        at = np.flatnonzero(holes[tuple(series)])
        values[tuple(series)][at] += np.interp(at, centres, shifts[tuple(series)])
