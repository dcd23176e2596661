"""The size of the errors of a model that predicts alone, which follows from its residuals."""

from dataclasses import replace

import numpy as np

from tc.core.models import CP, Model
from tc.core.models.uncertainty import LEAST_RESIDUAL, Uncertainty
from tc.core.observations import coordinates_of, slice_counts
from tc.core.observations.parts import in_memory
from tc.core.statistics import PRIOR_ERRORS, are_counts, group_factors, sample_of
from tc.impute.low_rank.scaler import Scaler
from tc.impute.prepare.prepared import Prepared
from tc.impute.stacking.estimate import Estimate

RESIDUALS = 50_000  # that are enough to show each slice's noise
RESIDUALS_PER_LEVEL, MOST_LEVELS = 100, 12  # each level of the predictions then has its noise within 10%
LEAST_NOISE = 0.05  # of the mean: one lucky level must not get intervals of no width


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
    """With the predictions of every cell, and their expected errors."""
    if estimate.values is not None:
        return estimate
    model = estimate.model
    shape = estimate.data.obs.shape
    cells = np.indices(shape, np.int32).reshape(len(shape), -1).T
    if estimate.sparse:
        values, scales = np.reshape(estimate.sparse.predict(cells), (2, *shape))
        return replace(estimate, values=values, scales=scales, sparse=None)
    uncertainty = replace(model_uncertainty(estimate), scores=np.ones(1))

    def scales_at(predictions: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.ptp(uncertainty.interval(model, predictions, cells, 0.5), axis=0) / 2 + LEAST_RESIDUAL

    values = model.predict(cells)
    held = estimate.held
    return replace(
        estimate,
        values=values.reshape(shape) * estimate.data.unit,
        scales=scales_at(values, cells).reshape(shape),
        held=held._replace(scales=scales_at(held.predictions, held.indices)),
        train=None,
    )
