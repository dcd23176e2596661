"""Many small least-squares problems whose unknowns have to stay positive."""

import numpy as np

from tc.core.kernels.compiler import kernel


@kernel
def _coordinate_descent(sums: np.ndarray, barrier: float, tolerance: float, sweeps: int, out: np.ndarray) -> None:
    rows, rank = out.shape
    for row in range(rows):
        for _ in range(sweeps):
            largest = 0.0
            for j in range(rank):
                a = sums[row, j, j]
                b = sums[row, rank, j]
                for k in range(j):
                    b -= sums[row, j, k] * out[row, k]
                for k in range(j + 1, rank):
                    b -= sums[row, k, j] * out[row, k]
                # The positive root of a·x² − b·x − barrier, in the form that does not cancel.
                root = np.sqrt(b * b + 4 * a * barrier)
                x = 2 * barrier / (root - b) if b < 0 else (root + b) / (2 * a) if a > 0 else 0.0
                largest = max(largest, a * (x - out[row, j]) ** 2)
                out[row, j] = x
            if largest <= tolerance * barrier:
                break


def positive_rows(
    sums: np.ndarray, start: np.ndarray, barrier: float, tolerance: float = 1e-3, sweeps: int = 50
) -> np.ndarray:
    """Lower ½xᵀGx − bᵀx − barrier · Σ log x in each row, from `start`. With no barrier, x ≥ 0.

    `sums` holds G and b as `row_sums` gives them. A row is done once no unknown's move gains `tolerance` barriers.
    """
    out = np.array(start, order="C")
    _coordinate_descent(sums, float(barrier), tolerance, sweeps, out)
    return out
