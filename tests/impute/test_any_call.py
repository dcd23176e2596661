"""No valid call crashes, whatever its shape, scale, rank, holes and options."""

import numpy as np
import pytest

import tc
from experiments.benchmarks.ablation import parts
from tc.fit import imputation_of
from tests.helpers.dense import cp_array, error, every_cell, low_rank

pytestmark = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")


def random_call(seed):
    rng = np.random.default_rng(seed)
    order, rank = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    shape = tuple(rng.integers(2, [30, 11, 7][order - 2], order).tolist())
    is_positive = rng.random() < 0.6
    truth = cp_array([1 + rng.random((n, rank)) if is_positive else rng.standard_normal((n, rank)) for n in shape])
    truth *= 10.0 ** rng.choice([0, 0, -100, -6, 9, 100]) * (1 + rng.choice([0, 0, 0, 0.05]) * rng.random(shape))
    data = np.where(rng.random(shape) < rng.choice([0, 0.1, 0.5, 0.8]), np.nan, truth)
    data.flat[0] = truth.flat[0]
    choices = {
        "smooth": [[], [0], [0, 1], list(range(order))],
        "average": [True, False],
        "transform": ["none", "sqrt", "fourth_root"] if is_positive else ["none"],
        "shrinkage": [0, 0.1, 10],
        "scale": [[], [0], [order - 1]],
        "local": [True, False],
        "robust": [True, False],
    }
    if rng.random() < 0.15:
        choices = {"loss": ["poisson" if is_positive else "squared"], "nonnegative": [True], "shrinkage": [0, 10]}
    options = {name: values[rng.integers(len(values))] for name, values in choices.items() if rng.random() < 0.4}
    if np.isfinite(data).mean() < 0.01:
        options.pop("local", None)
    return data, rng.choice([None, None, 1, min(shape)]), options


@pytest.mark.parametrize("seed", range(20))
def test_any_call_gives_finite_answers_and_ordered_intervals(seed):
    data, rank, options = random_call(seed)
    fit, cells = tc.complete(data, rank, **options), every_cell(data.shape)
    (low, high), middle = fit.interval(cells), fit.predict(cells)
    assert np.isfinite(middle).all()
    assert ((low <= middle) & (middle <= high)).all()
    assert {name: fit.choices[name] for name in options} == options
    ensemble = imputation_of(fit).ensemble
    if ensemble and np.isfinite(later := np.delete(data, -1, ensemble.mode)).any() and min(later.shape) > 1:
        assert np.isfinite(tc.fill(later, model=fit)).all()


def test_exact_data_with_smooth_modes_is_fitted():
    truth = np.einsum("i,j,k->ijk", *(1 + np.random.default_rng(0).random((3, 6))))
    np.testing.assert_allclose(tc.complete(truth, smooth=[0, 1]).predict(every_cell(truth.shape)), truth.ravel(), 1e-9)


@pytest.mark.parametrize(("part", "m"), [("constant_start", 25_000), ("spectral_start", 50_000)])
def test_a_very_sparse_tensor_needs_its_start(part, m):
    positive = tc.CP(np.ones(2), list(np.random.default_rng(0).random((3, 1000, 2))))
    truth = positive if part == "constant_start" else tc.synthetic.correlated((1000,) * 3, 4, seed=0)
    obs, cells = tc.synthetic.observe(truth, m, seed=0), np.random.default_rng(1).integers(1000, size=(500, 3))
    with parts.without(part):
        without = tc.complete(obs, truth.rank, tol=1e-7)
    assert error(tc.complete(obs, truth.rank, tol=1e-7).predict(cells), truth.predict(cells)) < 1e-5
    assert error(without.predict(cells), truth.predict(cells)) > 0.1


def test_a_strong_prior_does_not_make_a_chain_diverge():
    truth, data = low_rank((5, 6, 5, 4), 1, 0.3, noise=0.1)
    assert error(tc.complete(data, shrinkage=10, average=True).fill(), truth) < 0.3
