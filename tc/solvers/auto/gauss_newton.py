"""Least squares for CP factors by damped Gauss-Newton, which crosses the swamps where ALS crawls."""

import math

import numpy as np

from tc.kernels.jacobian import Jacobian
from tc.kernels.khatri_rao import Factors, factorize, row_sums
from tc.solvers.auto.problem import Problem, Stage, balance
from tc.solvers.conjugate_gradients import conjugate_gradients
from tc.solvers.driver import cp_parameters

RIDGE = 2.0  # at shrinkage 1, in units of the noise variance over the variance of a factor's entry
ROUNDING = 1e-15
MOST_STEPS, MOST_REJECTIONS, MOST_CG = 100, 8, 25


def _ridge_per_error(problem: Problem, rank: int) -> float:
    """The ridge is this times the squared error, so it vanishes on exact data."""
    shape, m = problem.obs.shape, len(problem.obs)
    freedom = max(m - cp_parameters(shape, rank), m / 5)
    unevenness = sum(shape) / len(shape) / math.prod(shape) ** (1 / len(shape))
    return RIDGE * unevenness / freedom


def descend(
    problem: Problem, start: Factors, gain: float, goal: float, shrinkage: float = 1.0
) -> Stage[tuple[Factors, float]]:
    """Step until the relative residual is below `goal`, or two steps running gain less than `gain`.

    Returns the factors and their squared error. Yields at least one sweep.
    """
    rows, pool, rank = problem.rows, problem.pool, start.rank
    factors, on_diagonal = start.with_table(start.table), np.arange(rank)
    balance(factors)
    error, damping, slow = problem.error(factors), 1e-2, 0
    damping = min(damping, problem.relative(error))
    for _ in range(MOST_STEPS):
        ridge = shrinkage * _ridge_per_error(problem, rank) * error
        objective = error + ridge * np.vdot(factors.table, factors.table)
        jacobian = Jacobian(rows[0], factors, pool)
        descent = jacobian.descent() - ridge * factors.table
        grams = np.concatenate(
            [row_sums(rows[mode], factors, mode, pool) for mode in range(len(rows))]
        )
        diagonal = np.zeros_like(descent)
        diagonal[:, :rank] = grams[:, on_diagonal, on_diagonal]
        # Solve more closely as the fit nears exactness, where Newton steps square the residual.
        reduction = float(np.clip(3 * problem.relative(error) ** 0.5, 0.01, 0.25))
        improvement = 0.0
        for _ in range(MOST_REJECTIONS if problem.relative(error) > ROUNDING else 0):
            shift = damping * diagonal + ridge
            grams[:, on_diagonal, on_diagonal] = (diagonal + shift)[:, :rank]
            step = conjugate_gradients(
                lambda v, shift=shift, jacobian=jacobian: jacobian.normal(v) + shift * v,  # type: ignore[misc]
                factorize(grams, rank).solve,
                descent,
                reduction,
                MOST_CG,
            )
            moved = factors.with_table(factors.table + step)
            balance(moved)
            lower = problem.error(moved)
            fall = objective - lower - ridge * np.vdot(moved.table, moved.table)
            if fall > 0:
                agreement = min(fall / np.vdot(step, descent + damping * diagonal * step), 1)
                damping *= max(0.1, 1 - (2 * agreement - 1) ** 3)
                improvement = max(fall / objective, 1 - lower / error)
                factors, error = moved, lower
                break
            damping = max(8 * damping, 1e-4)
        yield problem.sweep(factors, error)
        slow = slow + 1 if improvement < gain else 0
        if improvement == 0 or slow == 2 or problem.relative(error) < goal:
            break
    return factors, error
