"""Least-squares lines through the readings that are nearest to each hole of a series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tc.core.kernels.compiler import kernel


@kernel
def _lines(
    values: np.ndarray, readings: np.ndarray, cells: np.ndarray, places: Any, reaches: np.ndarray, out: np.ndarray
) -> None:
    afters, firsts, ends = places
    for k in range(len(cells)):
        after = afters[k]
        if k > 0 and after == afters[k - 1] and firsts[k] == firsts[k - 1] and ends[k] == ends[k - 1]:
            for w in range(len(reaches)):  # the same gap, and so the same lines
                out[0, w, k] = out[0, w, k - 1]
                out[1, w, k] = out[1, w, k - 1] + out[2, w, k - 1] * (cells[k] - cells[k - 1])
                out[2, w, k] = out[2, w, k - 1]
            continue
        count = sum_t = sum_tt = sum_v = sum_tv = 0.0
        done = 0
        for w in range(len(reaches)):
            for step in range(done, reaches[w]):
                for at in (after - 1 - step, after + step):
                    if firsts[k] <= at < ends[k]:
                        t = float(readings[at] - cells[k])
                        v = values[readings[at]]
                        count += 1
                        sum_t += t
                        sum_tt += t * t
                        sum_v += v
                        sum_tv += t * v
            done = reaches[w]
            time = sum_t / max(count, 1)
            mean = sum_v / max(count, 1)
            slope = (sum_tv - time * sum_v) / (sum_tt - time * sum_t) if count > 1 else 0.0
            out[0, w, k] = mean
            out[1, w, k] = mean - slope * time
            out[2, w, k] = slope


def local_lines(
    values: np.ndarray, readings: np.ndarray, cells: np.ndarray, places: Sequence[np.ndarray], reaches: Sequence[int]
) -> np.ndarray:
    """(2 · reaches, k): the means of so many readings on each side, and then their lines' values at the cells.

    `readings` and `cells` are positions in `values`. `places` are positions in `readings`: the first after each cell,
    and where those of its series begin and end.
    """
    out = np.empty((3, len(reaches), len(cells)))
    places = tuple(each.astype(np.int64) for each in places)
    _lines(values, readings.astype(np.int64, copy=False), cells.astype(np.int64), places, np.array(reaches), out)
    return out[:2].reshape(2 * len(reaches), len(cells))
