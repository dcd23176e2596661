"""The error to expect on unseen entries, in all and by variable, and warnings where a fit deserves no trust."""

import math

import numpy as np

from tc.core.holdout.comparison import improves
from tc.core.holdout.folds import SCARCE, OutOfFold
from tc.core.models import Model
from tc.core.observations import Observations, coordinates_of, density, slice_counts
from tc.core.observations.parts import in_memory
from tc.core.statistics import PRIOR_ENTRIES, SAMPLE, TINY, moments, near_range
from tc.impute.options import NEARLY_EXACT
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.variables import Variables

UNSTABLE = 2.0  # the disagreement between two fits over the held-out error, from which the user is warned
USEFUL_GAIN = 0.02  # over each variable's mean: a fit that gains less predicts no better than a constant
OF_EFFECTS = 0.25  # the share of the explained variance from which data has effects
CELLS_PER_ENTRY = 4  # random cells on which two fits are compared, so that small data stays quick


def disagreement(obs: Observations, model: Model, other: Model, rng: np.random.Generator) -> float:
    """The error that two fits of nearly the same entries must have, to differ on random cells as they do.

    Predictions far outside the observed range count too, since both fits may share them.
    """
    seen = [np.flatnonzero(slice_counts(obs, mode)) for mode in range(obs.order)]
    cells = np.column_stack([rng.choice(slices, min(SAMPLE, CELLS_PER_ENTRY * len(obs))) for slices in seen])
    predictions = model.predict(cells)
    excess = predictions - near_range(predictions, in_memory(obs).values)
    return math.sqrt(max(np.mean((predictions - other.predict(cells)) ** 2) / 2, np.mean(excess**2)))


def _lacks_effects(data: Prepared, unexplained: float) -> bool:
    """Whether what a fit explains is products alone, of which few entries hide more.

    Data with effects of single slices, such as ratings, is mostly noise however much of it is observed.
    """
    obs = in_memory(data.obs)
    values = data.variables.standardize(obs.values, coordinates_of(obs).T)
    share = 0.0
    for slices, size in zip(coordinates_of(obs), obs.shape, strict=True):
        counts, means, _ = moments(values, slices, size)
        share += (counts @ (means - values.mean()) ** 2 / values.var() - np.count_nonzero(counts)) / len(obs)
    return share < OF_EFFECTS * (1 - unexplained)


def assess(data: Prepared, held: OutOfFold, least: float) -> tuple[float, list[str]]:
    """The relative error on unseen entries, and any warning. It is at least `least`, which `disagreement` gives."""
    obs, variables, is_sparse = data.obs, data.variables, density(data.obs) < 0.5
    if not len(held.values):
        return math.nan, [f"Too few entries to check a completion: {len(obs)}. Observe more."]
    error, size = (np.linalg.norm(held.as_at_holes(each)) for each in (held.errors, held.values))
    held_out = float(error / (size or 1.0))
    estimate = max(held_out, least)
    errors = held.weighted(held.errors) / variables.deviations[variables.at(held.indices)]  # each variable counts alike
    of_mean = held.weighted(variables.standardize(held.values, held.indices))
    unexplained = (errors @ errors) / (of_mean @ of_mean or TINY)
    if estimate <= NEARLY_EXACT and (unexplained < 0.5 or np.abs(errors).max() <= NEARLY_EXACT):
        return estimate, []
    if max(unexplained, held_out) >= 1 or not improves(errors, of_mean, USEFUL_GAIN):
        return estimate, [
            f"On held-out entries the fit predicts no better than a constant (relative error {estimate:.2g}). "
            + (
                "There are too few entries to complete this tensor, or it is not low-rank. Observe more entries."
                if is_sparse
                else "The values say nothing of each other, so treat the fills as means, or add related variables."
            )
        ]
    is_scarce = is_sparse and len(obs) < SCARCE * sum(obs.shape) and not data.is_ordered
    if unexplained > 0.5 and is_scarce and _lacks_effects(data, unexplained):
        return estimate, [
            f"The fit explains only {1 - unexplained:.0%} of the held-out variance, and with so few entries "
            "a slice it may have missed most of the structure. Observe more entries."
        ]
    if estimate > UNSTABLE * held_out:
        return estimate, [
            f"Predictions are unstable by {estimate:.2g} on unobserved cells, though the held-out error is "
            f"{held_out:.2g}: the observations leave part of the tensor undetermined. Observe more entries "
            "there, or lower the rank."
        ]
    return estimate, []


def variable_scores(variables: Variables, held: OutOfFold) -> np.ndarray:
    """The rows of `Fit.scores`. A variable with few held-out entries is shrunk toward the error expected of it."""
    at = variables.at(held.indices)
    size = len(variables.counts)
    scales = variables.deviations[at] if held.scales is None else held.scales
    counts = np.bincount(at, minlength=size)
    weights = np.bincount(at, held.weights, size)
    importance = np.ones(len(at)) if held.importance is None else held.importance

    def mean(of: np.ndarray) -> np.ndarray:
        return np.bincount(at, importance * of, size) / np.where(counts > 0, np.bincount(at, importance, size), np.nan)

    def shrunk(power: int) -> np.ndarray:
        own = mean(np.abs(held.errors) ** power)
        expected = mean(scales**power) + TINY
        usual = np.nanmedian(own / expected) if counts.any() else np.nan
        return own + (own > 0) * PRIOR_ENTRIES / (weights + PRIOR_ENTRIES) * (usual * expected - own)

    of_mean = np.sqrt(mean((held.values - variables.means[at]) ** 2))
    return np.column_stack([variables.counts, counts, np.sqrt(shrunk(2)), shrunk(1), of_mean])


def category_scores(variables: Variables, held: OutOfFold) -> np.ndarray:
    """For each variable, the share of its held-out cells that are wrong, and the same for its commonest level."""
    at = variables.at(held.indices)
    shares = np.full((len(variables.counts), 2), np.nan)
    for variable in np.unique(at):
        commonest = np.unique(held.values[at == variable], return_counts=True)[1]
        shares[variable] = np.mean(held.errors[at == variable] != 0), 1 - commonest.max() / commonest.sum()
    return shares
