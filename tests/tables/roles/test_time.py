import numpy as np
import pandas as pd
import pytest

import tc
from tests.helpers.tables import QUICK, grid_of, wide, with_holes

RNG = np.random.default_rng(0)
STEPS = RNG.permutation(np.r_[0:150, 170:400])  # shuffled, and 20 are absent
HOURS = pd.date_range("2024-02-25", periods=400, freq="h")[STEPS]


def steps_of(columns, **said):
    table = pd.DataFrame(columns)
    grid = grid_of(table.assign(u=RNG.random(len(table)), v=RNG.random(len(table))), **said)
    return grid.positions[grid.labels.time].ravel(), grid


SPELLINGS = {
    **{
        form: {"when": HOURS.strftime(form)}
        for form in (
            *("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"),
            *("%d.%m.%Y, %H:%M:%S", "%d %b %Y %H:%M", "%Y-%m-%d %H:%M:%S UTC"),
        )
    },
    "typed": {"when": HOURS},
    "periods": {"when": HOURS.to_period("h")},
    "durations": {"when": HOURS - HOURS.min()},
    "apart": {"Time": HOURS.strftime("%H.%M.%S"), "Date": HOURS.strftime("%d/%m/%Y")},
    "typed apart": {"d": HOURS.date, "c": HOURS.time},
    "hour ending": {"date": HOURS.normalize(), "hour": HOURS.hour + 1},
    "parts": {"Hour": HOURS.hour, "Day": HOURS.day, "Month": HOURS.strftime("%b"), "Year": HOURS.year},
    "day of year": {"year": HOURS.year, "doy": HOURS.day_of_year, "hour": HOURS.hour * 100},
    "epoch": {"timestamp": HOURS.as_unit("s").asi8},
    "digits": {"date": HOURS.strftime("%Y%m%d%H").astype(int)},
    "count": {"t": STEPS * 0.25},
    "late": {"when": HOURS + pd.to_timedelta(RNG.integers(0, 900, len(STEPS)), unit="s")},
    "early and late": {"when": HOURS + pd.to_timedelta(RNG.integers(-300, 300, len(STEPS)), unit="s")},
    "drifting": {"when": HOURS + pd.to_timedelta(STEPS * 11, unit="s")},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_row_finds_its_step_and_absent_steps_are_a_gap(spelling):
    steps, grid = steps_of(SPELLINGS[spelling])
    assert (steps.tolist(), grid.shape) == (STEPS.tolist(), (400, 2))
    assert grid.labels.levels[0].is_monotonic_increasing and grid.labels.levels[0].is_unique


@pytest.mark.parametrize("step", ["MS", "ME", "QE", "6MS", "W", "D", "7min", "250ms"])
def test_calendar_and_odd_steps_are_regular(step):
    stamps = pd.date_range("2001-01-01", periods=400, freq=step, tz="Europe/Paris")
    steps, grid = steps_of({"when": stamps[STEPS]})
    assert steps.tolist() == STEPS.tolist()
    assert step != "MS" or grid.labels.levels[0].tolist() == stamps.tolist()


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-20"])
def test_daylight_saving_leaves_no_gap_and_merges_no_hour(start):
    stamps = pd.date_range(start, periods=400, freq="h", tz="Europe/Paris")[STEPS]
    for column in (stamps, stamps.astype(str), stamps.strftime("%d/%m/%Y %H:%M%z")):
        assert steps_of({"when": column})[0].tolist() == STEPS.tolist()


def test_an_hour_that_a_wall_clock_repeats_is_no_error():
    truth = wide(start="2024-10-26", tz="Europe/Paris").tz_localize(None)
    assert truth.index.has_duplicates
    filled = tc.fill(with_holes(truth), **QUICK)
    assert np.abs(filled.to_numpy() - truth.to_numpy()).mean() < 0.02


@pytest.mark.parametrize("names", [np.array(list("abc")), np.array([11, 12, 13])])
@pytest.mark.parametrize("late", [RNG.uniform(0, 40, 300), np.repeat([0, 130, 270], 100)])
def test_loggers_that_stamp_at_different_moments_share_their_steps(names, late):
    step = np.tile(np.arange(100), 3)
    stamps = pd.Timestamp("2024-05-01") + pd.to_timedelta(600 * step + late, unit="s")
    steps, grid = steps_of({"box": names.repeat(100), "when": stamps})
    assert (steps.tolist(), grid.shape) == (step.tolist(), (3, 100, 2))


def test_uneven_stamps_keep_their_order_and_roughly_their_distances():
    seconds = np.cumsum(RNG.exponential(100, 300))
    steps, grid = steps_of({"when": pd.Timestamp("2024-05-01") + pd.to_timedelta(seconds, unit="s")})
    assert (np.diff(steps) > 0).all()
    assert np.corrcoef(np.diff(steps), np.diff(seconds))[0, 1] > 0.9
    assert grid.shape[0] < 2000


def test_one_stamp_from_a_reset_clock_does_not_make_a_huge_axis():
    stamps = pd.date_range("2024-05-01", periods=200, freq="s").insert(0, pd.Timestamp(0))
    steps, grid = steps_of({"when": stamps})
    assert (np.diff(steps[1:]) == 1).all()
    assert grid.shape[0] < 10_000


def test_day_and_month_are_told_by_the_steps_or_asked_for():
    days = pd.date_range("2020-01-01", periods=40, freq="MS")
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        assert steps_of({"when": days.strftime(form)})[0].tolist() == list(range(40))
    unclear = {"when": ["01/02/2024", "02/01/2024", "03/03/2024"]}
    with pytest.raises(ValueError, match="dates="):
        steps_of(unclear)
    assert np.argsort(steps_of(unclear, dates="dmy")[0]).tolist() == [1, 0, 2]


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_a_row_with_no_stamp_is_named_and_left_alone():
    table = with_holes(wide()).reset_index()
    table.loc[3, "time"] = pd.NaT
    with pytest.warns(tc.CompletionWarning, match="no readable time.*Row 3"):
        filled = tc.fill(table, rank=2)
    assert filled.isna().any(axis=1).tolist() == [row == 3 for row in range(48)]


def test_late_loggers_are_told_apart_though_most_of_their_rows_are_absent():
    rng = np.random.default_rng(1)
    box, step = np.nonzero(rng.random((3, 500)) < 0.25)
    stamps = pd.Timestamp("2024-05-01") + pd.to_timedelta(600 * step + rng.uniform(0, 40, len(step)), unit="s")
    steps, grid = steps_of({"box": np.array(list("abc"))[box], "when": stamps})
    assert (steps.tolist(), grid.shape[0]) == ((step - step.min()).tolist(), 3)
