"""Long records are fitted on a sample and filled in blocks, on every route."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc import fill_grids
from tc.cli import main
from tests.helpers.records import holed, miss, people, wrong

TRUTH = people(700).sort_values("smokes", ignore_index=True)
DATA = holed(TRUTH)


@pytest.fixture(autouse=True)
def fitted_rows(monkeypatch):
    """Makes the table count as long, and lists the rows of each fit."""
    monkeypatch.setattr("tc.tables.blocks.BLOCK_CELLS", 500)
    monkeypatch.setattr("tc.tables.blocks.sample_length", lambda *_: 192)
    monkeypatch.setattr("tc.tables.blocks.LEAST_ENTRIES", 20)
    monkeypatch.setattr("tc.imputer.sample_length", lambda *_: 64)
    monkeypatch.setattr("tc.impute.validation.splitter.MOST_RECORD_FOLDS", 2)
    rows = []
    for name in ("new_fit", "later_fit"):
        function = getattr(fill_grids, name)
        monkeypatch.setattr(fill_grids, name, lambda obs, *rest, f=function: rows.append(obs.shape[0]) or f(obs, *rest))
    return rows


def check(filled, rows):
    assert len(rows) > 2
    assert max(rows) < len(DATA) / 2
    assert filled.notna().all(axis=None)
    assert wrong(filled, TRUTH, DATA, "group") < 0.05
    assert miss(filled, TRUTH, DATA, "weight") < 2.5  # its deviation is 10


def test_fill(fitted_rows):
    filled = tc.fill(DATA, categories=True)
    check(filled, fitted_rows)
    assert wrong(filled, TRUTH, DATA, "group") < 0.03
    assert miss(filled, TRUTH, DATA, "weight") < 1.5


def test_draw(fitted_rows):
    first, second = tc.draw(DATA, 2, categories=True)
    check(first, fitted_rows)
    np.testing.assert_array_equal(first.weight != second.weight, DATA.weight.isna())


def test_the_imputer(fitted_rows):
    pytest.importorskip("sklearn")
    table = pd.concat([DATA, DATA[:3].where(DATA[:3].isna())], ignore_index=True)  # with empty rows
    filled = tc.Imputer().fit_transform(table)
    check(filled[:-3], fitted_rows)
    assert len(filled[-3:].dropna().drop_duplicates()) == 1


def test_the_command_lists_the_cells_and_the_outliers_of_every_block(fitted_rows, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    row = DATA.dropna().index[-20]
    DATA.assign(height=DATA.height.where(DATA.index != row, 9000.5)).to_csv("in.csv", index=False)
    assert main(["fill", "in.csv", "-o", "out.csv", "--categories", "--filled", "cells.csv"]) == 0
    filled = pd.read_csv("out.csv")
    check(filled, fitted_rows)
    assert "height): 9000.5" in capsys.readouterr().out
    cells = pd.read_csv("cells.csv").query("column == 'weight'")
    np.testing.assert_array_equal(cells.line - 2, np.flatnonzero(DATA.weight.isna()))
    np.testing.assert_allclose(cells.value.astype(float), filled.weight[DATA.weight.isna()])
    assert 0.8 < TRUTH.weight[cells.line - 2].between(cells.low.values, cells.high.values).mean() < 0.99
