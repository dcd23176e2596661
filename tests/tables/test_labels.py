import datetime as dt

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import tc
from tests.helpers.tables import QUICK, wide, with_holes

HOURS = pd.date_range("2024-03-30 22:00", periods=4, freq="6h")
LABELS = {
    "a number and its text": pd.Series([1, "1", 2, "x"], dtype=object),
    "nanoseconds": pd.to_datetime([1, 2, 3, 4]),
    "dateutil": HOURS.tz_localize(tz.gettz("Europe/Paris")),
    "dateutil's UTC": HOURS.tz_localize(tz.tzutc()),
    "an offset": HOURS.tz_localize(tz.tzoffset("odd", 4500)),
    "a rule": HOURS.tz_localize(dt.timezone(dt.timedelta(hours=-3), "here")),
    "bins": pd.cut([1, 2, 3, 4], 4),
    "bins of time": pd.cut(HOURS, 4),
    "intervals": pd.interval_range(0, 4, closed="left"),
    "periods as objects": pd.period_range("2024", periods=4, freq="Q").astype(object),
    "bytes": [b"a", b"b", b"\xff", b"d"],
}


def fit_of(labels):
    table = pd.DataFrame({"a": pd.Series(labels).repeat(3).array, "b": list("xyz") * 4})
    table["v"] = np.outer([1, 2, 3, 4], [10.0, 20, 50]).ravel()
    return table, tc.complete(tc.Observations.from_frame(table, ["a", "b"], "v"), **QUICK | {"rank": 1})


@pytest.mark.parametrize("kind", LABELS)
def test_a_label_finds_its_own_row_before_and_after_saving(tmp_path, kind):
    table, fit = fit_of(LABELS[kind])
    fit.save(tmp_path / "model.npz")
    for source in (fit, tc.load(tmp_path / "model.npz")):
        for rows in (table[::-1], table[3:4]):
            assert source.to_frame(rows[["a", "b"]]).v.tolist() == rows.v.tolist()


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_any_type_pass_the_read_back_check(tmp_path, kind):
    pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    table = pd.DataFrame({"a": LABELS[kind], "b": "x", "v": [1.5, 2.5, 3.5, 4.5]})
    for ending, read in (("csv", pd.read_csv), ("xlsx", pd.read_excel), ("parquet", pd.read_parquet)):
        tc.write(tc.Observations.from_frame(table, ["a", "b"], "v"), tmp_path / f"a.{ending}")
        assert sorted(read(tmp_path / f"a.{ending}").v) == table.v.tolist()


def test_a_querys_own_values_are_kept_beside_ours():
    table, fit = fit_of(list("pqrs"))
    answers = fit.to_frame(table.assign(v=-1))
    assert (answers.v.tolist(), answers.v_.tolist()) == ([-1] * 12, table.v.tolist())
    assert fit.to_frame(table.assign(v=np.nan)).v.tolist() == table.v.tolist()


def test_a_late_stamp_in_a_query_belongs_to_its_step(tmp_path):
    tc.complete(with_holes(wide()), **QUICK).save(tmp_path / "model.npz")
    fit = tc.load(tmp_path / "model.npz")
    answers = fit.to_frame(pd.DataFrame({"time": ["2024-03-01 03:00:20"], "variable": "b"}))
    assert answers.value.tolist() == pytest.approx([wide().b.iloc[3]])
    with pytest.raises(ValueError, match="unknown label"):
        fit.to_frame(pd.DataFrame({"time": ["2024-03-09 03:00"], "variable": "b"}))
