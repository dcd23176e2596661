"""The rank search and descent under each loss, and with non-negative factors."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import bernoulli, poisson

import tc
from tc.core.holdout.comparison import lowers
from tc.core.holdout.folds import split
from tc.core.kernels import threads
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import SERIAL, thread_pool
from tc.core.observations import known_cells, root_mean_square, with_values
from tc.core.solvers.cp.gauss_newton import descend
from tc.core.solvers.cp.losses import LOSSES, Poisson
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.rank.search import RankSearch
from tc.core.solvers.cp.thinning import thinned
from tc.core.statistics import are_counts
from tests.helpers.dense import cp_array, error


def fitted(data, observed, pool=SERIAL, loss="squared", nonnegative=False):
    """The whole tensor and its factors, with no rank given."""
    obs, rng = tc.Observations.from_dense(data, observed), np.random.default_rng(99)
    scale = root_mean_square(obs.values) or 1.0
    obs = with_values(obs, obs.values / scale)
    fold = split(obs, rng).first
    priors = Priors(nonnegative=tuple(range(obs.order)) if nonnegative else ())
    found = RankSearch(Problem(fold.train, pool, loss, priors), fold, 12, 1e-9, rng).run()
    factors, _ = descend(Problem(obs, pool, loss, priors), found.factors, 1e-3, 1e-14)
    return scale * cp_array(factors.matrices), factors


def poisson_deviances(values, rates):
    loss = Poisson(known_cells(values[None]))
    return loss.deviances(values, np.maximum(rates, 0)) / loss.scale


def counts(seed, shape=(40, 30, 35)):
    rng = np.random.default_rng(seed)
    factors = [rng.gamma(0.6, 0.8, (n, 3)) for n in shape]
    return factors, rng.poisson(cp_array(factors)).astype(float), rng.random(shape) < 0.4


def most_likely(start, data, observed):
    """The dense Poisson likelihood, maximized by scipy from the true factors."""
    cuts = np.cumsum([len(factor) for factor in start])[:-1]

    def objective(x):
        a, b, c = np.split(x.reshape(-1, 3), cuts)
        rates = (a[:, None] * b) @ c.T + 1e-10
        slope = observed * (1 - data / rates)
        inner = slope @ c
        gradient = [(inner * b).sum(1), (inner * a[:, None]).sum(0), np.tensordot(slope, a[:, None] * b, ((0, 1),) * 2)]
        return np.sum(observed * (rates - data * np.log(rates))), np.vstack(gradient).ravel()

    x = np.vstack(start).ravel()
    x = minimize(objective, x, jac=True, method="L-BFGS-B", bounds=[(1e-6, None)] * len(x)).x
    return cp_array(np.split(x.reshape(-1, 3), cuts))


@pytest.mark.parametrize("seed", range(2))
def test_a_poisson_fit_finds_the_rank_and_matches_maximum_likelihood(seed):
    true, data, observed = counts(seed)
    (rates, factors), squared = fitted(data, observed, loss="poisson"), fitted(data, observed)[0]
    truth, hidden = cp_array(true), ~observed
    assert factors.rank == 3
    assert factors.table.min() >= 0
    assert error(rates, truth) < 1.02 * error(most_likely(true, data, observed), truth) < 0.9 * error(squared, truth)
    assert lowers(poisson_deviances(data[hidden], rates[hidden]), poisson_deviances(data[hidden], squared[hidden]))


def test_thinned_zeros_stand_for_all_of_them():
    (a, b, c), _, observed = counts(0, (60, 60, 60))
    true, rng = Factors.of([a / 6, b, c]), np.random.default_rng(1)
    data = rng.poisson(cp_array(true.matrices)).astype(float)
    whole = Problem(tc.Observations.from_dense(data, observed), SERIAL, loss="poisson")
    parts = [thinned(whole, rng) for _ in range(10)]
    assert len(parts[0].obs) < len(whole.obs) / 3
    assert parts[0].obs.values.sum() == whole.obs.values.sum()
    assert np.mean([part.error(true) for part in parts]) == pytest.approx(whole.error(true), rel=0.005)
    assert fitted(data, observed, loss="poisson")[1].rank == 3


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_spectra_come_apart(seed):
    rng = np.random.default_rng(seed)
    peaks = [np.exp(-0.5 * ((np.linspace(0, 1, n)[:, None] - np.linspace(0.3, 0.7, 4)) / 0.12) ** 2) for n in (50, 40)]
    truth = cp_array([rng.random((30, 4)), *peaks])
    data = truth + 0.1 * root_mean_square(truth) * rng.standard_normal(truth.shape)
    estimate, factors = fitted(data, rng.random(truth.shape) < 0.2, nonnegative=True)
    assert factors.rank == 4
    assert factors.table.min() >= 0
    assert error(estimate, truth) < 0.11 * np.sqrt(4 * 118 / (0.2 * truth.size))
    cosines = (peaks[0] / np.linalg.norm(peaks[0], axis=0)).T @ (factors[1] / np.linalg.norm(factors[1], axis=0))
    assert cosines.max(axis=1).min() > 0.99


@pytest.mark.parametrize("options", [{"loss": "poisson"}, {"nonnegative": True}], ids=str)
@pytest.mark.parametrize("shape", [(25, 20, 30), (12, 10, 9, 11), (70, 60)])
@pytest.mark.parametrize("zeros", [0, 0.3])
def test_exact_data_stays_exact(options, shape, zeros):
    rng = np.random.default_rng(0)
    truth = cp_array([rng.random((n, 3)) * (rng.random((n, 3)) >= zeros) for n in shape])
    assert error(fitted(truth, rng.random(shape) < 0.5, **options)[0], truth) < 1e-12


@pytest.mark.parametrize("options", [{"loss": "poisson"}, {"nonnegative": True}, {"loss": "student"}], ids=str)
@pytest.mark.parametrize("value", [0.0, 3.0])
@pytest.mark.parametrize("shape", [(2, 3), (8, 7, 6)])
def test_constant_data_is_fitted(options, value, shape):
    estimate, _ = fitted(np.full(shape, value), np.ones(shape, bool), **options)
    np.testing.assert_allclose(estimate, value, atol=1e-9)


def test_negative_data_has_a_zero_nonnegative_fit_and_no_poisson_fit():
    data, observed = -np.random.default_rng(0).random((9, 8, 7)), np.ones((9, 8, 7), bool)
    np.testing.assert_allclose(fitted(data, observed, nonnegative=True)[0], 0, atol=1e-3)
    with pytest.raises(ValueError, match="non-negative"):
        fitted(data, observed, loss="poisson")


def test_a_weighted_fit_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(threads, "BLOCK_FLOPS", 1e5)
    _, data, observed = counts(0)
    with thread_pool(1) as one, thread_pool(3) as three:
        np.testing.assert_array_equal(*(fitted(data, observed, pool, loss="poisson")[0] for pool in (one, three)))


def test_deviances_match_their_distributions():
    values, rates = np.array([0.0, 4, 9, 27]), np.array([0.5, 6, 9, 20])  # the mean is 10, so the background is 1
    expected = 2 * (poisson.logpmf(values + 1, values + 1) - poisson.logpmf(values + 1, rates + 1))
    np.testing.assert_allclose(poisson_deviances(values, rates), expected, atol=1e-12)
    answers, odds = np.array([0.0, 1, 1, 0]), np.array([0.5, -6, 9, -20])
    loss = LOSSES["bernoulli"](known_cells(answers[None]))
    expected = -2 * bernoulli.logpmf(answers, 1 / (1 + np.exp(-odds)))
    np.testing.assert_allclose(loss.deviances(answers, odds) / loss.scale, expected, atol=1e-12)


@pytest.mark.parametrize("name", LOSSES)
def test_each_loss_gives_the_slope_of_its_deviance(name):
    values, sums = np.random.default_rng(0).random((2, 50))
    loss = LOSSES[name](known_cells(values[None])).near(values, sums)
    slopes = (loss.deviances(values, sums + 1e-6) - loss.deviances(values, sums - 1e-6)) / 2e-6
    descents, curvatures = loss.derivatives(values, sums)
    np.testing.assert_allclose(slopes, -2 * descents, atol=1e-6)
    assert (curvatures > 0).all()


def test_counts_are_told_from_other_values():
    values = np.random.default_rng(0).poisson(3, 5000).astype(float)
    assert are_counts(values)
    assert not any(map(are_counts, (values - 1, values / 2, 0 * values, np.append(values, 0.5))))
