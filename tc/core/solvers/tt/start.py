"""Where the search starts: the best sum of one function of each index."""

import numpy as np

from tc.core.models import TT
from tc.core.observations import Observations, coordinates_of, slice_counts

ROUNDS = 2  # of backfitting: random entries leave the modes' effects almost uncorrelated


def additive_train(obs: Observations) -> tuple[TT, float]:
    """The mean plus an effect of each slice, as a train of rank 2, and its mean squared residual."""
    mean = obs.values.mean()
    residuals = obs.values - mean
    effects = [np.zeros(size) for size in obs.shape]
    for _ in range(ROUNDS):
        for mode, index in enumerate(coordinates_of(obs)):
            change = np.bincount(index, residuals, obs.shape[mode]) / (slice_counts(obs, mode) + 1)
            effects[mode] += change
            residuals -= change.take(index)
    # A slice is [[1, effect], [0, 1]], and a product of such matrices adds up their corners.
    cores = [np.tile(np.eye(2)[:, None], (1, size, 1)) for size in obs.shape]
    for core, effect in zip(cores, effects, strict=True):
        core[0, :, 1] = effect + mean / obs.order
    return TT([cores[0][:1], *cores[1:-1], cores[-1][:, :, 1:]]), float(np.mean(residuals**2))
