"""Minimizing ½xᵀHx − bᵀx for a banded H, with or without the constraint x ≥ 0. Only kernels call this.

H[i, j] is kept at `matrix[i * (band + 1) + i - j]`, for j from i − band to i.
"""

from typing import Any

from tc.core.kernels.cholesky import RIDGE, SINGULAR
from tc.core.kernels.compiler import inner

MOST_EXCHANGES = 12  # of the unknowns that are held at zero. From a warm start one or two suffice
DESCENT_ROUNDS = 8


@inner
def _decompose(matrix: Any, size: int, band: int, is_free: Any, ridge: float, factor: Any) -> bool:
    """LDLᵀ of the free unknowns' matrix, with 1 / D on the diagonal. False if it is singular."""
    is_regular = True
    for i in range(size):
        row = i * (band + 1) + i
        first = max(i - band, 0)
        for j in range(first, i):
            value = matrix[row - j]
            for k in range(first, j):
                value -= factor[row - k] * factor[j * (band + 1) + j - k]
            factor[row - j] = value * is_free[i]
        diagonal = matrix[row - i] + ridge
        pivot = diagonal
        for j in range(first, i):
            scaled = factor[row - j] * factor[j * (band + 1)]
            pivot -= scaled * factor[row - j]
            factor[row - j] = scaled
        has_pivot = pivot > SINGULAR * diagonal
        factor[row - i] = is_free[i] / pivot if has_pivot else 0.0
        is_regular &= has_pivot or is_free[i] == 0
    return is_regular


@inner
def _solve_free(matrix: Any, right: Any, size: int, band: int, is_free: Any, factor: Any, x: Any) -> None:
    """The minimum with the other unknowns at zero. A singular system gets close to its least-norm solution."""
    ridge = 0.0
    while not _decompose(matrix, size, band, is_free, ridge, factor) and ridge == 0:
        ridge = 1e-300
        for i in range(size):
            ridge = max(ridge, RIDGE * matrix[i * (band + 1)])
    for i in range(size):
        value = right[i]
        for j in range(max(i - band, 0), i):
            value -= factor[i * (band + 1) + i - j] * x[j]
        x[i] = value
    for i in range(size - 1, -1, -1):
        value = x[i] * factor[i * (band + 1)]
        for j in range(i + 1, min(i + band + 1, size)):
            value -= factor[j * (band + 1) + j - i] * x[j]
        x[i] = value


@inner
def _descent(matrix: Any, right: Any, size: int, band: int, x: Any, i: int) -> float:
    """Entry i of b − Hx."""
    value = right[i]
    for j in range(max(i - band, 0), i):
        value -= matrix[i * (band + 1) + i - j] * x[j]
    for j in range(i, min(i + band + 1, size)):
        value -= matrix[j * (band + 1) + j - i] * x[j]
    return value


@inner
def minimize(
    matrix: Any, right: Any, size: int, band: int, is_nonnegative: bool, start: Any, work: Any, x: Any
) -> None:
    """By block principal pivoting, from the zeros of `start`. Where that cycles, coordinate descent improves `start`.

    `work` is room for one vector, and for one matrix.
    """
    is_free, factor = work
    for i in range(size):
        is_free[i] = 0.0 if is_nonnegative and start[i] <= 0 else 1.0
    for _ in range(MOST_EXCHANGES):
        _solve_free(matrix, right, size, band, is_free, factor, x)
        if not is_nonnegative:
            return
        is_optimal = True
        for i in range(size):
            if x[i] < 0 if is_free[i] else _descent(matrix, right, size, band, x, i) > 0:
                is_free[i] = 1 - is_free[i]
                is_optimal = False
        if is_optimal:
            return
    for i in range(size):
        x[i] = max(start[i], 0.0)
    for _ in range(DESCENT_ROUNDS):
        for i in range(size):
            diagonal = matrix[i * (band + 1)]
            x[i] = max(x[i] + _descent(matrix, right, size, band, x, i) / diagonal, 0.0) if diagonal > 0 else 0.0
