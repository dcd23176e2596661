"""Filling later data with an earlier fit."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tc.impute import pipeline
from tests.helpers.dense import low_rank
from tests.helpers.series import holed, hourly, table_rmse

WHOLE = hourly(90)
EARLY, TRUTH = holed(WHOLE[: 24 * 60]), WHOLE[24 * 60 + 7 :]
LATER = holed(TRUTH, seed=1)


@pytest.fixture(scope="module")
def fit():
    return tc.complete(EARLY)


def test_it_is_about_as_good_as_a_fresh_fit_and_fits_nothing(fit, monkeypatch):
    fresh = table_rmse(tc.fill(LATER), TRUTH, LATER)
    monkeypatch.delattr(pipeline, "fit")
    filled = tc.fill(LATER, model=fit)
    assert table_rmse(filled, TRUTH, LATER) < 1.1 * fresh
    pd.testing.assert_frame_equal(filled.mask(LATER.isna()), LATER)


def test_a_saved_model_and_any_threads_give_the_same(fit, tmp_path):
    fit.save(tmp_path / "model.npz")
    again = tc.fill(LATER, model=tc.load(tmp_path / "model.npz"), n_threads=1)
    pd.testing.assert_frame_equal(again, tc.fill(LATER, model=fit, n_threads=2), check_exact=True)


def test_holes_at_the_end_are_predicted_from_the_past(fit):
    errors = []
    for stop in range(100, len(TRUTH), 50):
        truth = TRUTH[:stop]
        data = truth[:-6].reindex(truth.index)
        errors.append([table_rmse(each, truth, data) for each in (tc.fill(data, model=fit), data.ffill())])
    ours, last_value = np.sqrt(np.mean(np.square(errors), axis=0))
    assert ours < 0.8 * last_value


def test_columns_are_matched_by_name(fit):
    shuffled = LATER[LATER.columns[::-1]].assign(note="text")
    pd.testing.assert_frame_equal(tc.fill(shuffled, model=fit)[LATER.columns], tc.fill(LATER, model=fit))


def test_a_column_that_is_now_empty_is_predicted_from_the_others(fit):
    data = TRUTH.assign(s2=np.nan)
    assert table_rmse(tc.fill(data, model=fit, keep_empty=True), TRUTH, data) < 0.6 * TRUTH.s2.std()


@pytest.mark.parametrize("rows", [1, 2, 5, 30])
def test_a_few_rows_are_enough(fit, rows):
    data = TRUTH[:rows].copy()
    data.iloc[-1, 0] = np.nan
    assert table_rmse(tc.fill(data, model=fit), TRUTH[:rows], data) < TRUTH.s0.std()


def test_an_array_finds_its_time_of_day():
    fit = tc.complete(EARLY.to_numpy())
    errors = [table_rmse(tc.fill(LATER[k:].to_numpy(), model=fit), TRUTH[k:], LATER[k:]) for k in (0, 9)]
    assert max(errors) < 1.1 * table_rmse(tc.fill(LATER), TRUTH, LATER)


def test_new_slices_of_an_exact_tensor_are_exact():
    truth, data = low_rank((60, 12, 10), 3, 0.5)
    np.testing.assert_allclose(tc.fill(data[40:], model=tc.complete(data[:40])), truth[40:], atol=1e-5)


def test_a_long_table_may_have_fewer_labels():
    def listed(table):
        return table.rename_axis(columns="site").melt(ignore_index=False, value_name="level").reset_index()

    fit, some = tc.complete(listed(EARLY).dropna()), LATER.drop(columns="s3")
    filled = tc.fill(listed(some), model=fit).pivot(index="time", columns="site", values="level")
    assert table_rmse(filled, TRUTH[some.columns], some) < table_rmse(
        some.interpolate().bfill(), TRUTH[some.columns], some
    )


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (LATER.drop(columns="s1"), {}, "this lacks 's1'"),
        (LATER.assign(wind=LATER.s0**2), {}, "does not know 'wind'"),
        (LATER[::2], {}, "time step is 0 days 01:00:00, and this has 0 days 02:00:00"),
        (LATER.reset_index(drop=True), {}, "time axis"),
        (LATER.to_numpy()[:, :4], {}, "Only mode 0 may differ"),
        (LATER, {"rank": 2}, "rank= is for a new fit"),
        (LATER, {"colour": 2}, "Unknown option 'colour'"),
    ],
)
def test_other_data_is_refused(fit, data, arguments, message):
    with pytest.raises(ValueError, match=message):
        tc.fill(data, model=fit, **arguments)


def test_other_models_are_refused():
    for model, message in (
        (tc.complete(low_rank((9, 9, 9), 1, 0.2)[1], 1, method="standard"), "Fit again"),
        ("m.npz", "tc.load"),
    ):
        with pytest.raises(ValueError, match=message):
            tc.fill(LATER, model=model)


def test_the_command_keeps_a_model_and_fills_with_it(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit.save("model.npz")
    LATER.to_csv("later.csv")
    arguments = ["fill", "later.csv", "--model", "model.npz", "-o"]
    assert main([*arguments, "out.csv", "--filled", "cells.csv", "--plot", "report.png", "--save", "again.npz"]) == 0
    pd.testing.assert_frame_equal(tc.fill(LATER[5:], model=tc.load("again.npz")), tc.fill(LATER[5:], model=fit))
    np.testing.assert_allclose(pd.read_csv("out.csv", index_col=0), tc.fill(LATER, model=fit), atol=1e-4)
    cells, truth = pd.read_csv("cells.csv"), TRUTH.to_numpy()[LATER.isna()]
    assert 0.8 < np.mean((cells.low <= truth) & (truth <= cells.high)) < 0.97
    assert main([*arguments, "model.npz"]) == 1
    assert "would be overwritten" in capsys.readouterr().err
