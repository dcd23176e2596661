"""Fitting CP factors by damped Gauss-Newton steps, which cross the swamps (long plateaus) where ALS is slow.

Other losses than least squares renew their weights after each step. A logarithmic barrier keeps factors non-negative.
"""

import math
from typing import NamedTuple

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.kernels.khatri_rao import Factors, factorize
from tc.core.kernels.positive import positive_rows
from tc.core.kernels.rows import Weights
from tc.core.solvers.conjugate_gradients import Operator, conjugate_gradients
from tc.core.solvers.cp.coarse import with_coarse_level
from tc.core.solvers.cp.problem import Problem, balance, columns_of
from tc.core.switches import is_on

ROUGH, SETTLED = 0.03, 1e-3  # the gain a step at which a fit stops, if it is only a start and if it is an answer
RIDGE = 2.0  # at shrinkage 1, in units of the noise variance over the variance of a factor's entry
LEAST_FREEDOM = 5  # the residuals keep at least 1 in this many degrees of freedom, so that the ridge stays finite
ROUNDING = 1e-15  # a relative residual that no step can lower
MOST_STEPS, MOST_REJECTIONS, MOST_CG = 100, 6, 25  # beyond these, further work has not been seen to pay
DAMPING, DAMPING_IF_NONLINEAR = 1e-3, 1e-2  # at the start: weights and barriers make the quadratic model rougher
DAMPING_RISE, DAMPING_FALL, LEAST_RAISED_DAMPING = 10, 5, 1e-4  # Levenberg and Marquardt's usual schedule
CG_FORCING, CG_REDUCTIONS = 3, (0.01, 0.25)  # solve more closely near exactness, where steps square the residual
LEAD = 0.3  # a fit that already beats its rival stops at steps that gain less than this share of its lead


class _Prior(NamedTuple):
    """The penalty ridge · Σ x² + 2 · barrier · Σ log(x̄ / x), where x̄ is the mean of x's column.

    Both parts are proportional to the error, so they vanish on exact data. x̄ keeps the barrier from inflating x.
    """

    ridge: float
    barrier: float

    def at(self, error: float) -> "_Prior":
        return _Prior(self.ridge * error, self.barrier * error)


class _Point(NamedTuple):
    factors: Factors
    error: float
    weights: Weights
    grams: np.ndarray  # of every row of every mode
    barrier: float  # under which the factors were fitted

    def objective(self, prior: _Prior) -> float:
        value = self.error + prior.ridge * float(np.vdot(self.factors.table, self.factors.table))
        if prior.barrier:
            entries, means = _entries_and_means(self.factors)
            value += 2 * prior.barrier * float(np.log(means / entries).sum())
        return value


def _entries_and_means(factors: Factors) -> tuple[np.ndarray, np.ndarray]:
    """Two positive (Σn, r) arrays: x and x̄."""
    entries = np.maximum(columns_of(factors), 1e-100)
    means = np.add.reduceat(entries, factors.offsets[:-1]) / np.array(factors.shape)[:, None]
    return entries, np.repeat(means, factors.shape, axis=0)


def _feasible(problem: Problem, like: Factors, table: np.ndarray) -> Factors:
    return like.with_table(np.maximum(table, 0) if problem.nonnegative else table)


def _prior_per_error(problem: Problem, rank: int, shrinkage: float) -> _Prior:
    shape = problem.shape
    m = problem.size
    freedom = max(m - cp_parameters(shape, rank), m / LEAST_FREEDOM)
    unevenness = sum(shape) / len(shape) / math.prod(size ** (1 / len(shape)) for size in shape)
    ridge = shrinkage * is_on("ridge") * (RIDGE * unevenness / freedom)
    return _Prior(ridge, problem.nonnegative * problem.loss.barrier / freedom)


def _als_sweep(problem: Problem, factors: Factors, prior: _Prior, weights: Weights) -> _Point:
    """In place. After a straight step it returns to a curved valley's floor, so that far longer steps succeed."""
    rank, on_diagonal = factors.rank, np.arange(factors.rank)
    balance(factors)
    grams = np.empty((len(factors.table), rank, factors.table.shape[1]))
    for mode, factor in enumerate(factors.matrices):
        sums = problem.sums(factors, mode, weights)
        sums[:, on_diagonal, on_diagonal] += prior.ridge
        if problem.nonnegative:
            sums[:, rank, :rank] -= prior.barrier / np.maximum(factor.mean(axis=0), 1e-100)
            factor[:] = positive_rows(sums, factor, prior.barrier)
        else:
            factor[:] = factorize(sums, rank).solve(sums[:, rank, :rank])
        grams[factors.rows_of(mode)] = sums[:, :rank]
    return _Point(factors, *problem.measure(factors), grams, prior.barrier)


def _step(problem: Problem, point: _Point, prior: _Prior, damping: float, goal: float) -> np.ndarray:
    """Solve the damped normal equations by conjugate gradients, preconditioned with the rows' Gram matrices."""
    table, rank, on_diagonal = point.factors.table, point.factors.rank, np.arange(point.factors.rank)
    jacobian = problem.jacobian(point.factors, point.weights)
    descent = jacobian.descent() - prior.ridge * table
    shift = np.full_like(table, prior.ridge)
    diagonal = point.grams[:, on_diagonal, on_diagonal]
    shift[:, :rank] += damping * diagonal
    point.grams[:, on_diagonal, on_diagonal] *= 1 + damping
    if problem.nonnegative:
        entries, means = _entries_and_means(point.factors)
        descent[:, :rank] += prior.barrier * (1 / entries - 1 / means)
        stiffness = point.barrier / entries**2  # under the new, lower barrier an entry near zero would step past it
        shift[:, :rank] += stiffness
        point.grams[:, on_diagonal, on_diagonal] += stiffness
    precondition: Operator = factorize(point.grams, rank).solve
    if not problem.nonnegative:
        precondition = with_coarse_level(precondition, point.factors, diagonal, shift[:, :rank], problem.count)
    point.grams[:, on_diagonal, on_diagonal] = diagonal
    residual = problem.relative(point.error)
    reduction = float(np.clip(max(CG_FORCING * residual**0.5, goal / residual / 2), *CG_REDUCTIONS))
    return conjugate_gradients(lambda v: jacobian.normal(v) + shift * v, precondition, descent, reduction, MOST_CG)


def descend(
    problem: Problem, start: Factors, gain: float, goal: float, shrinkage: float = 1.0, to_beat: float = 0.0
) -> tuple[Factors, float]:
    """Step until the relative residual is below `goal`, or a step gains less than `gain`.

    A fit that is well below the residual `to_beat` stops sooner. Returns the factors and their error under the loss.
    """
    per_error = _prior_per_error(problem, start.rank, shrinkage)
    start = _feasible(problem, start, start.table)
    error, weights = problem.measure(start)
    if problem.relative(error) < goal:
        problem.report(start, error)
        return start, error
    point = _als_sweep(problem, start, per_error.at(error), weights)
    problem.report(point.factors, point.error)
    damping = DAMPING_IF_NONLINEAR if problem.is_weighted or problem.nonnegative else DAMPING
    damping = min(damping, problem.relative(point.error))
    is_als_enough = (to_beat and start.rank == 1) or not is_on("gauss_newton")  # one component has no swamp
    for _ in range(MOST_STEPS):
        if problem.relative(point.error) < max(goal, ROUNDING):
            break
        prior = per_error.at(point.error)
        for _ in range(MOST_REJECTIONS):
            step = 0 if is_als_enough else _step(problem, point, prior, damping, goal)
            lower = _als_sweep(problem, _feasible(problem, start, point.factors.table + step), prior, point.weights)
            if (fall := 1 - lower.objective(prior) / point.objective(prior)) > 0:
                break
            damping = max(DAMPING_RISE * damping, LEAST_RAISED_DAMPING)
        else:
            break
        lead = math.log(max(to_beat / (problem.relative(lower.error) + ROUNDING), 1))
        is_slow = max(fall, 1 - lower.error / point.error) < max(gain * problem.loss.gain_scale, LEAD * min(lead, 1))
        point = lower
        damping = damping / DAMPING_FALL
        problem.report(point.factors, point.error)
        if is_slow:
            break
    return point.factors, point.error
