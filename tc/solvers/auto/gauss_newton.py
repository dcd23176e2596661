"""Least squares for CP factors by damped Gauss-Newton, which crosses the swamps where ALS crawls."""

import math
from typing import NamedTuple

import numpy as np

from tc.kernels.jacobian import Jacobian
from tc.kernels.khatri_rao import Factors, factorize, row_sums
from tc.solvers.auto.problem import Problem, Stage, balance
from tc.solvers.conjugate_gradients import conjugate_gradients
from tc.solvers.driver import cp_parameters

RIDGE = 2.0  # at shrinkage 1, in units of the noise variance over the variance of a factor's entry
ROUNDING = 1e-15
MOST_STEPS, MOST_REJECTIONS, MOST_CG = 100, 6, 25
FIRST_DAMPING = 1e-2


class _Point(NamedTuple):
    factors: Factors
    error: float
    grams: np.ndarray  # of every row of every mode

    def objective(self, ridge: float) -> float:
        return self.error + ridge * float(np.vdot(self.factors.table, self.factors.table))


def _ridge_per_error(problem: Problem, rank: int) -> float:
    """The ridge is this times the squared error, so it vanishes on exact data."""
    shape, m = problem.obs.shape, len(problem.obs)
    freedom = max(m - cp_parameters(shape, rank), m / 5)
    unevenness = sum(shape) / len(shape) / math.prod(shape) ** (1 / len(shape))
    return RIDGE * unevenness / freedom


def _settle(problem: Problem, factors: Factors, ridge: float) -> _Point:
    """One sweep of ALS, in place.

    A swamp is a curved valley. This returns a straight step to its floor, so far longer steps
    succeed, and its Gram matrices precondition the next one.
    """
    rank, on_diagonal = factors.rank, np.arange(factors.rank)
    balance(factors)
    grams = np.empty((len(factors.table), rank, factors.table.shape[1]))
    for mode, rows in enumerate(problem.rows):
        sums = row_sums(rows, factors, mode, problem.pool)
        sums[:, on_diagonal, on_diagonal] += ridge
        factors[mode][:] = factorize(sums, rank).solve(sums[:, rank, :rank])
        grams[factors.rows_of(mode)] = sums[:, :rank]
    return _Point(factors, problem.error(factors), grams)


def _step(problem: Problem, point: _Point, ridge: float, damping: float) -> np.ndarray:
    table, rank, on_diagonal = (point.factors.table, point.factors.rank, np.arange(point.factors.rank))
    jacobian = Jacobian(problem.rows[0], point.factors, problem.pool)
    diagonal = point.grams[:, on_diagonal, on_diagonal]
    point.grams[:, on_diagonal, on_diagonal] *= 1 + damping
    systems = factorize(point.grams, rank)
    point.grams[:, on_diagonal, on_diagonal] = diagonal
    shift = np.full_like(table, ridge)
    shift[:, :rank] += damping * diagonal
    # Solve more closely as the fit nears exactness, where Newton steps square the residual.
    reduction = float(np.clip(3 * problem.relative(point.error) ** 0.5, 0.01, 0.25))
    descent = jacobian.descent() - ridge * table
    return conjugate_gradients(lambda v: jacobian.normal(v) + shift * v, systems.solve, descent, reduction, MOST_CG)


def descend(
    problem: Problem, start: Factors, gain: float, goal: float, shrinkage: float = 1.0
) -> Stage[tuple[Factors, float]]:
    """Step until the relative residual is below `goal`, or a step gains less than `gain`.

    Returns the factors and their squared error. Yields at least one sweep.
    """
    per_error = shrinkage * _ridge_per_error(problem, start.rank)
    point = _settle(problem, start.with_table(start.table), per_error * problem.error(start))
    yield problem.sweep(point.factors, point.error)
    damping = min(FIRST_DAMPING, problem.relative(point.error))
    for _ in range(MOST_STEPS):
        if problem.relative(point.error) < max(goal, ROUNDING):
            break
        ridge = per_error * point.error
        for _ in range(MOST_REJECTIONS):
            moved = point.factors.with_table(point.factors.table + _step(problem, point, ridge, damping))
            lower = _settle(problem, moved, ridge)
            if (fall := 1 - lower.objective(ridge) / point.objective(ridge)) > 0:
                break
            damping = max(10 * damping, 1e-4)
        else:
            break
        slow = max(fall, 1 - lower.error / point.error) < gain
        point, damping = lower, damping / 5
        yield problem.sweep(point.factors, point.error)
        if slow:
            break
    return point.factors, point.error
