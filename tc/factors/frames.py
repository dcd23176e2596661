"""Factors with their labels."""

from collections.abc import Hashable, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from tc.core.diagnosis import thin_slices
from tc.core.errors import warn
from tc.core.models import CP, Model
from tc.core.models.cp import require_linear
from tc.core.observations import Observations, absent_of, annotated, slice_counts, weights_of
from tc.core.solvers.cp.decomposition.options import Terms
from tc.factors.posterior import new_rows
from tc.inputs import in_memory, read_options
from tc.modes import one_mode
from tc.tables.labels import labels_of
from tc.tables.new_slices import new_slices

Frames = dict[Hashable, pd.DataFrame]


def linear_cp(model: Model) -> CP:
    if not isinstance(model, CP):
        raise ValueError(f"This fit's model is a {type(model).__name__}, which has no components. Use tc.decompose.")
    require_linear(model)
    return model


def mode_keys(obs: Observations) -> list[Hashable]:
    """Each mode's name, or its number where the data had only indices."""
    labels = obs.labels
    if labels is None or (labels.are_numbered and labels.names[0] in ("i0", "i1")):
        return list(range(obs.order))
    return list(labels.names)


def _frame(rows: np.ndarray, level: pd.Index, key: Hashable) -> pd.DataFrame:
    index = level.rename(None if isinstance(key, int) else key)
    return pd.DataFrame(rows, index, pd.RangeIndex(rows.shape[1], name="component"), copy=True)


def factor_frames(matrices: Sequence[np.ndarray], obs: Observations) -> Frames:
    modes = zip(mode_keys(obs), matrices, labels_of(obs).levels, strict=True)
    return {key: _frame(matrix, level, key) for key, matrix, level in modes}


def interval_frames(
    model: CP, obs: Observations, terms: Terms, deviations: Sequence[np.ndarray], level: float
) -> dict[Hashable, tuple[pd.DataFrame, pd.DataFrame]]:
    """An entry of a unit column lies between −1, or 0, and 1."""
    quantile = NormalDist().inv_cdf((1 + level) / 2)
    lows = []
    highs = []
    for mode, (factor, deviation) in enumerate(zip(model.factors, deviations, strict=True)):
        lows.append(np.maximum(factor - quantile * deviation, 0 if mode in terms.nonnegative else -1))
        highs.append(np.minimum(factor + quantile * deviation, np.maximum(factor, 1)))
    upper = factor_frames(highs, obs)
    return {key: (low, upper[key]) for key, low in factor_frames(lows, obs).items()}


def projection(
    model: CP, old: Observations, terms: Terms, data: Any, mode: Any, weights: Any, reading: Mapping[str, Any]
) -> pd.DataFrame:
    """The rows of new slices, under the loss, the signs and the ridge of the fit."""
    mode = one_mode(mode, old)
    if isinstance(data, np.ndarray) and data.ndim == old.order - 1:
        data = np.expand_dims(data, mode)
        weights = np.expand_dims(weights, mode) if np.ndim(weights) == old.order - 1 else weights
    given = in_memory(data, read_options(_like(old, data) | dict(reading), weights=weights, absent=absent_of(old)))
    indices, level = new_slices(given, old, mode)
    shape = (*old.shape[:mode], len(level), *old.shape[mode + 1 :])
    obs = annotated(Observations(indices, given.values, shape), absent=absent_of(old))
    obs.labels = old.labels and old.labels.with_level(mode, level)
    if (weights := weights_of(given)) is not None:
        obs = annotated(obs, weights=Observations(indices, weights, shape).values)
    rows = new_rows(model, old, terms, obs, mode)
    for message in () if absent_of(obs) == "zero" else thin_slices(obs, mode, slice_counts(obs, mode), model.rank):
        warn(message)
    return _frame(rows, level, mode_keys(old)[mode])


def _like(old: Observations, data: Any) -> dict[str, Any]:
    """A long table that has the fit's columns is read by them: a few slices may not show their roles."""
    labels = labels_of(old)
    if isinstance(data, pd.DataFrame) and {*labels.names, labels.value} <= set(data.columns):
        return {"index": list(labels.names), "value": labels.value}
    return {}
