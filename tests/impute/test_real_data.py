"""Series, variables in different units, and images."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from scipy.interpolate import griddata

import tc
from tests.helpers.dense import error, every_cell
from tests.helpers.series import rmse, scattered, sensors

TRUTH = sensors()
DATA = scattered(TRUTH, 0.3)
SCALES = np.array([300, 1e-3, 1, 20, 0.05, 4])[:, None, None]
OFFSETS = np.array([1e5, 0.04, -3, 0, 280, 50])[:, None, None]


@pytest.fixture(scope="module")
def fit():
    return tc.complete(DATA)


@pytest.fixture(scope="module")
def in_units():
    return tc.complete(DATA * SCALES + OFFSETS)


def test_the_blend_beats_interpolation_and_low_rank(fit):
    linear = pd.DataFrame(DATA.reshape(6, -1).T).interpolate(limit_direction="both").to_numpy().T.reshape(DATA.shape)
    assert fit.choices["local"]
    assert rmse(fit.fill(), TRUTH, DATA) < 0.6 * rmse(linear, TRUTH, DATA)
    assert rmse(fit.fill(), TRUTH, DATA) < 0.95 * rmse(tc.complete(DATA, local=False).fill(), TRUTH, DATA)


def test_a_matrix_is_filled_as_well_as_its_cube(fit):
    filled = tc.complete(DATA.reshape(6, -1).T).fill().T.reshape(DATA.shape)
    assert rmse(filled, TRUTH, DATA) < 1.08 * rmse(fit.fill(), TRUTH, DATA)


def test_units_do_not_matter(fit, in_units):
    assert in_units.choices["scale"] == [0]
    np.testing.assert_allclose(
        rmse((in_units.fill() - OFFSETS) / SCALES, TRUTH, DATA), rmse(fit.fill(), TRUTH, DATA), rtol=0.05
    )
    model = in_units.model.predict(every_cell(DATA.shape)).reshape(DATA.shape)
    assert rmse((model - OFFSETS) / SCALES, TRUTH, DATA, axis=(1, 2)).max() < 0.5


def test_each_variable_has_an_honest_score_and_interval(fit, in_units):
    truth, scores, holes = TRUTH * SCALES + OFFSETS, in_units.scores(), np.argwhere(np.isnan(DATA))
    np.testing.assert_allclose(scores.rmse, rmse(in_units.fill(), truth, DATA, axis=(1, 2)), rtol=0.25)
    np.testing.assert_allclose(scores.rmse_of_mean, truth.std(axis=(1, 2)), rtol=0.2)
    low, high = in_units.interval(holes)
    covered = pd.Series((low <= truth[np.isnan(DATA)]) & (truth[np.isnan(DATA)] <= high))
    assert covered.mean() == pytest.approx(0.9, abs=0.03)
    assert covered.groupby(holes[:, 0]).mean().between(0.8, 0.97).all()
    assert len(fit.scores()) == 1


def test_an_offset_does_not_hide_a_useless_fit():
    noise = scattered(np.random.default_rng(0).standard_normal((6, 30, 20)), 0.3)
    with pytest.warns(tc.CompletionWarning, match="no better than a constant"):
        scores = tc.complete(noise * SCALES + 1e4 * OFFSETS).scores()
    assert (scores.rmse > 0.9 * scores.rmse_of_mean).all()


def test_intervals_widen_in_a_long_gap():
    data = scattered(TRUTH, 0.1)
    data[2, 10:14] = np.nan
    fit = tc.complete(data)
    middle, short = (
        np.subtract(*fit.interval(cells)[::-1]) for cells in ([[2, 12, 0]], np.argwhere(np.isnan(data[:, :9])))
    )
    assert middle[0] > 1.8 * np.median(short)


def test_a_series_that_starts_late_is_named():
    data = scattered(TRUTH, 0.1)
    data[4, :25] = np.nan
    with pytest.warns(tc.CompletionWarning, match=r"\(4\) for the 60\d steps before \(25, "):
        tc.complete(data)


def test_an_image_beats_cubic_interpolation():
    rng = np.random.default_rng(0)
    truth = ndimage.gaussian_filter(rng.standard_normal((48, 48, 2)), (2, 2, 0)) @ rng.uniform(0.5, 1, (2, 3))
    data, cells = scattered(truth, 0.8), tuple(np.indices((48, 48)))
    planes = [(np.argwhere(~np.isnan(plane)), plane[~np.isnan(plane)]) for plane in np.moveaxis(data, 2, 0)]
    cubic = np.stack([griddata(*plane, cells, "cubic", 0) for plane in planes], axis=2)
    assert rmse(tc.complete(data).fill(), truth, data) < 0.7 * rmse(cubic, truth, data)


def test_smooth_low_rank_data_in_wild_units_is_still_exact():
    rng = np.random.default_rng(0)
    waves = [np.sin(np.linspace(0, 1, n)[:, None] * rng.uniform(2, 20, 3) + rng.uniform(0, 6, 3)) for n in (30, 40)]
    truth = np.einsum("ir,jr,kr->ijk", rng.standard_normal((6, 3)), *waves) * SCALES**2
    fit = tc.complete(scattered(truth, 0.5))
    assert (fit.rank, fit.choices["local"]) == (3, False)
    assert error(fit.fill() / SCALES**2, truth / SCALES**2) < 1e-9


def test_a_plain_decomposition_is_nothing_else():
    with pytest.warns(tc.CompletionWarning, match="bound of 4"):
        fit = tc.complete(DATA**2, 4, average=False, transform="none")
    cells = every_cell(DATA.shape)
    np.testing.assert_array_equal(fit.predict(cells), fit.model.predict(cells))
    assert fit.model.rank == fit.rank <= 4
    assert fit.predict(cells).min() < 0


def test_the_choices_can_be_given_back_and_threads_change_nothing(in_units):
    data = DATA * SCALES + OFFSETS
    np.testing.assert_array_equal(tc.complete(data, n_threads=1).fill(), in_units.fill())
    assert tc.complete(data, **in_units.choices).choices == in_units.choices


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_a_series_too_short_to_check_is_interpolated():
    np.testing.assert_allclose(tc.fill(pd.Series([1, 2, np.nan, 4, 5, np.nan, 7, 8])), np.arange(1, 9))


def test_each_column_of_a_table_is_a_variable_and_a_flag_or_a_shower_is_no_fault():
    rng, values = np.random.default_rng(0), 10 + TRUTH.reshape(6, -1)[:3]
    rain = (rng.random(values.shape[1]) < 0.1) * rng.gamma(0.7, 3, values.shape[1])
    whole = np.column_stack([*values, values[0] > 10, rain])
    stamps = pd.date_range("2024-01-01", periods=len(whole), freq="h")
    fit = tc.complete(pd.DataFrame(scattered(whole, 0.2), stamps, ["a", "b", "c", "open", "rain"]))
    assert list(fit.scores().index) == ["a", "b", "c", "open", "rain"]
    assert len(fit.outliers) == 0
    assert rmse(fit.fill(), whole, scattered(whole, 0.2), axis=0)[3] < 0.3


def test_an_empty_step_of_exact_data_is_interpolated():
    truth = np.outer(np.arange(5.0, 45), [1, 2, 3])
    data = scattered(truth, 0.1)
    data[20:22] = np.nan
    with pytest.warns(tc.CompletionWarning, match="no entries"):
        np.testing.assert_allclose(tc.complete(data).fill(), truth, rtol=1e-9)


def test_an_average_trusts_noisy_series_less():
    rng = np.random.default_rng(0)
    truth = np.einsum("ir,jr,kr->ijk", *(rng.standard_normal((n, 3)) for n in (12, 60, 30)))
    noise = np.where(np.arange(12) % 2, 1.0, 0.05)[:, None, None] * rng.standard_normal(truth.shape)
    data, plain = scattered(truth + noise, 0.7), {"scale": [], "local": False, "robust": False, "smooth": []}
    averaged, single = (
        rmse(tc.complete(data, average=average, **plain).fill()[::2], truth[::2], data[::2])
        for average in (True, False)
    )
    assert averaged < 0.5 * single
