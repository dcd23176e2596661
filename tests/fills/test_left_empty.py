"""Holes of which the data says nothing stay empty."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
CODINGS = {"text": lambda smokes: np.where(smokes, "yes", "no"), "number": lambda smokes: 1 * smokes}


def survey(rows=200, coding="text", seed=0):
    """Only smokers are asked how much they smoke, and a tenth of them do not say."""
    rng = np.random.default_rng(seed)
    smokes = rng.random(rows) < 0.4
    frame = pd.DataFrame({"age": rng.uniform(20, 80, rows), "smokes": CODINGS[coding](smokes)})
    frame["daily"] = np.where(smokes & (rng.random(rows) > 0.1), frame.age / 4 + rng.normal(0, 1, rows), np.nan)
    return frame, smokes


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("is_sorted", [False, True])
def test_a_question_stays_empty_for_those_who_were_not_asked(coding, is_sorted):
    frame, smokes = survey(coding=coding)
    frame = frame.sort_values("smokes") if is_sorted else frame
    with pytest.warns(tc.CompletionWarning, match="'daily' is never observed where 'smokes' is.*keep_empty=False"):
        np.testing.assert_array_equal(tc.fill(frame, index=[]).daily.notna().sort_index(), smokes)
    assert tc.fill(frame, index=[], keep_empty=False).daily.notna().all()


def test_a_question_for_adults_stays_empty_for_children():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.integers(5, 60, 300), "height": rng.normal(160, 10, 300)})
    frame["income"] = np.where(frame.age >= 18, rng.normal(3e4, 5e3, 300), np.nan)
    np.testing.assert_array_equal(tc.fill(frame, index=[]).income.isna(), frame.age < 18)


def test_the_end_of_a_series_beside_a_trend_is_filled():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(np.linspace(0, 50, 300)[:, None] + rng.normal(0, 0.1, (300, 2)), columns=["a", "b"])
    frame.loc[240:, "b"] = np.nan
    assert tc.fill(frame, index=[]).b.notna().all()


def test_a_saved_model_leaves_them_in_a_few_later_rows_and_draws_do_too(tmp_path):
    frame, smokes = survey()
    tc.complete(frame).save(tmp_path / "model.npz")
    later = frame[:12].assign(daily=np.nan)
    np.testing.assert_array_equal(tc.fill(later, model=tc.load(tmp_path / "model.npz")).daily.notna(), smokes[:12])
    np.testing.assert_array_equal(tc.draw(frame, 1)[0].daily.notna(), smokes)


def test_long_data_leaves_them_in_every_block(short_samples):
    frame, smokes = survey(20_000)
    np.testing.assert_array_equal(
        tc.fill(frame.assign(height=np.nan)).notna()[["daily", "height"]].T, [smokes, 0 * smokes]
    )


def test_the_imputer_fills_them_and_warns():
    pytest.importorskip("sklearn")
    frame, _ = survey()
    with pytest.warns(tc.CompletionWarning, match="never observed where 'smokes' is 'no'.*guesses"):
        assert tc.Imputer().fit_transform(frame).daily.notna().all()


def test_an_empty_column_is_guessed_only_among_columns_of_one_unit():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.normal(45, 10, 100), "income": rng.normal(5e4, 1e4, 100), "height": np.nan})
    with pytest.warns(tc.CompletionWarning, match="no observation of 'height'"):
        assert tc.fill(people).height.isna().all()
    assert tc.fill(people, keep_empty=False).height.notna().all()
    sensors = pd.DataFrame(rng.normal(20, 3, (100, 1)) + rng.normal(0, 0.3, (100, 3)), columns=list("abc"))
    assert tc.fill(sensors.assign(dead=np.nan)).dead.between(10, 30).all()


def test_the_summary_says_why(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame, smokes = survey()
    frame.assign(height=np.nan).to_csv("in.csv", index=False)
    assert main(["fill", "in.csv", "-o", "out.csv"]) == 0
    said = capsys.readouterr().out
    assert f"daily: {np.count_nonzero(~smokes)}, in rows where it is never observed" in said
    assert "height: 200, it has no observation" in said
    assert main(["fill", "in.csv", "-o", "all.csv", "--no-keep-empty", "-q"]) == 0
    assert pd.read_csv("all.csv").notna().all(axis=None)
