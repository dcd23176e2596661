"""The stage that finds gross errors against a low-rank fit."""

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.holdout.folds import Fold
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, as_array, coordinates_of
from tc.core.solvers.cp.als import Descent
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.rank.search import FADED_RANK
from tc.core.solvers.cp.rank.validation import PLENTY
from tc.core.solvers.cp.robust import gross_errors, may_have_gross_errors
from tc.core.statistics import quantiles
from tc.impute.low_rank.cp_fit import in_units_of_data, scaled_fold
from tc.impute.low_rank.search import Search, autocorrelation, has_zero_counts
from tc.impute.options import Settings
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure import spikes
from tc.impute.prepare.suspects import unexplained

LOOSE = 4  # a fit is loose if its typical residual is above the values' typical departure over this
ALONE = 4  # a peak is shared, and so real, unless it exceeds its neighbours by its departure over this


def _far_from_median(data: Prepared) -> np.ndarray:
    numbers = data.variables.at(coordinates_of(data.obs).T)
    (medians,) = quantiles(data.obs.values, numbers, len(data.variables.means), [0.5])
    departures = np.abs(data.obs.values - medians[numbers])
    return departures > spikes.SPIKE / 2 * spikes.large_by_variable(departures, numbers)


def _residuals_of_all(obs: Observations, factors: Factors, pool: Pool) -> np.ndarray:
    """After one sweep over all entries. Before it, those held out of thin slices would look like gross errors."""
    problem = Problem(obs, pool)
    descent = Descent(problem, factors)
    descent.run(1)
    return problem.residuals(descent.factors)


def find_gross_errors(data: Prepared, fold: Fold, search: Search, settings: Settings) -> np.ndarray:
    """A mask of the entries. Only data that has a low rank can be judged by it."""
    fit = search.fit
    scaler = fit.spec.scaler
    none = np.zeros(len(data.obs), bool)
    is_low_rank = search.has_plateau and not search.train and not data.channels
    if not is_low_rank or (scaler.steps and has_zero_counts(data)):
        return none  # rescaled counts are no longer whole, so their resolution could not be seen
    obs = scaler.transform(data.obs)
    residuals = _residuals_of_all(obs, fit.factors, settings.pool)
    if not may_have_gross_errors(obs, obs.values - residuals):
        return none
    # Short rows say little about their entries, and so does a fit that misses part of a series.
    is_loose = np.median(np.abs(residuals)) > np.median(np.abs(obs.values - np.median(obs.values))) / LOOSE
    is_series = data.is_ordered and data.is_dense
    is_weak = is_series and (is_loose or autocorrelation(data, fit, settings) > 0)
    suspects = _far_from_median(data) if is_weak or PLENTY * cp_parameters(obs.shape, 1) > len(obs) else ~none
    if not suspects.any():
        return none
    max_rank = min(settings.max_rank, max(FADED_RANK, fit.rank))  # gross errors may have cut the search short
    report = in_units_of_data(settings.report, scaler)
    gross = gross_errors(obs, scaled_fold(fold, scaler), settings.pool, max_rank, settings.goal, settings.rng, report)
    gross &= suspects
    if is_series and gross.any():
        series = data.axes.series(as_array(obs))
        is_shared = spikes.beyond_neighbours(series)[0] <= spikes.departures_of(series) / ALONE
        gross &= ~is_shared.take(data.axes.positions(coordinates_of(obs).T))
    gross = data.among_plain(gross)
    return unexplained(data, gross) if data.variables.modes else gross
