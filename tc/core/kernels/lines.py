"""Least-squares lines through the readings that are nearest to cells of series."""

import numpy as np

from tc.core.kernels.compiler import kernel


@kernel
def _lines(
    values: np.ndarray,
    readings: np.ndarray,
    length: int,
    cells: np.ndarray,
    afters: np.ndarray,
    reach: int,
    out: np.ndarray,
) -> None:
    first = origin = -1
    mean = time = slope = 0.0
    for k in range(len(cells)):
        after = afters[k]
        if k == 0 or after != afters[k - 1] or not first <= cells[k] < first + length:  # another gap
            origin = cells[k]
            first = origin - origin % length
            count = sum_t = sum_tt = sum_v = sum_tv = 0.0
            for at in range(max(after - reach, 0), min(after + reach, len(readings))):
                if first <= readings[at] < first + length:
                    t = float(readings[at] - origin)
                    count += 1
                    sum_t += t
                    sum_tt += t * t
                    sum_v += values[at]
                    sum_tv += t * values[at]
            time = sum_t / max(count, 1)
            mean = sum_v / max(count, 1)
            slope = (sum_tv - time * sum_v) / (sum_tt - time * sum_t) if count > 1 else 0.0
        out[k] = mean + slope * (cells[k] - origin - time)


def local_lines(values: np.ndarray, readings: np.ndarray, length: int, cells: np.ndarray, reach: int) -> np.ndarray:
    """At each cell, the line through `reach` readings on each side. Without any, 0.

    `readings` and `cells` are flat positions in series of this length. The readings ascend, and have these values.
    """
    out = np.empty(len(cells))
    cells = cells.astype(np.int64, copy=False)
    _lines(np.array(values, float, copy=None), readings, length, cells, np.searchsorted(readings, cells), reach, out)
    return out
