"""Gross errors, codes, bounds, counts and non-negative factors, through `tc.complete`."""

import numpy as np
import pytest

import tc
from tests.helpers.dense import cp_array, error, every_cell, low_rank
from tests.helpers.series import rmse, scattered, sensors

TRUTH = 20 + 3 * sensors()
DATA = scattered(TRUTH, 0.3)


@pytest.fixture(scope="module")
def clean():
    return rmse(tc.complete(DATA).fill(), TRUTH, DATA)


def some_entries(data, share):
    return (np.random.default_rng(5).random(data.shape) < share) & ~np.isnan(data)


def test_spikes_in_series_are_listed_left_out_and_returned_unchanged(clean):
    wrong = some_entries(DATA, 0.02)
    data = np.where(wrong, 100 * DATA, DATA)
    fit = tc.complete(data)
    np.testing.assert_array_equal(fit.outliers, np.argwhere(wrong))
    np.testing.assert_array_equal(fit.fill()[wrong], data[wrong])
    assert rmse(fit.fill(), TRUTH, DATA) < 1.15 * clean


def test_gross_errors_in_a_low_rank_tensor_cost_little_unless_robustness_is_off():
    truth, data = low_rank((25, 25, 25), 3, 0.4, noise=0.1)
    dirty = np.where(some_entries(data, 0.02), data + 10 * truth.std(), data)
    errors = [rmse(tc.complete(x, robust=robust).fill(), truth, data) for x, robust in ((data, None), (dirty, None))]
    assert errors[1] < 1.15 * errors[0]
    assert rmse(tc.complete(dirty, robust=False).fill(), truth, data) > 5 * errors[0]


def test_an_episode_is_no_error():
    data = DATA.copy()
    data[:3, 20] += 150 * np.exp(-(((np.arange(24) - 12) / 3) ** 2))
    assert len(tc.complete(data).outliers) == 0


@pytest.mark.parametrize("code", [-200, 7e20])
def test_an_undeclared_code_is_named_and_does_not_pull_the_fit(clean, code):
    data = DATA.copy()
    data[1, 5:7] = np.where(np.isnan(data[1, 5:7]), np.nan, code)
    with pytest.warns(tc.CompletionWarning, match=f"occurs {np.count_nonzero(data == code)} times.*missing="):
        assert rmse(tc.complete(data).fill(), TRUTH, DATA) < 1.1 * clean


def test_a_share_stays_between_the_extremes_that_it_sits_on():
    data = scattered(np.clip(50 + 40 * sensors(), 0, 100), 0.3)
    holes = np.argwhere(np.isnan(data))
    for bounds, expected in ((None, (0, 100)), ((10, 90), (10, 90))):
        fit = tc.complete(data, bounds=bounds)
        answers = np.array([fit.predict(holes), *fit.interval(holes)])
        assert (answers.min(), answers.max()) == expected
    assert tc.complete(data, bounds=False).predict(holes).min() < 0


def test_an_exact_recovery_is_not_clipped():
    truth = np.abs(low_rank((15, 15, 15), 1, 1)[0]) - 1e-3
    assert error(tc.complete(np.where(truth < 0, np.nan, truth)).fill(), truth) < 1e-10
    assert truth.min() < 0


def test_a_series_that_never_varies_is_filled_with_its_value():
    data = DATA.copy()
    data[3] = np.where(np.isnan(data[3]), np.nan, 17.25)
    assert (tc.complete(data).fill()[3] == 17.25).all()


def test_rare_counts_get_the_poisson_loss_and_whole_intervals():
    rng = np.random.default_rng(0)
    rates = cp_array([rng.gamma(0.5, 1, (40, 2)) for _ in range(3)])
    counts = rng.poisson(rates).astype(float)
    data, holes = scattered(counts, 0.6), every_cell(rates.shape)
    fit = tc.complete(data)
    assert (fit.choices["loss"], fit.rank) == ("poisson", 2)
    assert rmse(fit.fill(), rates, data) < rmse(tc.complete(data, 2, loss="squared").fill(), rates, data)
    low, high = fit.interval(holes)
    assert (low == np.rint(low)).all()
    assert 0.88 < np.mean((low <= counts.ravel()) & (counts.ravel() <= high)) < 0.97


def test_non_negative_spectra_are_found_with_their_rank():
    rng = np.random.default_rng(0)
    peaks = [
        np.exp(-(((np.linspace(0, 1, 30)[:, None] - rng.permutation([0.3, 0.5, 0.7])) / 0.15) ** 2)) for _ in range(2)
    ]
    truth = cp_array([rng.random((25, 3)), *peaks])
    data = scattered(truth + 0.1 * truth.std() * rng.standard_normal(truth.shape), 0.8)
    fit = tc.complete(data, nonnegative=True)
    assert fit.rank == fit.model.rank == 3
    assert min(factor.min() for factor in fit.model.factors) >= 0
    assert rmse(fit.fill(), truth, data) < 0.04 * truth.std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "poisson", "transform": "sqrt"}, "cannot be combined with transform='sqrt'"),
        ({"loss": "bernoulli", "robust": True}, "cannot be combined with robust=True"),
        ({"loss": "absolute"}, "'absolute'"),
        ({"bounds": (3, 1)}, "low end above"),
        ({"bounds": 5}, r"\(low, high\)"),
        ({"scale": [0, 1, 2]}, "every mode"),
        ({"robust": "yes"}, "'yes'"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tc.complete(DATA, **options)
