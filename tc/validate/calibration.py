"""Prediction intervals: a model of how large errors are at each cell, calibrated on held-out entries."""

from dataclasses import replace

import numpy as np

from tc.models import Model
from tc.models.uncertainty import LEAST_RESIDUAL, Uncertainty
from tc.observations import coordinates_of, slice_counts
from tc.observations.parts import at_hand
from tc.prepare.prepared import Prepared
from tc.prepare.statistics import PRIOR_ERRORS, TINY, group_factors, quantiles, sample_of
from tc.prepare.variables import Variables
from tc.validate.folds import ENOUGH, OutOfFold

RESIDUALS = 50_000  # that are enough to show each slice's noise
RESIDUALS_PER_LEVEL, MOST_LEVELS = 100, 12  # each level of the predictions then has its noise within 10%
LEAST_NOISE = 0.05  # of the mean: one lucky level must not get intervals of no width
USUAL_LEVEL, MOST_FACTOR = 0.9, 2.5  # the interval that each variable gets right for itself, within this factor


def noise_model(data: Prepared, model: Model, rank: int, needed: dict[int, int], is_noisy: bool) -> Uncertainty:
    """The size of a model's errors: a function of the prediction, times a factor for each of the cell's slices.

    It grows where a slice has few entries. `needed` is, by mode, the count of entries that determines a slice.
    """
    obs, known, variables, power = data.obs, at_hand(data.obs), data.variables, getattr(model, "power", 1)
    counts = np.concatenate([slice_counts(obs, mode) for mode in range(obs.order)])
    needs = np.repeat([needed.get(mode, 0) for mode in range(obs.order)], obs.shape)
    knots, levels, noise, deviations = np.zeros(1), np.ones(1), np.ones(len(counts)), np.ones(1)
    if variables.modes:  # on the scale of the root
        deviations = variables.deviations * np.hypot(variables.means, variables.deviations) ** (1 / power - 1) / power
    if is_noisy:
        cells = sample_of(coordinates_of(known), RESIDUALS).T
        roots = model.predict(cells) ** (1 / power)
        sizes = np.abs(sample_of(known.values, RESIDUALS) ** (1 / power) - roots) + LEAST_RESIDUAL
        sizes /= deviations[variables.at(cells)]
        # Predictions in different units cannot be compared, so those share one level.
        count = 1 if variables.modes else np.clip(len(roots) // RESIDUALS_PER_LEVEL, 1, MOST_LEVELS)
        bins = np.array_split(np.argsort(roots), count)
        knots, levels = (np.array([array[members].mean() for members in bins]) for array in (roots, sizes))
        levels = np.maximum(levels, LEAST_NOISE * sizes.mean())
        sizes /= np.interp(roots, knots, levels)
        noise = np.concatenate(group_factors(sizes, np.ones(len(sizes)), list(cells.T), obs.shape, PRIOR_ERRORS))
    variance = 1.0 if variables.modes else np.mean(sample_of(known.values) ** (2 / power))
    return Uncertainty(
        knots=knots,
        levels=levels,
        noise=noise,
        thinness=rank / (counts + 1 + rank / 4),
        unknown=variance * np.maximum(needs - counts, 0) / np.maximum(needs, 1),
        modes=np.array(variables.modes, int),
        deviations=deviations,
    )


def variable_factors(variables: Variables, held: OutOfFold) -> np.ndarray:
    """A factor on each variable's expected errors, since their tails differ. It is shrunk toward 1."""
    assert held.scales is not None
    ratios, at, size = np.abs(held.errors) / held.scales + TINY, variables.at(held.indices), len(variables.counts)
    if size == 1 or not len(at):
        return np.ones(size)
    own, counts = quantiles(ratios, at, size, [USUAL_LEVEL])[0], np.bincount(at, held.weights, size)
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
