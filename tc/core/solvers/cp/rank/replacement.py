"""Growth by replacement, for samples on which fits end in local minima, as they do on a few whole fibres.

A component that is stuck is large on unobserved cells. Without it, the residuals show the right one.
"""

import numpy as np

from tc.core.kernels.khatri_rao import Factors
from tc.core.solvers.cp.problem import columns_of, joined
from tc.core.solvers.cp.rank.new_components import EXPONENTS, Growth, with_new_components
from tc.core.solvers.cp.rank.pruning import pruned
from tc.core.solvers.cp.rank.validation import SMALL, Candidate, Validator, is_fading

LEAST_GAIN = 0.01  # a new component that removes less of the squared error has been shrunk away
ATTEMPTS = 3  # if one ends with a component in two parts, which fit the training entries and no others
ROUND_GAIN = 0.9  # another round follows one that lowers the residual by this factor


def _with_one_more(validator: Validator, factors: Factors | None, rng: np.random.Generator) -> Growth:
    return with_new_components(validator.problem, factors, validator.fold, 1, rng, min(EXPONENTS))


def _replaced(validator: Validator, current: Candidate, rng: np.random.Generator) -> Candidate:
    """Each component in turn gives way to a new one, if that fits the training entries better."""
    shape = validator.problem.shape
    before = np.inf
    while current.rank > 1 and current.residual < ROUND_GAIN * before:
        before = current.residual
        for _ in range(current.rank):
            if validator.is_exact(current) or not validator.overfits(current):
                return current
            first, others = np.split(columns_of(current.factors), [1], axis=1)
            trial = validator.fit(_with_one_more(validator, joined(others, shape=shape), rng).start)
            rotated = current._replace(factors=joined(others, first, shape=shape))
            current = trial if trial.residual < current.residual else rotated
    return current


def _grown(validator: Validator, rng: np.random.Generator) -> Candidate | None:
    """From nothing, while components are significant. Held-out errors fall only once all are found."""
    fits: list[Candidate] = []
    gains: list[float] = []
    residual = 1.0
    while len(fits) < validator.ceiling and residual > SMALL and not is_fading(gains, len(fits)):
        start, is_significant = _with_one_more(validator, fits[-1].factors if fits else None, rng)
        if not is_significant:
            break
        fits.append(_replaced(validator, validator.fit(start), rng))
        gains.append(1 - (fits[-1].residual / residual) ** 2)
        residual = fits[-1].residual
        if gains[-1] < LEAST_GAIN:
            break
    return pruned(validator, validator.best_of(fits)) if fits else None


def regrown(validator: Validator, rng: np.random.Generator) -> Candidate | None:
    attempts: list[Candidate] = []
    while len(attempts) < ATTEMPTS and (attempt := _grown(validator, rng)):
        attempts.append(attempt)
        if not validator.interpolates(attempt):
            break
    return validator.best_of(attempts) if attempts else None
