"""`auto` with tensor trains."""

import numpy as np
import pytest

import tc
from experiments.benchmarks.ablation import parts
from tc.fit import imputation_of
from tc.synthetic import observe
from tests.helpers.dense import error
from tests.helpers.series import rmse, scattered, sensors
from tests.helpers.trains import random_train, sampled


@pytest.mark.parametrize(("order", "kind"), [(5, tc.CP), (9, tc.TT)])
def test_a_train_is_recovered_without_a_hint_and_survives_saving(order, kind, tmp_path):
    truth = random_train((6,) * order, 3)
    fit, fresh = tc.complete(observe(truth, 5000)), observe(truth, 500, 1)
    fit.save(tmp_path / "model.npz")
    assert isinstance(fit.model, kind)
    assert fit.holdout_error < 1e-9
    for each in (fit, tc.load(tmp_path / "model.npz")):
        assert error(each.predict(fresh.indices), fresh.values) < 1e-9


@pytest.mark.parametrize("order", [6, 8])
def test_a_noisy_train_has_an_honest_estimate_and_intervals(order):
    truth = random_train((6,) * order, 3, seed=1)
    fit, fresh = tc.complete(observe(truth, 8000, noise=0.1)), observe(truth, 4000, 1, noise=0.1)
    assert error(fit.predict(fresh.indices), truth.predict(fresh.indices)) < 0.04
    assert fit.holdout_error == pytest.approx(error(fit.predict(fresh.indices), fresh.values), rel=0.25)
    low, high = fit.interval(fresh.indices)
    assert 0.87 < np.mean((low <= fresh.values) & (fresh.values <= high)) < 0.93


def test_a_noisy_cp_tensor_of_high_order_keeps_its_cp_model():
    truth = tc.CP(np.ones(3), list(1 + 0.6 * np.random.default_rng(0).standard_normal((8, 6, 3))))
    fit = tc.complete(observe(truth, 5000, noise=0.1))
    assert (type(fit.model), fit.rank) == (tc.CP, 3)


def test_a_function_of_100_inputs():
    obs, cells, values = sampled(lambda x: x @ np.linspace(1, 2, 100), (3,) * 100, 3000)
    assert error(tc.complete(obs, tol=1e-8).predict(cells), values) < 1e-6


@pytest.mark.parametrize("order", [5, 9])
def test_a_fit_that_is_stopped_keeps_its_train(order):
    truth = random_train((6,) * order, 3)
    obs, fresh = observe(truth, 5000), observe(truth, 500, 1)
    stop = int(np.argmax(tc.complete(obs).history < 1e-7)) + 1
    assert error(tc.complete(obs, max_iter=stop).predict(fresh.indices), fresh.values) < 1e-4


def test_series_of_order_4_get_no_train_and_the_same_fill_from_two_threads():
    truth = sensors(count=5, days=112).reshape(5, 16, 7, 24)
    data = scattered(truth, 0.2)
    with parts.without() as asked:
        one = tc.complete(data, n_threads=1).fill()
    assert "train" in asked  # it was searched for
    fit = tc.complete(data, n_threads=2)
    assert imputation_of(fit).ensemble is not None  # a blend with a train could not fill other data
    np.testing.assert_array_equal(fit.fill(), one)
    assert rmse(one, truth, data) < 0.2
