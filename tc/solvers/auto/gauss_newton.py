"""Least squares for CP factors by damped Gauss-Newton, which crosses the swamps where ALS crawls.

Any other loss is least squares whose weights are renewed after each step. Non-negative factors are
held off zero by a logarithmic barrier.
"""

import math
from typing import NamedTuple

import numpy as np

from tc.kernels.khatri_rao import Factors, factorize
from tc.kernels.positive import positive_rows
from tc.kernels.rows import Weights
from tc.solvers.auto.coarse import with_coarse_level
from tc.solvers.auto.problem import Problem, Stage, balance, columns_of
from tc.solvers.conjugate_gradients import Operator, conjugate_gradients
from tc.solvers.driver import cp_parameters

RIDGE = 2.0  # at shrinkage 1, in units of the noise variance over the variance of a factor's entry
ROUNDING = 1e-15
MOST_STEPS, MOST_REJECTIONS, MOST_CG = 100, 6, 25
FIRST_DAMPING = 1e-3  # ten times more where weights or walls make the quadratic model rougher
LEAD = 0.3  # a stepping stone needs no steps that gain less than this share of its lead


class _Prior(NamedTuple):
    """The penalty ridge · Σ x² + 2 · barrier · Σ log(x̄ / x), where x̄ is the mean of x's column.

    Both parts are proportional to the error, so they vanish on exact data. x̄ keeps the barrier
    from inflating a component.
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
    barrier: float  # under which the factors were settled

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
    shape, m = problem.shape, problem.size
    freedom = max(m - cp_parameters(shape, rank), m / 5)
    unevenness = sum(shape) / len(shape) / math.prod(shape) ** (1 / len(shape))
    return _Prior(shrinkage * (RIDGE * unevenness / freedom), problem.nonnegative * problem.loss.barrier / freedom)


def _settle(problem: Problem, factors: Factors, prior: _Prior, weights: Weights) -> _Point:
    """One sweep of ALS, in place.

    A swamp is a curved valley. This returns a straight step to its floor, so far longer steps
    succeed, and its Gram matrices precondition the next one.
    """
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


def _step(problem: Problem, point: _Point, prior: _Prior, damping: float) -> np.ndarray:
    table, rank, on_diagonal = (point.factors.table, point.factors.rank, np.arange(point.factors.rank))
    jacobian = problem.jacobian(point.factors, point.weights)
    descent, shift = jacobian.descent() - prior.ridge * table, np.full_like(table, prior.ridge)
    diagonal = point.grams[:, on_diagonal, on_diagonal]
    shift[:, :rank] += damping * diagonal
    point.grams[:, on_diagonal, on_diagonal] *= 1 + damping
    if problem.nonnegative:
        entries, means = _entries_and_means(point.factors)
        descent[:, :rank] += prior.barrier * (1 / entries - 1 / means)
        stiffness = point.barrier / entries**2  # the new, lower barrier's would let an entry at its wall step through
        shift[:, :rank] += stiffness
        point.grams[:, on_diagonal, on_diagonal] += stiffness
    precondition: Operator = factorize(point.grams, rank).solve
    if not problem.nonnegative:
        precondition = with_coarse_level(precondition, point.factors, diagonal, shift[:, :rank], problem.count)
    point.grams[:, on_diagonal, on_diagonal] = diagonal
    # Solve more closely as the fit nears exactness, where Newton steps square the residual.
    reduction = float(np.clip(3 * problem.relative(point.error) ** 0.5, 0.01, 0.25))
    return conjugate_gradients(lambda v: jacobian.normal(v) + shift * v, precondition, descent, reduction, MOST_CG)


def descend(
    problem: Problem, start: Factors, gain: float, goal: float, shrinkage: float = 1.0, to_beat: float = 0.0
) -> Stage[tuple[Factors, float]]:
    """Step until the relative residual is below `goal`, or a step gains less than `gain`.

    A fit that is well below the residual `to_beat` stops sooner.
    Returns the factors and their error under the problem's loss. Yields at least one sweep.
    """
    per_error, start = _prior_per_error(problem, start.rank, shrinkage), _feasible(problem, start, start.table)
    error, weights = problem.measure(start)
    if problem.relative(error) < goal:
        yield problem.sweep(start, error)
        return start, error
    point = _settle(problem, start, per_error.at(error), weights)
    yield problem.sweep(point.factors, point.error)
    damping = min(
        FIRST_DAMPING * (10 if problem.is_weighted or problem.nonnegative else 1), problem.relative(point.error)
    )
    for _ in range(MOST_STEPS):
        if problem.relative(point.error) < max(goal, ROUNDING):
            break
        prior = per_error.at(point.error)
        for _ in range(MOST_REJECTIONS):
            step = 0 if to_beat and start.rank == 1 else _step(problem, point, prior, damping)  # one has no swamp
            moved = _feasible(problem, start, point.factors.table + step)
            lower = _settle(problem, moved, prior, point.weights)
            if (fall := 1 - lower.objective(prior) / point.objective(prior)) > 0:
                break
            damping = max(10 * damping, 1e-4)
        else:
            break
        lead = math.log(max(to_beat / (problem.relative(lower.error) + ROUNDING), 1))
        slow = max(fall, 1 - lower.error / point.error) < max(gain * problem.loss.gain_scale, min(LEAD * lead, LEAD))
        point, damping = lower, damping / 5
        yield problem.sweep(point.factors, point.error)
        if slow:
            break
    return point.factors, point.error
