"""Minimizing ½xᵀHx − bᵀx for a banded H under the constraint x ≥ 0. Only kernels call this.

H[i, j] is kept at `matrix[i * (band + 1) + i - j]`, for j from i − band to i.
"""

import math
from typing import Any

from tc.core.kernels.cholesky import RIDGE, SINGULAR
from tc.core.kernels.compiler import inner

MOST_EXCHANGES = 12  # of the unknowns that are held at zero. From a warm start one or two suffice
DESCENT_ROUNDS = 50
LEAST_MOVE = 1e-3  # in barriers: coordinate descent ends when no unknown's move gains more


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
def _pivot(matrix: Any, right: Any, size: int, band: int, start: Any, work: Any, x: Any) -> bool:
    """Block principal pivoting, from the zeros of `start`. False if it cycles."""
    is_free, factor = work
    for i in range(size):
        is_free[i] = 1.0 if start[i] > 0 else 0.0
    for _ in range(MOST_EXCHANGES):
        _solve_free(matrix, right, size, band, is_free, factor, x)
        is_optimal = True
        for i in range(size):
            if x[i] < 0 if is_free[i] else _descent(matrix, right, size, band, x, i) > 0:
                is_free[i] = 1 - is_free[i]
                is_optimal = False
        if is_optimal:
            return True
    return False


@inner
def minimize(matrix: Any, right: Any, size: int, band: int, barrier: float, start: Any, work: Any, x: Any) -> None:
    """With the further term −barrier · Σ log x. `work` is room for one vector, and for one matrix.

    Pivoting solves the problem without a barrier. Coordinate descent goes on from there, or from `start` if it failed.
    """
    if not _pivot(matrix, right, size, band, start, work, x):
        for i in range(size):
            x[i] = max(start[i], 0.0)
    elif barrier == 0:
        return
    for _ in range(DESCENT_ROUNDS):
        largest = 0.0
        for i in range(size):
            a = matrix[i * (band + 1)]
            b = _descent(matrix, right, size, band, x, i) + a * x[i]
            # The positive root of a·x² − b·x − barrier, in the form that does not cancel.
            root = math.sqrt(b * b + 4 * a * barrier)
            best = 2 * barrier / (root - b) if b < 0 else (root + b) / (2 * a) if a > 0 else 0.0
            largest = max(largest, a * (best - x[i]) ** 2)
            x[i] = best
        if largest <= LEAST_MOVE * barrier:
            return


@inner
def perturb(matrix: Any, right: Any, size: int, band: int, noise: Any, work: Any) -> None:
    """Add a square root of H, times `noise`, to `right`."""
    is_free, factor = work
    for i in range(size):
        is_free[i] = 1.0
    _decompose(matrix, size, band, is_free, 0.0, factor)
    for j in range(size):
        inverse = factor[j * (band + 1)]
        scaled = noise[j] / math.sqrt(inverse) if inverse > 0 else 0.0
        right[j] += scaled
        for i in range(j + 1, min(j + band + 1, size)):
            right[i] += factor[i * (band + 1) + i - j] * scaled
