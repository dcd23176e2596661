"""What the learnt priors do to a fit: the ridge, side data, and the parts in combination."""

import numpy as np
import pytest
from scipy.special import expit

import tc
from tc.core.solvers.cp.priors.regression import Regression
from tests.helpers.dense import every_cell
from tests.helpers.planted import holed, planted, whole

FITS = pytest.mark.parametrize("fit", [tc.decompose, tc.complete])
pytestmark = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")


def predicted(fit):
    return fit.predict(every_cell(fit.model.shape)).reshape(fit.model.shape)


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def with_features(seed=0, observed=0.1, noise=0.5):
    """Six features determine the first factor, and the first ten slices have no entry."""
    rng = np.random.default_rng(seed)
    features = rng.standard_normal((80, 6))
    truth = whole(tc.CP(np.ones(2), [features @ rng.normal(0, 0.4, (6, 2)) + 1, *rng.standard_normal((2, 12, 2))]))
    array = np.where(rng.random(truth.shape) < observed, rng.normal(truth, noise), np.nan)
    array[:10] = np.nan
    return array, truth, features


@pytest.mark.parametrize("seed", range(3))
def test_missed_visits_are_not_predicted_beyond_the_readings(seed):
    rng = np.random.default_rng(seed)
    visits = np.array([[1, 0.01], [0.01, 1], [0.02, 0.02]])
    array = rng.normal(
        whole(tc.CP(np.ones(2), [rng.standard_normal((60, 2)), rng.standard_normal((20, 2)), visits])), 0.7
    )
    array[np.broadcast_to(rng.random((60, 1, 3)) < 0.5, array.shape)] = np.nan
    largest = np.nanmax(np.abs(array))
    assert (
        np.abs(tc.decompose(array, 2).fill()).max()
        <= largest
        < np.abs(tc.decompose(array, 2, shrinkage=0).fill()).max()
    )


@pytest.mark.parametrize("shape", [(30, 20), (9, 8, 7), (6, 5, 4, 4), (4, 4, 4, 3, 3)])
def test_the_ridge_costs_next_to_nothing_and_removes_no_component(shape):
    array = holed(planted(shape, 3), 0.9, noise=0.1)
    residuals = [tc.decompose(array, 3, shrinkage=shrinkage).history[-1] for shrinkage in (0, None, 300)]
    assert residuals[0] < residuals[1] < 1.005 * residuals[0] < residuals[2]


def test_a_rows_mean_is_what_the_other_rows_predict():
    rng = np.random.default_rng(0)
    features = rng.standard_normal((30, 4))
    factor = features @ rng.standard_normal((4, 2)) + 5 + rng.normal(0, 0.01, (30, 2))
    design = np.column_stack([features, np.ones(30)])
    is_seen = np.arange(30) >= 3
    others = (is_seen & (np.arange(30) != row) for row in range(30))
    expected = [row @ np.linalg.lstsq(design[some], factor[some])[0] for row, some in zip(design, others, strict=True)]
    np.testing.assert_allclose(Regression(features, is_seen).means(factor), expected, atol=1e-3)


@FITS
def test_side_data_helps_whatever_its_origin_unit_and_width(fit):
    array, truth, features = with_features()
    rng = np.random.default_rng(1)
    plain = predicted(fit(array, 2, side={0: features}))
    assert error(plain[:10], truth[:10]) < 0.12
    assert error(plain[10:], truth[10:]) < 0.7 * error(predicted(fit(array, 2))[10:], truth[10:])
    moved = np.column_stack([(features + 1e4) * np.logspace(-100, 100, 6), np.ones(80)])
    assert error(predicted(fit(array, 2, side={0: moved})), plain) < 0.02
    wide = features @ rng.standard_normal((6, 200)) + rng.normal(0, 0.3, (80, 200))
    wide[rng.random(wide.shape) < 0.2] = np.nan
    assert error(predicted(fit(array, 2, side={0: wide}))[:10], truth[:10]) < 0.15


@FITS
@pytest.mark.parametrize("side", [np.random.default_rng(2).standard_normal((80, 200)), np.eye(80), np.zeros(80)])
def test_unrelated_side_data_does_nothing(fit, side):
    array, truth, _ = with_features()
    errors = [error(predicted(fit(array, 2, side=given))[10:], truth[10:]) for given in ({0: side}, None)]
    assert errors[0] < 1.05 * errors[1]


@FITS
def test_exact_data_stays_exact_under_every_prior(fit):
    array, truth, features = with_features(observed=0.3, noise=0)
    assert error(predicted(fit(array, 2, side={0: features}, smooth=[1])), truth) < 1e-6


def test_side_data_predicts_a_new_series_where_other_predictors_take_the_lead():
    rng = np.random.default_rng(0)
    features = rng.standard_normal((40, 2))
    common = features @ np.cumsum(rng.normal(0, 0.3, (2, 200)), axis=1)
    array = common + np.cumsum(rng.normal(0, 0.05, (40, 200)), axis=1)
    array[(rng.random(array.shape) < 0.2) | (np.arange(40) < 3)[:, None]] = np.nan
    fit = tc.complete(array, side={0: features}, scale=False)
    assert fit.choices["local"]
    assert error(fit.fill()[:3], common[:3]) < 0.3


@FITS
@pytest.mark.parametrize(
    ("loss", "nonnegative"), [("squared", False), ("squared", True), ("poisson", True), ("bernoulli", False)]
)
def test_losses_priors_weights_and_side_data_combine(fit, loss, nonnegative):
    rng = np.random.default_rng(0)
    features = rng.random((50, 3))
    peaks = np.exp(-(((np.linspace(0, 1, 30)[:, None] - [0.3, 0.7]) / 0.2) ** 2))
    loadings = rng.random((12, 2)) if nonnegative else rng.standard_normal((12, 2))
    sums = whole(tc.CP([3, 3], [features @ rng.random((3, 2)), peaks, loadings]))
    truth = expit(sums) if loss == "bernoulli" else sums
    draw = {
        "squared": rng.normal,
        "poisson": rng.poisson,
        "bernoulli": lambda chances: rng.random(sums.shape) < chances,
    }
    is_spoilt = rng.random(sums.shape) < 0.3
    array = np.where(rng.random(sums.shape) < 0.7, np.where(is_spoilt, 1.0, draw[loss](truth)), np.nan)
    array[:3] = array[:, 14:16] = np.nan
    weights = np.where(is_spoilt, 1e-4, 1)
    found = predicted(
        fit(
            array,
            2 if fit is tc.decompose else None,
            loss=loss,
            nonnegative=nonnegative,
            smooth=[1],
            side={0: features},
            weights=weights,
        )
    )
    for part in (np.s_[:], np.s_[:3], np.s_[:, 14:16]):
        assert error(found[part], truth[part]) < 0.12


@pytest.mark.parametrize(("loss", "nonnegative"), [("poisson", False), ("bernoulli", False), ("squared", True)])
def test_draws_are_averaged_under_any_loss_or_bound(loss, nonnegative):
    rng = np.random.default_rng(0)
    sums = whole(planted((20, 18, 16), 2, nonnegative=loss != "bernoulli"))
    truth = expit(sums) if loss == "bernoulli" else sums
    values = {"squared": rng.normal(truth), "poisson": rng.poisson(truth), "bernoulli": rng.random(sums.shape) < truth}
    array = np.where(rng.random(sums.shape) < 0.8, values[loss], np.nan)
    fit = tc.complete(array, loss=loss, nonnegative=nonnegative, average=True)
    assert fit.model.rank > fit.rank
    assert error(predicted(fit), truth) < 0.2
