"""Interpolation competes at any length and density, and the errors that are reported are those of the holes."""

import pickle

import numpy as np
import pandas as pd
import pytest

import tc
from tests.helpers.dense import cp_array

pytestmark = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(np.asarray(errors)))))


def dated(values):
    return pd.DataFrame(values, pd.date_range("2022", periods=len(values))).add_prefix("s")


def coverage(fit, truth, holes):
    low, high = fit.interval(np.argwhere(holes))
    return np.mean((low <= truth[holes]) & (truth[holes] <= high))


@pytest.mark.parametrize("length", [12, 20, 40])
def test_a_short_series_is_no_worse_than_interpolated(rng, length):
    whole = dated(50 + 20 * np.sin(np.arange(length) / 4) + rng.normal(0, 0.2, length))
    holed = whole.mask(np.arange(length)[:, None] % 4 == 2)
    assert rms(tc.fill(holed) - whole) < 1.2 * rms(holed.interpolate() - whole)


def sparse_series(rng):
    whole = np.sin(np.arange(6000)[:, None] / rng.uniform(300, 900, 12) + rng.uniform(0, 6, 12))
    return whole, np.where(rng.random(whole.shape) < 0.006, rng.normal(whole, 0.02), np.nan)


@pytest.mark.parametrize("container", [dated, np.asarray])
def test_series_with_few_readings_beat_interpolation(rng, container):
    whole, holed = sparse_series(rng)
    assert rms(tc.fill(container(holed)) - whole) < rms(dated(holed).interpolate(limit_direction="both") - whole)


def test_a_blend_of_sparse_series_has_intervals_is_stored_and_fills_later_data(rng):
    whole, holed = sparse_series(rng)
    fit = tc.complete(dated(holed))
    again = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(again.fill(), fit.fill())
    assert 0.8 < coverage(again, rng.normal(whole, 0.02), np.isnan(holed)) < 0.99
    assert rms(tc.fill(dated(holed)[3000:], model=again) - whole[3000:]) < 0.25
    assert rms(tc.draw(dated(holed), 1)[0] - whole) < 0.25


@pytest.mark.parametrize("factor", [1.3, 0.1])
def test_a_lone_spike_stays_out_of_a_twin_series(rng, factor):
    level = 60 + rng.standard_normal(300).cumsum()
    table = dated(np.column_stack([level, rng.normal(level, 0.05)]))
    table.iloc[100] = [np.nan, factor * level[100]]
    assert abs(tc.fill(table).s0.iloc[100] - level[100]) < 3


def test_a_triangle_is_filled_alike_as_a_frame_and_as_an_array(rng):
    whole = np.cumsum(np.geomspace(20, 2, 12) * rng.uniform(7, 13, (12, 1)) * rng.normal(1, 0.1, (12, 12)), axis=1)
    known = np.where(np.add.outer(range(12), range(12)) < 12, whole, np.nan)
    assert rms(tc.fill(pd.DataFrame(known).add_prefix("year "), index=[]) / whole - 1) < 0.04
    assert rms(tc.fill(known) / whole - 1) < 0.04


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("shape", [(60, 40), (24, 20, 16)])
def test_cells_between_unlinked_blocks_get_the_mean_and_wide_intervals(rng, shape, noise):
    whole = rng.normal(5 + cp_array([rng.standard_normal((size, 2)) for size in shape]), noise)
    halves = np.indices(shape) % 2
    is_unlinked = halves.min(axis=0) != halves.max(axis=0)
    is_linked = ~is_unlinked & (rng.random(shape) < 0.1)
    fit = tc.complete(np.where(is_unlinked | is_linked, np.nan, whole))
    assert "2 blocks that share no slice" in " ".join(fit.warnings)
    assert rms((fit.fill() - whole)[is_unlinked]) < 1.05 * whole[is_unlinked].std()
    assert rms((fit.fill() - whole)[is_linked]) < 1.5 * noise + 1e-6
    assert coverage(fit, whole, is_unlinked) > 0.8
    assert fit.scores().rmse.item() == pytest.approx(rms((fit.fill() - whole)[is_unlinked | is_linked]), rel=0.25)


@pytest.mark.parametrize("draws", [(60, 1, 1), (60, 20, 1), (1, 20, 12)], ids=["slices", "curves", "across"])
def test_the_reported_error_is_that_of_whole_missing_parts(rng, draws):
    whole = cp_array([rng.standard_normal((size, 2)) for size in (60, 20, 12)]) + rng.standard_normal(draws)
    whole = rng.normal(whole, 0.2) + np.linspace(0, 8, 12)
    holes = np.broadcast_to(rng.random(draws) < 0.3, whole.shape)
    fit = tc.complete(np.where(holes, np.nan, whole))
    assert rms(fit.scores().rmse) == pytest.approx(rms((fit.fill() - whole)[holes]), rel=0.3)


def test_intervals_widen_far_past_the_end_of_a_walk_and_not_of_noise(rng):
    widths = []
    holes = np.arange(450)[:, None] >= [150, 450]
    for whole in (rng.standard_normal((450, 2)).cumsum(axis=0), rng.standard_normal((450, 2))):
        low, high = tc.complete(dated(np.where(holes, np.nan, whole))).interval([[449, 0]])
        widths.append((high - low).item() / 3.29)  # in deviations
    assert widths[0] > 0.7 * np.sqrt(300)
    assert widths[1] < 1.5


def test_the_imputer_fills_skewed_columns_as_well_as_fill(rng):
    pytest.importorskip("sklearn")
    whole = np.exp(rng.normal(2 * rng.standard_normal((250, 1)) + np.arange(3), 0.2))
    holes = rng.random(whole.shape) < 0.15
    fills = (fill(np.where(holes, np.nan, whole)) for fill in (tc.Imputer().fit_transform, tc.fill))
    piped, filled = (np.median(np.abs(each / whole - 1)[holes]) for each in fills)
    assert piped < 1.2 * filled < 0.3
