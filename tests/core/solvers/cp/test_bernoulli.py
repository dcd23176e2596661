"""Zeros and ones, against their true probabilities and against logistic regression."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import tc
from tests.helpers.dense import every_cell
from tests.helpers.planted import planted, whole

TRUTH = planted((25, 24, 22), 2)
CHANCES = expit(2 * whole(TRUTH))
RNG = np.random.default_rng(5)
ANSWERS = 1.0 * (RNG.random(CHANCES.shape) < CHANCES)
ARRAY = np.where(RNG.random(CHANCES.shape) < 0.7, ANSWERS, np.nan)
HOLES = np.isnan(ARRAY)


@pytest.mark.parametrize(("call", "rank"), [(tc.decompose, 2), (tc.complete, None)])
def test_predictions_are_probabilities_and_survive_a_file(call, rank, tmp_path):
    fit = call(ARRAY, rank, loss="bernoulli")
    assert (
        np.sqrt(np.mean((fit.fill() - CHANCES)[HOLES] ** 2)) < 0.065
    )  # √(parameters / entries × mean p(1 − p)) is 0.05
    assert tc.factor_match(fit.model, tc.CP(2 * TRUTH.weights, TRUTH.factors)) > 0.88
    fit.save(tmp_path / "fit.npz")
    for back in (tc.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(back.fill(), fit.fill())


def test_intervals_draws_and_later_data_are_of_zeros_and_ones():
    fit = tc.complete(ARRAY, loss="bernoulli")
    low, high = fit.interval(np.argwhere(HOLES), 0.8)
    assert np.mean((low <= ANSWERS[HOLES]) & (ANSWERS[HOLES] <= high)) > 0.8 > np.mean(high - low)
    draws = np.array(tc.draw(ARRAY, 30, loss="bernoulli"))
    assert set(np.unique(draws)) == {0, 1}
    assert np.abs(draws.mean(axis=0) - CHANCES)[HOLES].mean() < 0.1
    assert np.abs(tc.fill(ARRAY[:5], model=fit) - CHANCES[:5])[HOLES[:5]].mean() < 0.05


def test_a_new_slice_gets_the_coefficients_of_a_logistic_regression():
    fit = tc.decompose(ARRAY, 2, loss="bernoulli", shrinkage=0)
    _, second, third = fit.model.factors
    design = (second[:, None] * third * fit.model.weights).reshape(-1, 2)
    cost = lambda row: np.sum(np.logaddexp(0, design @ row) - ANSWERS[0].ravel() * (design @ row))  # noqa: E731
    np.testing.assert_allclose(fit.project(ANSWERS[0]).iloc[0], minimize(cost, np.zeros(2)).x, atol=1e-4)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("array", [1.0 * (whole(planted((8, 7, 6), 1)) > 0), np.zeros((4, 5, 3)), np.ones((4, 5, 3))])
def test_data_that_can_be_fitted_perfectly_keeps_finite_odds(array):
    fit = tc.decompose(array, 1, loss="bernoulli")
    assert np.abs(fit.predict(every_cell(array.shape)) - array.ravel()).mean() < 0.1
    assert fit.model.weights[0] < 30 * np.sqrt(array.size)


@pytest.mark.parametrize("call", [tc.decompose, tc.complete])
def test_other_values_are_refused(call):
    with pytest.raises(ValueError, match="values from 0 to 1, and one is 2"):
        call(2 * ARRAY, 2, loss="bernoulli")
