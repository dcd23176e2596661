"""The stages that find entries to set aside: sentinels, spikes in series, and gross errors against a low-rank fit."""

from dataclasses import replace

import numpy as np

from tc.auto.cp_fit import scaled_fold, unscaled
from tc.auto.options import Settings
from tc.auto.search import Search, autocorrelation, has_zero_counts
from tc.observations import coordinates_of
from tc.prepare import spikes
from tc.prepare.bounds import outside, plausible_range
from tc.prepare.prepared import Prepared
from tc.prepare.sentinels import find_sentinels
from tc.prepare.statistics import quantiles
from tc.prepare.variables import named_modes, unit_modes
from tc.solvers.cp.problem import Problem, Stage
from tc.solvers.cp.rank.search import FADED_RANK, PLENTY
from tc.solvers.cp.robust import gross_errors, may_have_gross_errors
from tc.solvers.driver import cp_parameters
from tc.solvers.switches import is_on
from tc.validate.folds import Fold

MOST_RESTARTS = 2  # large errors can hide smaller ones, but more rounds would eat into a heavy tail
CONTAMINATED = 0.01  # with this share of spikes the layout may have been wrong, so they are sought again
LOOSE = 4  # a fit is loose if its typical residual is above the values' typical departure over this
ALONE = 4  # a peak is shared, and so real, unless it exceeds its neighbours by its departure over this


def without_sentinels(data: Prepared, settings: Settings) -> Prepared:
    if settings.options.robust is False:
        return data
    mask, warnings = find_sentinels(data.given, settings.options.scale or named_modes(data.obs) or unit_modes(data.obs))
    return replace(data.without(mask), warnings=tuple(warnings)) if mask.any() else data


def _may_screen(search: Search, restarts: int, settings: Settings) -> bool:
    is_allowed = settings.options.robust is not False and search.fit.spec.loss != "poisson"
    return is_allowed and restarts < MOST_RESTARTS and not search.is_exact and is_on("outliers")


def find_spikes(data: Prepared, search: Search, restarts: int, settings: Settings) -> np.ndarray:
    """A mask of the entries. Records have no neighbours, so there a spike is a value far from its whole column."""
    if data.are_records and data.variables.modes and _may_screen(search, restarts, settings):
        return data.among_plain(outside(plausible_range(data.obs, data.variables), data.obs, data.variables))
    is_due = restarts == 0 or len(data.outliers[-1]) > CONTAMINATED * len(data.obs)
    if not (data.is_series and not data.are_records and is_due and _may_screen(search, restarts, settings)):
        return np.zeros(len(data.obs), bool)
    numbers = data.by_variable(np.arange(len(data.variables.means)))
    found = spikes.find_spikes(data.axes.series(data.dense(data.obs.values)), numbers)
    return data.among_plain(found.take(data.axes.positions(coordinates_of(data.obs).T)))


def _far_from_median(data: Prepared) -> np.ndarray:
    numbers = data.variables.at(coordinates_of(data.obs).T)
    (medians,) = quantiles(data.obs.values, numbers, len(data.variables.means), [0.5])
    departures = np.abs(data.obs.values - medians[numbers])
    return departures > spikes.SPIKE / 2 * spikes.large_by_variable(departures, numbers)


def find_gross_errors(
    data: Prepared, fold: Fold, search: Search, restarts: int, settings: Settings
) -> Stage[np.ndarray]:
    """A mask of the entries. Only data that has a low rank can be judged by it."""
    fit, scaler, none = search.fit, search.fit.spec.scaler, np.zeros(len(data.obs), bool)
    is_low_rank = search.has_plateau and not search.train and not data.channels
    if not (is_low_rank and _may_screen(search, restarts, settings)) or (scaler.steps and has_zero_counts(data)):
        return none  # rescaled counts are no longer whole, so their resolution could not be seen
    obs = scaler.transform(data.obs)
    residuals = Problem(obs, settings.pool).residuals(fit.factors)
    if not may_have_gross_errors(obs, obs.values - residuals):
        return none
    # Short rows say little about their entries, and so does a fit that misses part of a series.
    is_loose = np.median(np.abs(residuals)) > np.median(np.abs(obs.values - np.median(obs.values))) / LOOSE
    is_weak = data.is_series and (is_loose or autocorrelation(data, fit, settings) > 0)
    suspects = _far_from_median(data) if is_weak or PLENTY * cp_parameters(obs.shape, 1) > len(obs) else ~none
    if not suspects.any():
        return none
    max_rank = min(settings.max_rank, max(FADED_RANK, fit.rank))  # gross errors may have cut the search short
    stage = gross_errors(obs, scaled_fold(fold, scaler), settings.pool, max_rank, settings.goal, settings.rng)
    gross = suspects & (yield from unscaled(stage, scaler))
    if data.is_series and gross.any():
        series = data.axes.series(data.dense(obs.values))
        is_shared = spikes.beyond_neighbours(series)[0] <= spikes.departures_of(series) / ALONE
        gross &= ~is_shared.take(data.axes.positions(coordinates_of(obs).T))
    return data.among_plain(gross)
