"""Prediction intervals: the expected size of each error, calibrated on held-out entries."""

from dataclasses import replace

import numpy as np

from tc.core.holdout.folds import ENOUGH, OutOfFold
from tc.core.models import Model
from tc.core.models.uncertainty import Uncertainty
from tc.core.statistics import PRIOR_ERRORS, TINY, quantiles
from tc.impute.prepare.structure.variables import Variables

USUAL_LEVEL, MOST_FACTOR = 0.9, 2.5  # the interval that each variable gets right for itself, within this factor


def variable_factors(variables: Variables, held: OutOfFold) -> np.ndarray:
    """A factor on each variable's expected errors, since their tails differ. It is shrunk toward 1."""
    assert held.scales is not None
    ratios = np.abs(held.errors) / held.scales + TINY
    at = variables.at(held.indices)
    size = len(variables.counts)
    if size == 1 or not len(at):
        return np.ones(size)
    own = quantiles(ratios, at, size, [USUAL_LEVEL])[0]
    counts = np.bincount(at, held.weights, size)
    factors = (own / np.quantile(ratios, USUAL_LEVEL)).clip(1 / MOST_FACTOR, MOST_FACTOR)
    return factors ** (counts / (counts + 2 * PRIOR_ERRORS))


def calibrate(uncertainty: Uncertainty, model: Model, held: OutOfFold, unit: float) -> Uncertainty:
    """Split conformal prediction: an interval's width is a quantile of the held-out errors over their expected size."""
    if held.scales is None:
        scores = uncertainty.conformity(model, held.values, held.predictions, held.indices, unit)
    else:  # a blend's scales differ from fold to fold, so they come with its errors
        scores = np.abs(held.errors) / held.scales
    pairs = np.array([held.values, held.predictions])[:, :: len(held.values) // ENOUGH + 1]
    return replace(uncertainty, scores=np.sort(scores), held_out=pairs)
