"""Annealing, for data with hardly more entries than unknowns, where least squares overfits into a local minimum.

This is a Gibbs chain whose temperature is the residual, so on exact data it cools by itself. The rows of each factor
have a learnt covariance, which shares information between correlated components.
"""

import numpy as np

from tc.core.kernels.khatri_rao import Factors
from tc.core.solvers.cp.gibbs import draw
from tc.core.solvers.cp.problem import Problem, balance, columns_of, joined
from tc.core.solvers.cp.rank.pruning import pruned
from tc.core.solvers.cp.rank.validation import SMALL, Candidate, Validator

RELAXATION = 1.95  # more than an average can use, since this chain has a swamp to cross
SWEEPS, MOST_ROUNDS = 50, 20  # a round averages the error over enough sweeps to show its trend
COOLING = 0.93  # the factor by which the residual must fall in two rounds
COMPONENT_GAIN = 0.9  # components are added while each lowers the residual by this factor


def with_near_copy(factors: Factors, residual: float, rng: np.random.Generator) -> Factors:
    """The largest component, as two that differ by about enough to explain the relative residual."""
    columns = columns_of(factors).copy()
    largest = columns[:, np.einsum("ir,ir->r", columns, columns).argmax()]
    largest *= 0.5 ** (1 / len(factors.shape))
    apart = np.sqrt(residual * np.mean(largest**2)) / 2 * rng.standard_normal(len(largest))
    largest += apart
    return joined(columns, largest - 2 * apart, shape=factors.shape)


def anneal(problem: Problem, start: Factors, goal: float, rng: np.random.Generator) -> tuple[Factors, float]:
    """Sample until the relative residual is below `goal`, or stops falling. Returns the last draw and that residual."""
    problem = problem.under(problem.priors._replace(is_hierarchical=True))
    factors = start.with_table(start.table)
    error = problem.error(start)
    levels = [np.inf] * 2
    while len(levels) < MOST_ROUNDS:
        total = 0.0
        for _ in range(SWEEPS):
            draw(problem, factors, error, RELAXATION, rng)
            balance(factors)
            total += (error := problem.error(factors))
        problem.report(factors, error)
        levels.append(problem.relative(total / SWEEPS))
        if not goal < levels[-1] < COOLING * levels[-3]:
            break
    return factors, levels[-1]


def annealed(validator: Validator, first: Candidate, best: Candidate, rng: np.random.Generator) -> Candidate:
    """Grow once more from `first`, by sampling. Its residual is not overfitted, so it shows if a component helps."""
    factors = first.factors
    level = first.residual
    for _ in range(factors.rank, validator.ceiling):
        factors, residual = anneal(validator.problem, with_near_copy(factors, level, rng), SMALL, rng)
        if (candidate := validator.fit(factors)).residual < SMALL:
            candidate = pruned(validator, candidate)
        if validator.is_exact(candidate):
            return candidate
        if candidate.rank <= validator.max_rank and validator.improves(candidate.errors, best.errors):
            best = candidate
        if not residual < COMPONENT_GAIN * level and factors.rank > first.rank + 1:
            break
        level = residual
    return best
