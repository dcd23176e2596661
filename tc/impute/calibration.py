"""Prediction intervals: a model of how large errors are at each cell, calibrated on held-out entries."""

from dataclasses import replace

import numpy as np

from tc.core.holdout.folds import ENOUGH, OutOfFold
from tc.core.models import CP, Model
from tc.core.models.uncertainty import LEAST_RESIDUAL, Uncertainty
from tc.core.observations import coordinates_of, slice_counts
from tc.core.observations.parts import in_memory
from tc.core.statistics import PRIOR_ERRORS, TINY, are_counts, group_factors, quantiles, sample_of
from tc.impute.estimate import Estimate
from tc.impute.low_rank.scaler import Scaler
from tc.impute.prepared import Prepared
from tc.impute.structure.variables import Variables

RESIDUALS = 50_000  # that are enough to show each slice's noise
RESIDUALS_PER_LEVEL, MOST_LEVELS = 100, 12  # each level of the predictions then has its noise within 10%
LEAST_NOISE = 0.05  # of the mean: one lucky level must not get intervals of no width
USUAL_LEVEL, MOST_FACTOR = 0.9, 2.5  # the interval that each variable gets right for itself, within this factor


def noise_model(data: Prepared, model: Model, rank: int, needed: dict[int, int], is_noisy: bool) -> Uncertainty:
    """The size of a model's errors: a function of the prediction, times a factor for each of the cell's slices.

    It grows where a slice has few entries. `needed` is, by mode, the count of entries that determines a slice.
    """
    obs, known, variables, power = (
        data.obs,
        in_memory(data.obs),
        data.variables,
        model.power if isinstance(model, CP) else 1,
    )
    counts = np.concatenate([slice_counts(obs, mode) for mode in range(obs.order)])
    needs = np.repeat([needed.get(mode, 0) for mode in range(obs.order)], obs.shape)
    knots = np.zeros(1)
    levels = np.ones(1)
    noise = np.ones(len(counts))
    deviations = np.ones(1)
    if variables.modes:  # on the scale of the root
        deviations = variables.deviations * np.hypot(variables.means, variables.deviations) ** (1 / power - 1) / power
    if is_noisy:
        cells = sample_of(coordinates_of(known), RESIDUALS).T
        roots = model.predict(cells) ** (1 / power)
        sizes = (
            np.abs(Scaler(power).transform_values(sample_of(known.values, RESIDUALS), cells) - roots) + LEAST_RESIDUAL
        )
        sizes /= deviations[variables.at(cells)]
        # Predictions in different units cannot be compared, so those share one level.
        count = 1 if variables.modes else np.clip(len(roots) // RESIDUALS_PER_LEVEL, 1, MOST_LEVELS)
        bins = np.array_split(np.argsort(roots), count)
        knots, levels = (np.array([array[members].mean() for members in bins]) for array in (roots, sizes))
        levels = np.maximum(levels, LEAST_NOISE * sizes.mean())
        sizes /= np.interp(roots, knots, levels)
        noise = np.concatenate(group_factors(sizes, None, list(cells.T), obs.shape, PRIOR_ERRORS))
    variance = 1.0 if variables.modes else np.mean(np.abs(sample_of(known.values)) ** (2 / power))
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


def model_uncertainty(estimate: Estimate) -> Uncertainty:
    """Of a model that predicts alone. It is not yet calibrated."""
    data = estimate.data
    if estimate.low_rank.spec.loss == "poisson" and not estimate.is_exact and are_counts(data.given.values):
        return Uncertainty(are_counts=np.array(True))
    fold_model = estimate.noisy_fold_model
    model = fold_model or estimate.model
    rank = max(map(estimate.low_rank.row_unknowns, range(data.obs.order)))
    return noise_model(data, model, rank, estimate.row_unknowns, is_noisy=fold_model is not None)


def with_dense_predictions(estimate: Estimate) -> Estimate:
    """With a model's predictions of every cell and their expected errors, unless it has those of a blend."""
    if estimate.values is not None:
        return estimate
    model = estimate.model
    shape = estimate.data.obs.shape
    uncertainty = replace(model_uncertainty(estimate), scores=np.ones(1))

    def scales_at(predictions: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.ptp(uncertainty.interval(model, predictions, cells, 0.5), axis=0) / 2 + LEAST_RESIDUAL

    cells = np.indices(shape, np.int32).reshape(len(shape), -1).T
    values = model.predict(cells)
    held = estimate.held
    return replace(
        estimate,
        values=values.reshape(shape) * estimate.data.unit,
        scales=scales_at(values, cells).reshape(shape),
        held=held._replace(scales=scales_at(held.predictions, held.indices)),
        train=None,
    )
