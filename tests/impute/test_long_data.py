"""Long data in memory: fitted on a sample, and filled window by window."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.fit import imputation_of
from tc.impute.prepare.structure.axes import find_periods
from tc.impute.prepare.structure.stretches import at_steps, sample_steps
from tc.impute.stacking.ensemble import Ensemble
from tests.helpers.dense import low_rank
from tests.helpers.series import drift, holed, hourly, table_rmse

TRUTH = hourly(250)
WHOLE = {"max_iter": 10**6}  # a fit that may be stopped sees all entries

pytestmark = pytest.mark.usefixtures("short_samples")


def test_windows_are_as_accurate_as_one_fit_at_every_step():
    data = holed(TRUTH, 0.2)
    fit = tc.complete(data)
    assert imputation_of(fit).ensemble.structure.shape[0] <= 1000
    ours, whole = ((each - TRUTH.to_numpy()) ** 2 for each in (fit.fill(), tc.complete(data, **WHOLE).fill()))
    assert ours.sum() < 1.05**2 * whole.sum()
    assert (ours.reshape(50, -1).sum(axis=1) / whole.reshape(50, -1).sum(axis=1)).max() < 1.3**2
    low, high = fit.interval(np.argwhere(data.isna()))
    hidden = TRUTH.to_numpy()[data.isna()]
    assert 0.86 < np.mean((low <= hidden) & (hidden <= high)) < 0.94
    np.testing.assert_array_equal(tc.fill(data, n_threads=1), fit.fill())


def test_only_windows_with_holes_are_predicted(monkeypatch):
    data, calls, predict = TRUTH.copy(), [], Ensemble.predict
    data.iloc[3000, 1] = np.nan
    monkeypatch.setattr(Ensemble, "predict", lambda *arguments: calls.append(1) or predict(*arguments))
    assert table_rmse(tc.fill(data), TRUTH, data) < 0.5
    assert len(calls) in (1, 2)


def with_long_gap():
    truth = TRUTH + np.outer(np.sin(2 * np.pi * np.arange(len(TRUTH)) / 1400), [4, 0, 0, 0, 0, 0])
    truth += np.outer(3 * drift(np.random.default_rng(0), len(TRUTH), 0.999), [1, -1, 1, 0, 1, 0])
    data = holed(truth, 0.02)
    data.iloc[2500:3900, 0] = np.nan
    return truth, data


def test_a_gap_longer_than_a_window_follows_the_slow_pattern():
    truth, data = with_long_gap()
    assert table_rmse(tc.fill(data), truth, data) < 1.25 * table_rmse(tc.fill(data, **WHOLE), truth, data)


def test_long_exact_data_stays_exact():
    truth, data = low_rank((900, 6, 5), 2, 0.3)
    np.testing.assert_allclose(tc.fill(data), truth, atol=1e-5)


def test_a_component_that_the_sample_lacks_is_not_missed():
    rng = np.random.default_rng(0)
    weights = rng.standard_normal((900, 2)) * [1, 0]
    weights[780:820, 1] = 3
    truth = np.einsum("ir,jr,kr->ijk", weights, rng.standard_normal((6, 2)), rng.standard_normal((5, 2)))
    data = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    np.testing.assert_allclose(tc.fill(data), truth, atol=1e-5)


def test_a_sample_keeps_the_time_of_day_and_has_every_series():
    table = holed(TRUTH).assign(hour=TRUTH.index.hour, brief=np.nan)
    table.iloc[1300:1320, -1] = 1.0
    obs = tc.Observations.from_dense(table.to_numpy())
    sample = at_steps(obs, 0, sample_steps(obs, 0, is_timed=False))
    hours = sample.values[sample.indices[:, 1] == 6]
    assert (np.diff(hours) % 24 == 1).all()
    assert len(hours) < len(table) / 5
    assert (sample.indices[:, 1] == 7).any()


def test_a_day_of_minutes_is_found_exactly():
    rng, steps = np.random.default_rng(0), np.arange(20_000)
    series = np.sin(2 * np.pi * steps / 1440 + rng.random((4, 1))) + 0.2 * drift(rng, (4, len(steps)), 0.99)
    assert find_periods(series, None)[0] == 1440
    assert find_periods(np.sin(2 * np.pi * steps[:500] / 25) + 0.1 * rng.standard_normal((4, 500)), None)[0] == 25


def test_records_are_filled_row_by_row():
    rng = np.random.default_rng(0)
    truth = pd.DataFrame(
        rng.standard_normal((4000, 2)) @ rng.standard_normal((2, 10)) + 0.1 * rng.standard_normal((4000, 10))
    )
    data = holed(truth)
    assert table_rmse(tc.fill(data), truth, data) < 0.14
