"""Entries that must not pull the fit: spikes in series, and gross errors against a low-rank fit."""

import math

import numpy as np

from tc.models import CP
from tc.observations import Observations, coordinates_of, with_values
from tc.solvers.auto.counts import is_sparse_count
from tc.solvers.auto.growth import ENDLESS
from tc.solvers.auto.local.layout import Layout
from tc.solvers.auto.local.spikes import ALONE, departures_of, large_by_variable, lone_steps, spikes
from tc.solvers.auto.low_rank import Fitted, in_units, residuals_of
from tc.solvers.auto.outliers import gross_errors, may_have_gross_errors
from tc.solvers.auto.problem import Stage
from tc.solvers.auto.selection import Grown, Selection
from tc.solvers.auto.units import Variables, quantiles
from tc.solvers.driver import Task, cp_parameters


def as_series(obs: Observations, layout: Layout) -> np.ndarray:
    array = np.full(obs.shape, np.nan)
    array[tuple(coordinates_of(obs))] = obs.values
    return layout.series(array)


def persistence(fitted: Fitted, task: Task, layout: Layout) -> float:
    """The correlation of the signs of successive residuals along the series, less what chance could give."""
    signs = np.sign(residuals_of(fitted.model, task.obs, task.pool))
    along = as_series(with_values(task.obs, signs), layout)
    along = along[np.isfinite(along)]
    return float(along[1:] @ along[:-1] / len(along) - 2 / math.sqrt(len(along)))


def lone_spikes(obs: Observations, variables: Variables, layout: Layout) -> np.ndarray:
    """A mask of the entries."""
    if not layout.main:
        return np.zeros(len(obs), bool)
    numbers = np.broadcast_to(variables.spread_out(np.arange(len(variables.means))), obs.shape)
    return layout.restore(spikes(as_series(obs, layout), layout.series(numbers)))[tuple(coordinates_of(obs))]


def against_low_rank(
    selection: Selection, grown: Grown, variables: Variables, layout: Layout | None
) -> Stage[np.ndarray]:
    """A mask of the entries. Only data that a low rank describes can be judged by it."""
    task, frame, fold = selection.task, grown.fitted.recipe.frame, selection.fold
    if grown.is_endless or (
        frame.steps and is_sparse_count(task.given.values)
    ):  # scales would hide that these are whole
        return np.zeros(len(task.obs), bool)
    obs, factors = frame.entered(task.obs), grown.fitted.factors
    misses = residuals_of(CP(np.ones(factors.rank), factors.matrices), obs, task.pool)
    if not may_have_gross_errors(obs, obs.values - misses):
        return np.zeros(len(obs), bool)
    # Short rows hardly check their entries, and nor does a loose fit of series. There an error must also lie far out.
    is_loose = np.median(np.abs(misses)) > np.median(np.abs(obs.values - np.median(obs.values))) / 4
    is_local = layout and layout.main and (is_loose or persistence(grown.fitted, task, layout) > 0)
    suspects = np.ones(len(obs), bool)
    if is_local or 10 * cp_parameters(obs.shape, 1) > len(obs):
        numbers = variables.at(coordinates_of(obs).T)
        (medians,) = quantiles(task.obs.values, numbers, len(variables.means), [0.5])
        departures = np.abs(task.obs.values - medians[numbers])
        if not (suspects := departures > ALONE / 2 * large_by_variable(departures, numbers)).any():
            return suspects
    bound = min(selection.bound, max(ENDLESS // 3, grown.fitted.rank))  # gross errors may have cut that short
    gross = yield from in_units(gross_errors(obs, frame.fold(fold), task.pool, bound, selection.goal, task.rng), frame)
    gross &= suspects
    if layout is None or not layout.main or not gross.any():
        return gross
    series = as_series(obs, layout)
    is_shared = lone_steps(series)[0] <= departures_of(series) / 4  # a peak that its neighbours share is real
    return gross & ~layout.restore(is_shared)[tuple(coordinates_of(obs))]
