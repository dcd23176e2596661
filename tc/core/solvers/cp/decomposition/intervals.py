"""How far the entries of a decomposition's factors may be off, from draws of their posterior."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from tc.core.models import CP
from tc.core.solvers.cp.decomposition.components import standard_form
from tc.core.solvers.cp.gibbs import RELAXATION, draw, noise_shares
from tc.core.solvers.cp.problem import Problem, balance, balanced

BURN_IN, DRAWS = 30, 300  # the deviations are then within about a tenth


def _matched(drawn: CP, model: CP) -> list[np.ndarray]:
    """The draw's unit columns, with the order and the signs of the model's."""
    cosines = np.array([ours.T @ theirs for ours, theirs in zip(model.factors, drawn.factors, strict=True)])
    own, partners = linear_sum_assignment(np.abs(cosines.prod(axis=0)), maximize=True)
    signs = np.where(cosines[:, own, partners] < 0, -1, 1)
    return [factor[:, partners] * sign for factor, sign in zip(drawn.factors, signs, strict=True)]


def factor_deviations(problem: Problem, model: CP, rng: np.random.Generator) -> list[np.ndarray]:
    """For each entry of a model in standard form, the root mean square of the draws' distances from it."""
    problem = problem.under(problem.priors._replace(shrinkage=problem.priors.shrinkage or 1.0))  # a draw needs a prior
    factors = balanced(model)
    priors = problem.learn(factors, problem.variance(problem.error(factors), model.rank))
    shares = noise_shares(problem)
    squares = [np.zeros(factor.shape) for factor in model.factors]
    for number in range(-BURN_IN, DRAWS):
        error = problem.error(factors) if problem.has_absent_zeros else problem.deviances(factors) @ shares
        draw(problem, factors, error, RELAXATION, rng, priors)
        balance(factors)
        if number >= 0:
            drawn = _matched(standard_form(problem.model(factors), problem.nonnegative), model)
            for total, ours, theirs in zip(squares, model.factors, drawn, strict=True):
                total += (theirs - ours) ** 2
    return [np.sqrt(total / DRAWS) for total in squares]
