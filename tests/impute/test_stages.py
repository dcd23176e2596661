"""Each stage of the pipeline on its own, against data whose answer is known."""

import copy

import numpy as np
import pytest

import tc
from tc.core.driver import Sweep, ignore
from tc.impute.low_rank.gross_errors import find_gross_errors
from tc.impute.low_rank.search import search_again
from tc.impute.low_rank.selection import select_low_rank
from tc.impute.prepare import outliers
from tc.impute.prepare.discovery import find_structure
from tc.impute.progress import Progress
from tc.impute.stacking.refit import refit
from tc.impute.stacking.stack import cross_validate
from tc.impute.validation.splitter import hold_out
from tests.helpers.dense import error, low_rank
from tests.helpers.series import rmse, scattered, sensors
from tests.helpers.stages import prepared, searched, settings_of

TRUTH = sensors() * np.array([1, 10, 1, 10, 1, 10])[:, None, None]
DATA = scattered(TRUTH, 0.2)


@pytest.fixture(scope="module")
def series():
    """The state after step 6."""
    data, folds, search, settings = searched(DATA)
    data = find_structure(data, search.fit, "squared", settings)
    folds = hold_out(data, settings, folds)
    search = search_again(data, folds.first, True, search, settings)
    return data, folds, select_low_rank(data, folds, search, settings), settings


def test_sentinels_are_set_aside_in_a_new_value():
    array = np.where(np.arange(24) == 3, -999, DATA)
    before = prepared(array)
    after = outliers.without_sentinels(before, settings_of())
    np.testing.assert_array_equal(after.outliers[0], np.argwhere(array == -999))
    np.testing.assert_allclose(after.obs.values * after.unit, array[array > -999])
    assert (before.outliers, before.obs.values.min()) == ((), -999)
    assert outliers.without_sentinels(before, settings_of(robust=False)) is before


@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_search_finds_the_rank_and_knows_exact_data(noise):
    search = searched(low_rank((20, 20, 20), 3, 0.4, noise=noise)[1])[2]
    assert (search.fit.rank, search.has_plateau, search.is_exact) == (3, True, noise == 0)


def test_series_have_variables_a_time_axis_and_no_plateau(series):
    data, _, search, _ = series
    assert (data.variables.modes, data.layout.main, data.layout.periods[0]) == ([0], (1, 2), 24)
    np.testing.assert_allclose(data.variables.deviations, np.nanstd(DATA, axis=(1, 2)))
    assert (search.has_plateau, search.fit.spec.average) == (False, True)


def test_spikes_are_the_planted_ones(series):
    array, planted = DATA.copy(), np.argwhere(np.isfinite(DATA))[::300]
    array[tuple(planted.T)] += 3000
    data = prepared(array, series[0].layout, [0])
    np.testing.assert_array_equal(data.obs.indices[outliers.find_spikes(data, 0)], planted)


def test_gross_errors_are_the_planted_ones():
    _, array = low_rank((20, 20, 20), 2, 0.5, noise=0.05)
    array[tuple((planted := np.argwhere(np.isfinite(array))[::200]).T)] += 15
    data, folds, search, settings = searched(array)
    found = find_gross_errors(data, folds.first, search, settings)
    np.testing.assert_array_equal(data.obs.indices[found], planted)


def test_selection_keeps_one_plain_fit_for_a_low_rank_with_even_noise():
    data, folds, search, settings = searched(low_rank((30, 30, 30), 2, 0.5, noise=0.1)[1])
    spec = select_low_rank(data, folds, search, settings).fit.spec
    assert (spec.average, spec.scaler.power, spec.smooth) == (False, 1, ())


def test_a_stack_estimates_its_own_error_and_changes_none_of_its_inputs(series):
    data, folds, search, settings = series
    start = copy.deepcopy(search.start.table)
    stack = cross_validate(data, folds, search, settings)
    assert sum(stack.shares.values()) == pytest.approx(1)
    assert stack.shares["series_gp"] > stack.shares["low_rank"]
    filled = refit(data, stack, search, settings).values
    assert np.sqrt(np.mean(stack.held.errors**2)) == pytest.approx(rmse(filled, TRUTH, DATA), rel=0.25)
    np.testing.assert_array_equal(search.start.table, start)


def test_a_checkpoint_scores_a_stopped_model_on_the_held_out_entries():
    truth, array = low_rank((12, 12, 12), 1, 0.5)
    data, folds, search, _ = searched(array)
    half = tc.CP(search.fit.model.weights / 2, search.fit.model.factors)
    progress = Progress(ignore, None, 3, is_watched=True)
    progress.checkpoint(data, folds)
    progress.report(Sweep(half, 0.5))
    held = progress.estimate_so_far().held
    assert error(held.errors, truth[tuple(held.indices.T)] / 2) < 1e-6
