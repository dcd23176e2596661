import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.series import holed, hourly
from tests.helpers.tables import QUICK

DATA = holed(hourly(4, count=3))
DATA.iloc[:20, 0] = DATA.iloc[-15:, 1] = np.nan
LEFT = DATA.interpolate(limit_area="inside").isna()


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_the_same_cells_are_left_as_in_pandas():
    assert tc.fill(DATA, limit_area="inside", **QUICK).isna().equals(LEFT)
    table = DATA.melt(ignore_index=False, var_name="site").reset_index().sample(frac=1, random_state=0)
    filled = tc.fill(table, limit_area="inside", **QUICK).pivot(index="time", columns="site", values="value")
    np.testing.assert_array_equal(filled.isna(), LEFT)


def test_the_command_counts_them(tmp_path, capsys):
    DATA.to_csv(tmp_path / "in.csv")
    flags = ["--limit-area", "inside", "--rank", "1"]
    assert main(["fill", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv"), *flags]) == 0
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "out.csv", index_col=0).isna(), LEFT)
    assert "--limit-area" in capsys.readouterr().out


def test_another_area_is_refused():
    with pytest.raises(ValueError, match="limit_area"):
        tc.fill(DATA, limit_area="everywhere")


def visits(sites, rng):
    frame = pd.DataFrame({"site": np.repeat(sites, 40), "visit": np.tile(np.arange(40), len(sites))})
    frame["value"] = (
        np.repeat(rng.normal(size=len(sites)), 40) + np.sin(frame.visit / 5) + rng.normal(0, 0.05, len(frame))
    )
    frame.loc[[20, 21, *range(70, 80)], "value"] = np.nan
    return frame


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("sites", [list("abcd"), [101, 205, 317, 442]])
@pytest.mark.parametrize("index", [["site", "visit"], ["visit", "site"]])
@pytest.mark.parametrize("limit", [{"limit_area": "inside"}, {"max_gap": 3}])
def test_gaps_run_along_the_ordered_label(sites, index, limit):
    filled = tc.fill(visits(sites, np.random.default_rng(0)), index, **limit)
    assert np.flatnonzero(filled.value.isna()).tolist() == list(range(70, 80))


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_labels_that_show_no_order_are_asked_about():
    rng = np.random.default_rng(0)
    frame = visits(list(range(12)), rng)
    frame["value"] = frame.value * 0 + rng.normal(size=len(frame))
    with pytest.raises(ValueError, match="which of 'site', 'visit'"):
        tc.fill(frame, ["site", "visit"], max_gap=3)
