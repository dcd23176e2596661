"""Removing the components that held-out entries do not miss."""

import numpy as np

from tc.core.kernels.khatri_rao import Factors
from tc.core.models import normalized
from tc.core.solvers.cp.gauss_newton import ROUGH
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.rank.validation import BEYOND_NOISE, GENERALIZES, SMALL, Candidate, Validator
from tc.core.subspaces import robust_independence

ONE_AT_A_TIME = 12  # from this rank a quarter of the components split at once, and pruning is not tried in vain


def is_minimal(factors: Factors) -> bool:
    """Whether no smaller rank can give this tensor: its factors are independent, and no component is spare."""
    weights = normalized(factors.matrices).weights
    return weights[-1] > SMALL * weights[0] and min(map(robust_independence, factors.matrices)) > SMALL


def without_one_component(problem: Problem, factors: Factors) -> tuple[Factors, float]:
    """Drop the component that the others replace best when one mode is refitted. Also returns the error added."""
    best = None
    for mode in range(len(factors.shape)):
        equations = problem.equations(factors, mode)
        for j, inverse in enumerate(equations.factorized().inverse_columns()):
            multipliers = factors[mode][:, j] / np.where(inverse[:, j] > 0, inverse[:, j], np.inf)
            added_error = float(multipliers @ factors[mode][:, j])
            if best is None or added_error < best[0]:
                best = added_error, mode, j, factors[mode] - multipliers[:, None] * inverse
    assert best is not None
    added_error, mode, dropped, refitted = best
    matrices = [refitted if k == mode else matrix for k, matrix in enumerate(factors.matrices)]
    return Factors.of([np.delete(matrix, dropped, axis=1) for matrix in matrices]), added_error


def pruned(validator: Validator, best: Candidate) -> Candidate:
    """Down to the bound, and then for as long as the fit is no worse."""
    problem = validator.problem
    gain = ROUGH
    if problem.is_squared and not validator.is_exact(best) and best.rank < validator.max_rank:
        gain = min(ROUGH, sum(problem.shape) / problem.size / BEYOND_NOISE)  # part of one component's
        best = validator.fit(best.factors, gain)
    reference = current = best
    while current.rank > 1:
        is_forced = current.rank > validator.max_rank
        is_solved = validator.is_exact(current) and not validator.overfits(current, GENERALIZES)
        if (
            not is_forced
            and is_solved
            and is_minimal(current.factors)
            and not problem.unobserved_error(current.factors)
        ):
            break
        start, added_error = without_one_component(problem, current.factors)
        is_needed = SMALL < current.residual < 2 * problem.relative(added_error)
        if not is_forced and is_needed and current.rank > ONE_AT_A_TIME:
            break  # at lower ranks a refit is cheap, and it can make up for more than one mode can
        current = validator.fit(start, gain)
        if is_forced or validator.is_exact(current) or not validator.is_better(reference, current):
            best = current
            reference = current if is_forced or validator.is_better(current, reference) else reference
        elif current.residual > SMALL:
            break  # below that, spare components only slow a fit down, and a yet smaller one may be exact
    return best
