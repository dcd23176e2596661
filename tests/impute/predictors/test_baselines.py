"""The baselines and the trend, against pandas and dense formulas."""

import numpy as np
import pandas as pd
import pytest

from tc.core.kernels.kalman import fit_trends, smoothed
from tc.impute.predictors.effects import Effects
from tc.impute.prepare.structure.series_table import SeriesTable
from tests.helpers.stages import prepared


@pytest.mark.parametrize("seed", range(3))
def test_interpolation_and_local_lines_match_pandas_and_polyfit(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((3, 90)) < 0.4, np.nan, rng.standard_normal((3, 90)).cumsum(axis=1))
    holes = np.flatnonzero(np.isnan(values))
    table = SeriesTable.of(values)
    expected = pd.DataFrame(values.T).interpolate(limit_direction="both").to_numpy().T
    np.testing.assert_allclose(table.local_line(holes, 1), expected.ravel()[holes])
    for found, (series, step) in zip(table.local_line(holes, 4), np.argwhere(np.isnan(values)), strict=True):
        known = np.flatnonzero(~np.isnan(values[series]))
        at = np.searchsorted(known, step)
        near = known[max(at - 4, 0) : at + 4]
        assert found == pytest.approx(np.polyval(np.polyfit(near, values[series, near], 1), step))


def test_the_regression_matches_least_squares_on_the_complete_steps():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((3, 3)) @ rng.standard_normal((3, 400)) + 5
    design = np.column_stack([values[1:].T, np.ones(400)])
    expected = design[:50] @ np.linalg.lstsq(design[50:], values[0, 50:])[0]
    values[0, :50] = np.nan
    table = SeriesTable.of(values)
    np.testing.assert_allclose(table.regression.predict(table, np.arange(50)), expected, atol=0.01)


def test_the_smoother_matches_the_dense_gaussian_process():
    rng = np.random.default_rng(0)
    noise, walk, spread, rate = parameters = np.array([0.3, 0.2, 0.05, 0.1])
    steps = np.arange(60)

    def integral(lag):
        return spread / rate**2 * (rate * lag - 1 + np.exp(-rate * lag))

    covariance = 1e6 + walk * np.minimum.outer(steps, steps) + noise * np.eye(60)
    covariance += np.add.outer(integral(steps), integral(steps)) - integral(np.abs(np.subtract.outer(steps, steps)))
    known = np.sort(rng.choice(np.arange(4, 55), 20, replace=False))
    holes = rng.permutation(np.setdiff1d(steps, known))
    values = rng.standard_normal(20).cumsum()
    slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, holes)]).T
    variances = np.diag(covariance[np.ix_(holes, holes)] - slopes @ covariance[np.ix_(known, holes)])
    found = smoothed(values, 60 + known, 60, 60 + holes, parameters[None], 0 * holes)
    np.testing.assert_allclose(found, [slopes @ values, np.sqrt(variances)], atol=1e-3)


def test_the_trend_learns_a_random_walk_under_noise():
    rng = np.random.default_rng(0)
    values = rng.normal(rng.standard_normal(5000).cumsum(), 2)
    parameters = fit_trends(values, np.arange(5000), 5000, np.array([0, 5000]), np.ones(1))
    deviation = smoothed(values, np.arange(5000), 6000, np.array([5099]), parameters, np.zeros(1, int))[1]
    assert deviation == pytest.approx(np.sqrt(100 + 4 + 1.6), rel=0.25)


@pytest.mark.parametrize("spread", [0, 1])
def test_effects_are_shrunk_by_their_learnt_variance(spread):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, spread, (400, 1)) + rng.normal(0, 1, 20)
    data = prepared(np.where(rng.random(truth.shape) < 0.25, rng.normal(truth), np.nan))
    found = Effects().fit(data, None, rng).predict(data, None, np.argwhere(np.isfinite(truth))).values
    assert np.sqrt(np.mean((found - truth.ravel()) ** 2)) < (0.48 if spread else 0.13)  # the rows' means have 0.51
