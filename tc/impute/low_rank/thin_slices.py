"""Slices with few entries or none. A ridge would pull them toward zero, and they should tend to the average slice."""

from dataclasses import replace

import numpy as np

from tc.core.models import CP
from tc.core.observations import Observations, coordinates_of, slice_counts
from tc.core.observations.parts import Distributed
from tc.core.statistics import TINY, sample_of
from tc.impute.low_rank.cp_fit import CPFit

MOST_ENTRIES = 8  # of a thin slice, which also has fewer than the rank, and than half of the median slice
BATCH = 1 << 21  # doubles


def _posterior_rows(model: CP, obs: Observations, mode: int, entries: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """For slices whose entries are the rows of `entries`, under a normal prior that is fitted to the sound rows."""
    cells = sample_of(coordinates_of(obs)).T
    roots = replace(model, power=1)
    noise = np.mean((sample_of(obs.values) ** (1 / model.power) - roots.predict(cells)) ** 2) + TINY
    mean = sound.mean(axis=0)
    covariance = (sound - mean).T @ (sound - mean) / len(sound)
    features = model.weights
    for other, (factor, column) in enumerate(zip(model.factors, coordinates_of(obs), strict=True)):
        if other != mode:
            features = features * factor[column[entries]]
    shared = features @ covariance
    misses = obs.values[entries] ** (1 / model.power) - features @ mean
    system = shared @ features.mT + noise * np.eye(entries.shape[1])
    return mean + (shared.mT @ np.linalg.pinv(system, hermitian=True) @ misses[..., None])[..., 0]


def toward_average(fit: CPFit, obs: Observations, is_exact: bool) -> CPFit:
    """Along a smooth mode the neighbours inform a slice, and variables have no common average."""
    model = fit.model
    for mode in range(obs.order):
        counts = slice_counts(obs, mode)
        least = min(fit.factors.rank, MOST_ENTRIES + 1, np.median(counts[counts > 0]) / 2)
        is_thin = counts < (1 if is_exact or isinstance(obs, Distributed) else least)
        if not is_thin.any() or mode in (*fit.spec.smooth, *fit.spec.scaler.modes):
            continue
        factor = model.factors[mode].copy()
        sound = factor[~is_thin]
        factor[counts == 0] = sound.mean(axis=0)
        can_be_negative = not (fit.spec.nonnegative or fit.spec.loss == "poisson")
        for count in np.unique(counts[is_thin & (counts > 0)]) if can_be_negative else ():
            column = coordinates_of(obs)[mode]
            entries = np.flatnonzero(counts[column] == count)
            by_slice = entries[np.argsort(column[entries], kind="stable")].reshape(-1, count)
            for some in np.array_split(by_slice, entries.size * model.rank // BATCH + 1):
                factor[column[some[:, 0]]] = _posterior_rows(model, obs, mode, some, sound)
        model = replace(model, factors=[*model.factors[:mode], factor, *model.factors[mode + 1 :]])
    return fit._replace(model=model)
