import numpy as np
import pandas as pd
import pytest

import tc
from tc.tables.long import every_cell
from tests.helpers.tables import grid_of


def entries(order, labels, name):
    rng = np.random.default_rng(order)
    cells = rng.integers(len(labels), size=(60, order))
    table = pd.DataFrame(np.array(labels)[cells], columns=[name.format(k) for k in range(order)])
    return table.assign(value=rng.random(60)), cells


@pytest.mark.parametrize(("order", "labels"), [(12, [0, 1, 2, 3]), (12, ["a", "b", "c"]), (100, [-3, 0.5, 4])])
def test_a_long_table_may_have_up_to_100_labels(tmp_path, order, labels):
    table, cells = entries(order, labels, "p{}")
    table.set_axis([*(f"i{k}" for k in range(order)), "value"], axis=1).to_csv(tmp_path / "a.csv", index=False)
    for obs in (tc.Observations.from_frame(table, list(table)[:-1]), tc.read(tmp_path / "a.csv")):
        assert (obs.shape, obs.indices.tolist()) == ((len(labels),) * order, sorted(cells.tolist()))
    assert grid_of(table, every_cell=True, high_order=True).shape == (len(labels),) * order


def test_many_columns_of_numbers_are_otherwise_a_matrix():
    table, _ = entries(12, [0, 1, 2, 3], "p{}")
    assert tc.Observations.from_frame(table.assign(last=table.value**2)).shape == (60, 14)


def test_the_parts_of_a_date_are_one_mode_where_the_key_has_too_many_columns():
    hours = pd.date_range("2023-12-31", periods=48, freq="h").repeat(8)
    parts = {"year": hours.year, "month": hours.month, "day": hours.day, "hour": hours.hour}
    table = pd.DataFrame(np.tile(every_cell((2, 2, 2)), (48, 1)), columns=list("pqr")).assign(**parts, v=1.5)
    assert tc.Observations.from_frame(table, list(table)[:-1]).shape == (2, 2, 2, 48)
