"""How large errors are, and where: from residuals and held-out errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tc.models import CP
from tc.models.uncertainty import LEAST_RESIDUAL, Uncertainty, count_scores
from tc.observations import Observations, coordinates_of, slice_counts
from tc.observations.parts import at_hand
from tc.solvers.auto.blend import PRIOR_BLOCKS, factors_by_group
from tc.solvers.auto.holdout import ENOUGH
from tc.solvers.auto.losses import sample_of
from tc.solvers.auto.units import PRIOR, Variables


class Held(NamedTuple):
    """Held-out entries, and how fits that had not seen them did."""

    indices: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    worth: np.ndarray  # each one's share of an independent error: the cells of one gap err together
    spreads: np.ndarray | None = None  # the local field's typical error there

    @property
    def predictions(self) -> np.ndarray:
        return self.values - self.errors


def _noise_pattern(obs: Observations, model: CP, variables: Variables) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """|residual| ≈ a function of the prediction, times a factor for each of the cell's slices.

    Predictions in different units cannot be compared, and their variables' factors then say it all.
    """
    indices = sample_of(coordinates_of(obs), 50_000).T
    roots = model.predict(indices) ** (1 / model.power)
    sizes = np.abs(sample_of(obs.values, 50_000) ** (1 / model.power) - roots) + LEAST_RESIDUAL
    sizes /= _root_deviations(variables, model.power)[variables.at(indices)]
    bins = np.array_split(np.argsort(roots), 1 if variables.modes else np.clip(len(roots) // 100, 1, 12))
    knots, levels = (np.array([array[members].mean() for members in bins]) for array in (roots, sizes))
    levels = np.maximum(levels, 0.05 * sizes.mean())
    sizes /= np.interp(roots, knots, levels)
    noise = factors_by_group(sizes, np.ones(len(sizes)), list(indices.T), obs.shape, PRIOR_BLOCKS)
    return knots, levels, np.concatenate(noise)


def _root_deviations(variables: Variables, power: int) -> np.ndarray:
    if not variables.modes:
        return np.ones(1)
    return variables.deviations * np.hypot(variables.means, variables.deviations) ** (1 / power - 1) / power


def calibrate(
    obs: Observations, model: CP, rank: int, needs: dict[int, int], variables: Variables, held: Held, noisy: bool
) -> Uncertainty:
    """For a low-rank model alone. `needs` is the count of entries that determines a slice of each mode."""
    counts = np.concatenate([slice_counts(obs, mode) for mode in range(obs.order)])
    needed = np.repeat([needs.get(mode, 0) for mode in range(obs.order)], obs.shape)
    flat = np.zeros(1), np.ones(1), np.ones(len(counts))
    knots, levels, noise = _noise_pattern(at_hand(obs), model, variables) if noisy else flat
    size = 1.0 if variables.modes else np.mean(sample_of(at_hand(obs).values) ** (2 / model.power))
    uncertainty = Uncertainty(
        knots=knots,
        levels=levels,
        noise=noise,
        thinness=rank / (counts + 1 + rank / 4),
        unknown=size * np.maximum(needed - counts, 0) / np.maximum(needed, 1),
        modes=np.array(variables.modes, int),
        deviations=_root_deviations(variables, model.power),
        held_out=_pairs(held),
    )
    roots = (held.predictions if model.power == 1 else np.maximum(held.predictions, 0)) ** (1 / model.power)
    misses = np.maximum(np.abs(held.values ** (1 / model.power) - roots), LEAST_RESIDUAL)
    return replace(uncertainty, scores=np.sort(misses / uncertainty.spread(roots, held.indices, obs.shape)))


def calibrate_local(spreads: np.ndarray, held: Held) -> Uncertainty:
    assert held.spreads is not None
    scores = np.sort(np.abs(held.errors) / held.spreads)
    return Uncertainty(cells=spreads.astype(np.float32), scores=scores, held_out=_pairs(held))


def calibrate_counts(held: Held, count: float) -> Uncertainty:
    """`count` is the value that stands for one event."""
    scores = count_scores(np.rint(held.values / count), held.predictions / count)
    return Uncertainty(are_counts=np.array(True), scores=np.sort(scores), held_out=_pairs(held))


def _pairs(held: Held) -> np.ndarray:
    return np.array([held.values, held.predictions])[:, :: len(held.values) // ENOUGH + 1]


def scores(variables: Variables, held: Held) -> np.ndarray:
    """The rows of `Fit.scores`. A variable with few held-out entries borrows from what the others show."""
    at, size = variables.at(held.indices), len(variables.counts)
    expected = variables.deviations[at] if held.spreads is None else held.spreads
    counts, worth = np.bincount(at, minlength=size), np.bincount(at, held.worth, size)

    def mean(of: np.ndarray) -> np.ndarray:
        return np.bincount(at, of, size) / np.where(counts > 0, counts, np.nan)

    def steadied(power: int) -> np.ndarray:
        own, foreseen = mean(np.abs(held.errors) ** power), mean(expected**power)
        usual = np.nanmedian(own / foreseen) if counts.any() else np.nan
        return own + (own > 0) * PRIOR / (worth + PRIOR) * (usual * foreseen - own)

    of_mean = np.sqrt(mean((held.values - variables.means[at]) ** 2))
    return np.column_stack([variables.counts, counts, np.sqrt(steadied(2)), steadied(1), of_mean])
