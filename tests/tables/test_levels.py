"""Levels that look like numbers, and the Imputer's contract for each kind of frame."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main

pl, pa, _ = (pytest.importorskip(name) for name in ("polars", "pyarrow", "sklearn"))

CODES = np.random.default_rng(0).integers(3, size=60)
HOLES = [4, 9, 33]
LIBRARIES = {"pandas": lambda frame: frame, "polars": pl.from_pandas, "arrow": pa.Table.from_pandas}


def banded(levels):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": CODES + rng.normal(0, 0.02, 60), "y": rng.normal(size=60)})
    frame["band"] = np.take(levels, CODES)
    frame.loc[HOLES, "band"] = None
    return frame


@pytest.mark.parametrize("levels", [["<50", "50", ">50"], ["01", "07", "30"]])
def test_a_listed_column_keeps_its_levels(levels, tmp_path):
    frame = banded(levels)
    assert tc.fill(frame, categories=["band"]).band.tolist() == np.take(levels, CODES).tolist()
    frame.to_csv(tmp_path / "in.csv", index=False)
    assert main(["fill", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv"), "--categories", "band"]) == 0
    assert pd.read_csv(tmp_path / "out.csv", dtype=str).band.tolist() == np.take(levels, CODES).tolist()


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_imputer_keeps_typed_levels_and_types_its_output(library):
    frame = LIBRARIES[library](banded(["01", "07", "30"]).astype({"band": "category"}))
    filled = tc.Imputer().set_output(transform="pandas").fit_transform(frame)
    assert filled.band.tolist() == np.take(["01", "07", "30"], CODES).tolist()
    assert filled.x.dtype == float


def test_the_imputer_takes_one_record_whose_number_is_none():
    imputer = tc.Imputer().fit(banded(["low", "mid", "high"])).set_output(transform="pandas")
    record = {"x": [None], "y": [0.1], "band": ["high"]}
    for frame in (pd.DataFrame, pl.DataFrame, pa.table):
        assert imputer.transform(frame(record)).x[0] == pytest.approx(2, abs=0.3)
