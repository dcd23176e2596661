import numpy as np
import pandas as pd
import pytest

import tc
from tests.helpers.tables import grid_of


def in_order(labels):
    return list(
        tc.Observations.from_frame(pd.DataFrame({"a": labels, "b": "x", "v": 1.0}), ["a", "b"]).labels.levels[0]
    )


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%d/%m/%Y", "MS"),
        ("%m/%d/%y", "MS"),
        ("%b-%y", "MS"),
        ("%b-%d", "D"),
        ("%d.%m.%Y %H.%M.%S", "13h"),
        ("%m/%Y", "MS"),
    ],
)
def test_labels_and_the_time_axis_read_dates_alike(form, step):
    labels = pd.date_range("2020-01-01", periods=40, freq=step).strftime(form).tolist()
    order = np.random.default_rng(0).permutation(40)
    shuffled = [labels[i] for i in order]
    assert in_order(shuffled) == labels
    assert grid_of(pd.DataFrame({"when": shuffled, "v": np.sin(order)})).positions[0].ravel().tolist() == order.tolist()


@pytest.mark.parametrize(
    "labels",
    [
        ["1.1.2", "1.2.1", "2.1.1"],
        ["Nov-05", "Nov-22", "Dec-09"],
        ["31/12/2023 0800", "31/12/2023 1600", "01/01/2024 0800"],
    ],
)
def test_labels_that_are_not_quite_timestamps_keep_a_natural_order(labels):
    assert in_order(labels[::-1]) == labels
