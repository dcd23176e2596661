"""The summary and the plot of a fit that has a code, a spike, and variables in different units."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli.plot import report
from tc.cli.summary import scores_by_name, summary


@pytest.fixture(scope="module")
def fit() -> tc.Fit:
    rng = np.random.default_rng(0)
    waves = np.sin(np.arange(200)[:, None] / 4 + [0, 0.5, 1]) + 0.1 * rng.normal(size=(200, 3))
    values = waves * [3, 10, 0.1] + [15, 1000, 1]
    values[10:40, 0], values[150, 1], values[[60, 90], 0] = -200, 1e5, np.nan
    with pytest.warns(tc.CompletionWarning, match="-200"):
        return tc.complete(pd.DataFrame(values, pd.date_range("2024", periods=200), ["temp", "pa", "ozone"]))


def test_a_code_does_not_crowd_a_spike_out_of_the_summary(fit: tc.Fit) -> None:
    lines = [line.strip() for line in summary(fit)]
    assert "(2024-01-11, temp): -200, and in 29 more" in lines and "(2024-05-30, pa): 100000" in lines


def test_the_plot_marks_fills_and_outliers_on_the_scale_of_the_readings(fit: tc.Fit) -> None:
    ax = report(fit).subfigs[0].axes[0]
    steps = {line.get_label().split()[0]: line.get_xdata().tolist() for line in ax.lines}
    assert steps["filled"] == [60, 90] and steps["outlier"][:30] == list(range(10, 40))
    assert sorted(steps["filled"] + steps["outlier"] + steps["measured"]) == list(range(200))
    assert 10 < ax.get_ylim()[0] < ax.get_ylim()[1] < 20


def test_the_plot_gives_each_variable_its_own_error(fit: tc.Fit) -> None:
    bars, scores = report(fit).subfigs[1].axes[1].patches, fit.scores()
    assert [bar.get_width() for bar in bars] == pytest.approx((scores.rmse / scores.rmse_of_mean).tolist())


def test_too_few_entries_give_no_estimate() -> None:
    with pytest.warns(tc.CompletionWarning):
        few = tc.complete(np.array([[1.5, 100], [np.nan, 101], [2.5, np.nan]]))
    assert summary(few)[-1] == "Estimated error  too few entries to tell"


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_a_constant_is_not_compared_with_the_rounding_of_its_mean() -> None:
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(60, 1)) + 0.1 * rng.normal(size=(60, 4))) * [1, 1e3, 1e-3, 0] + [0, 0, 0, 0.7]
    values[rng.random(values.shape) < 0.1] = np.nan
    table = scores_by_name(tc.complete(values, scale=[1], local=False))
    assert table.rmse_of_mean.iloc[3] == 0 and table.share.isna().tolist() == [False, False, False, True]
