"""Factors with their labels."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tc.core.diagnosis import thin_slices
from tc.core.errors import warn
from tc.core.kernels.threads import thread_pool
from tc.core.models import CP, Model
from tc.core.models.cp import require_linear
from tc.core.observations import Observations, slice_counts
from tc.core.observations.parts import Tally, at_unit_scale
from tc.core.solvers.cp.decomposition.data import Data, entry_weights
from tc.core.solvers.cp.decomposition.objective import background_of
from tc.core.solvers.cp.decomposition.projection import projected
from tc.modes import one_mode
from tc.tables.companions import new_slices, weighted_observations
from tc.tables.labels import labels_of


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


def factor_frames(model: CP, obs: Observations) -> dict[Hashable, pd.DataFrame]:
    modes = zip(mode_keys(obs), model.factors, labels_of(obs).levels, strict=True)
    return {key: _frame(factor, level, key) for key, factor, level in modes}


def projection(
    model: CP,
    old: Observations,
    choices: Mapping[str, Any],
    data: Any,
    mode: Any,
    weights: Any,
    reading: Mapping[str, Any],
) -> pd.DataFrame:
    """The rows of new slices, under the loss and the signs that the fit chose."""
    mode = one_mode(mode, old)
    if isinstance(data, np.ndarray) and data.ndim == old.order - 1:
        data = np.expand_dims(data, mode)
        weights = np.expand_dims(weights, mode) if np.ndim(weights) == old.order - 1 else weights
    given, weights = weighted_observations(data, weights, _like(old, data) | dict(reading))
    indices, level = new_slices(given, old, mode)
    shape = (*old.shape[:mode], len(level), *old.shape[mode + 1 :])
    obs = Observations(indices, given.values, shape)
    obs.labels = old.labels and old.labels.with_level(mode, level)
    if weights is not None:
        weights = Observations(indices, entry_weights(weights, given), shape)
    obs, unit = at_unit_scale(obs)
    loss = "poisson" if choices.get("loss") == "poisson" else "squared"
    checked = Data.of(obs, choices.get("nonnegative"), (), weights, None, loss)
    # The fit's own background, so that a row does not depend on the other new slices.
    background = background_of(checked) if isinstance(old, Tally) else background_of(Data(old, loss=loss)) / unit
    with thread_pool(None) as pool:
        rows = projected(CP(model.weights / unit, model.factors), checked, mode, background, pool)
    for message in thin_slices(obs, mode, slice_counts(checked.obs, mode), model.rank):
        warn(message)
    return _frame(rows, level, mode_keys(old)[mode])


def _like(old: Observations, data: Any) -> dict[str, Any]:
    """A long table that has the fit's columns is read by them: a few slices may not show their roles."""
    labels = labels_of(old)
    if isinstance(data, pd.DataFrame) and {*labels.names, labels.value} <= set(data.columns):
        return {"index": list(labels.names), "value": labels.value}
    return {}
