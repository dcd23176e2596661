"""Factors from which a fit or a chain can begin, and which take no search."""

from collections.abc import Iterator

import numpy as np

from tc.core.kernels.khatri_rao import Factors
from tc.core.solvers.cp.problem import Problem, balance, columns_of, joined

SIGNIFICANT = 4.0  # standard errors, from which a correlation or a mean is worth a component
NEW_SIZE = 0.3  # of an added component's entries, relative to what would explain the whole residual
FLAT_SPREAD = 0.1  # of a random start's columns that are nearly constant


def _moments(part: Problem) -> tuple[float, float, float]:
    values = part.loss.clipped(part.obs.values)
    weights = part.weights()
    weighted = values if weights is None else weights * values
    return float(part.count if weights is None else weights.sum()), float(weighted.sum()), float(weighted @ values)


def constant_start(problem: Problem) -> Iterator[Factors]:
    """The values' mean as one component, if it is significant. That needs far fewer entries than any search."""
    weight, *totals = problem.parts.sum(_moments)
    mean, square = (total / weight for total in totals)
    level = problem.loss.constant(mean)
    departure = mean - problem.loss.mean(np.zeros(1))[0]
    if departure**2 * problem.count > SIGNIFICANT**2 * (square - mean**2):
        constant = Factors.of([np.full((n, 1), abs(level) ** (1 / len(problem.shape))) for n in problem.shape])
        constant[0][:] *= np.sign(level)
        yield constant


def padded_to(problem: Problem, factors: Factors, rank: int, rng: np.random.Generator) -> Factors:
    """The factors with small random components added, for the sampler to put to use."""
    size = NEW_SIZE * (problem.error(factors) / len(problem.obs)) ** (0.5 / problem.obs.order)
    extra = size * rng.standard_normal((len(factors.table), rank - factors.rank))
    start = joined(columns_of(factors), extra, shape=factors.shape)
    for mode in problem.nonnegative:
        np.abs(start[mode], out=start[mode])
    balance(start, per_entry=True)
    return start


def random_start(problem: Problem, rank: int, rng: np.random.Generator) -> Factors:
    """Components that vary in two or three modes and are nearly constant in the others, as most of real data's do.

    Long modes are picked more often, since their interactions have a higher rank. The first may be the values' mean.
    """
    shape = problem.shape
    start = Factors(shape, rank)
    start.table[:, :rank] = rng.normal(1, FLAT_SPREAD, (sum(shape), rank))
    chances = np.log(np.add(shape, FLAT_SPREAD)) ** 2
    variance = (problem.obs.values.var() if problem.is_squared else 1) / rank
    for column in range(rank):
        count = min(2 + column % 2, len(shape))
        for mode in rng.choice(len(shape), count, replace=False, p=chances / chances.sum()):
            start[mode][:, column] = rng.normal(0, variance ** (0.5 / count), shape[mode])
    for constant in constant_start(problem):
        start.table[:, 0] = constant.table[:, 0]
    return start
