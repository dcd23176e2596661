"""Damped Gauss-Newton steps, which cross the swamps (long plateaus) where ALS is slow."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tc.core.kernels.equations import RowEquations
from tc.core.kernels.khatri_rao import Factors
from tc.core.solvers.conjugate_gradients import Operator, conjugate_gradients
from tc.core.solvers.cp.als import learn, penalty, sweep
from tc.core.solvers.cp.coarse import with_coarse_level
from tc.core.solvers.cp.priors.normal import LEAST_ENTRY, Normal
from tc.core.solvers.cp.problem import Problem

ROUGH, SETTLED = 0.03, 1e-3  # the gain a step at which a fit stops, if it is only a start and if it is an answer
ROUNDING = 1e-15  # a relative residual that no step can lower
MOST_STEPS, MOST_REJECTIONS, MOST_CG = 100, 6, 25  # beyond these, further work has not been seen to pay
DAMPING, DAMPING_IF_NONLINEAR = 1e-3, 1e-2  # at the start: weights and barriers make the quadratic model rougher
DAMPING_RISE, DAMPING_FALL, LEAST_RAISED_DAMPING = 10, 5, 1e-4  # Levenberg and Marquardt's usual schedule
CG_FORCING, CG_REDUCTIONS = 3, (0.01, 0.25)  # solve more closely near exactness, where steps square the residual
HELD = 1e6  # the damping of an entry at its bound. The next sweep frees it if it should rise
LEAD = 0.3  # a fit that already beats its rival stops at steps that gain less than this share of its lead


class Step(NamedTuple):
    factors: Factors
    error: float
    gain: float = math.inf  # the fall of the objective, or of the error if that is larger
    objective: float = 0.0  # before the step


class _Point(NamedTuple):
    factors: Factors
    error: float
    equations: list[RowEquations]  # of each mode
    variance: float  # under which the factors were fitted


def _feasible(problem: Problem, like: Factors, table: np.ndarray) -> Factors:
    factors = like.with_table(table)
    for mode in problem.nonnegative:
        np.maximum(factors[mode], 0, out=factors[mode])
    return factors


def _swept(problem: Problem, factors: Factors, priors: Sequence[Normal], variance: float) -> _Point:
    """In place. After a straight step it returns to a curved valley's floor, so that far longer steps succeed."""
    equations = sweep(problem, factors, priors, variance)
    return _Point(factors, problem.error(factors), equations, variance)


def _step(
    problem: Problem, point: _Point, priors: Sequence[Normal], variance: float, damping: float, goal: float
) -> np.ndarray:
    """Solve the damped normal equations by conjugate gradients, preconditioned with the rows' Gram matrices."""
    factors = point.factors
    rank = factors.rank
    equations = RowEquations.stacked(point.equations)
    diagonal = equations.sums[:, equations.diagonal]
    jacobian = problem.jacobian(factors)
    descent = jacobian.descent()
    shift = np.zeros_like(descent)
    shift[:, :rank] = damping * diagonal
    for mode, prior in enumerate(priors):
        rows = factors.rows_of(mode)
        descent[rows, :rank] -= variance * prior.slope(factors[mode])
        if prior.barrier:  # under the new, lower barrier an entry near zero would step past it
            shift[rows, :rank] += point.variance * prior.barrier / np.maximum(factors[mode], LEAST_ENTRY) ** 2
        elif prior.is_nonnegative:
            is_at_bound = factors[mode] == 0
            shift[rows, :rank] += HELD * diagonal[rows] * is_at_bound
    equations.sums[:, equations.diagonal] += shift[:, :rank]
    precondition: Operator = equations.factorized().solve
    shift += variance * np.repeat([prior.ridge for prior in priors], factors.shape)[:, None]
    informed = [(factors.rows_of(mode), prior) for mode, prior in enumerate(priors) if prior.innovations]
    if problem.is_squared and not (problem.nonnegative or informed or problem.has_absent_zeros):
        precondition = with_coarse_level(precondition, factors, diagonal, shift[:, :rank], problem.count)

    def normal(direction: np.ndarray) -> np.ndarray:
        image = jacobian.normal(direction) + shift * direction
        for rows, prior in informed:
            image[rows, :rank] += variance * prior.times(direction[rows, :rank])
        return image

    residual = problem.relative(point.error)
    reduction = min(max(CG_FORCING * residual**0.5, goal / residual / 2, CG_REDUCTIONS[0]), CG_REDUCTIONS[1])
    return conjugate_gradients(normal, precondition, descent, reduction, MOST_CG)


def steps(problem: Problem, start: Factors, goal: float, is_als_enough: bool = False) -> Iterator[Step]:
    """Each is followed by a sweep. They end when the relative residual is below `goal`, or when none gains."""
    start = _feasible(problem, start, start.table)
    error = problem.error(start)
    if problem.relative(error) < goal:
        yield Step(start, error)
        return
    variance = problem.variance(error, start.rank)
    point = _swept(problem, start, learn(problem, start, variance), variance)
    yield Step(point.factors, point.error)
    damping = DAMPING if problem.is_squared and not problem.nonnegative else DAMPING_IF_NONLINEAR
    damping = min(damping, problem.relative(point.error))
    while problem.relative(point.error) >= max(goal, ROUNDING):
        variance = problem.variance(point.error, start.rank)
        priors = learn(problem, point.factors, variance)
        objective = point.error + variance * penalty(point.factors, priors)
        for _ in range(MOST_REJECTIONS):
            step = 0 if is_als_enough else _step(problem, point, priors, variance, damping, goal)
            lower = _swept(problem, _feasible(problem, start, point.factors.table + step), priors, variance)
            if (fall := objective - lower.error - variance * penalty(lower.factors, priors)) > 0:
                break
            damping = max(DAMPING_RISE * damping, LEAST_RAISED_DAMPING)
        else:
            return
        yield Step(lower.factors, lower.error, max(fall, point.error - lower.error), objective)
        point = lower
        damping = damping / DAMPING_FALL


def descend(problem: Problem, start: Factors, gain: float, goal: float, to_beat: float = 0.0) -> tuple[Factors, float]:
    """Step until the relative residual is below `goal`, or a step gains less than the share `gain`.

    A fit that is well below the residual `to_beat` stops sooner. Returns the factors and their error under the loss.
    """
    is_als_enough = bool(to_beat and start.rank == 1)  # one component has no swamp
    for step in itertools.islice(steps(problem, start, goal, is_als_enough), 1 + MOST_STEPS):
        problem.report(step.factors, step.error)
        lead = math.log(max(to_beat / (problem.relative(step.error) + ROUNDING), 1))
        if step.gain < step.objective * max(gain * problem.loss.gain_scale, LEAD * min(lead, 1)):
            break
    return step.factors, step.error
