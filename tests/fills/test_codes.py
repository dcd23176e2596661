"""A conventional code that the data confirms is a hole, on every route."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tc.impute.prepare.codes import find_codes
from tc.impute.prepare.structure.hints import Hints
from tests.helpers.series import hourly

WHOLE = (hourly(12) + 20).round(2)
IS_CODED = np.random.default_rng(0).random(len(WHOLE)) < 0.05
CODED = WHOLE.assign(s0=WHOLE.s0.mask(IS_CODED, -999))


def is_filled(table):
    return np.abs(np.asarray(table) - WHOLE.to_numpy()).max() < 3


def warns():
    return pytest.warns(tc.CompletionWarning, match="usual code for a missing")


@pytest.mark.parametrize(
    "route",
    [
        tc.fill,
        lambda data: tc.fill(data.to_numpy(np.float32)),
        lambda data: tc.complete(data).fill(),
        lambda data: tc.draw(data, 1)[0],
        lambda data: tc.fill(data, model=tc.complete(WHOLE)),
        lambda data: tc.Imputer().fit_transform(data),
    ],
    ids=["frame", "array", "complete", "draw", "model", "imputer"],
)
def test_it_is_filled_with_a_warning(route):
    pytest.importorskip("sklearn")
    with warns():
        assert is_filled(route(CODED))


def test_the_imputer_knows_a_code_that_its_training_rows_lacked():
    pytest.importorskip("sklearn")
    assert is_filled(tc.Imputer().fit(WHOLE).transform(CODED))


def test_the_command_fills_it_and_robust_false_keeps_it(tmp_path, capsys):
    CODED.to_csv(tmp_path / "in.csv")
    assert main(["fill", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]) == 0
    assert is_filled(pd.read_csv(tmp_path / "out.csv", index_col=0))
    assert f"{IS_CODED.sum()} cells hold -999" in capsys.readouterr().err
    pd.testing.assert_frame_equal(tc.fill(CODED, robust=False), CODED)


def test_a_dask_frame_fills_it():
    dask = pytest.importorskip("dask.dataframe")
    with warns():
        assert is_filled(tc.fill(dask.from_pandas(CODED, 2)).compute())


@pytest.mark.parametrize(
    ("readings", "value", "is_code"),
    [
        (np.linspace(10, 30, 50), -999.9, True),
        (np.linspace(10, 30, 50), np.float32(9.96921e36), True),
        (np.linspace(0, 5e4, 50), -99, True),  # the only negative value
        (np.linspace(10, 30, 4), -9999, True),
        (np.linspace(10, 30, 4), 999, False),  # so few readings show no range
        (np.linspace(10, 600, 50), 999, False),
        (np.linspace(-700, 700, 50), -999, False),
        (np.linspace(1, 5, 50), 99.99, False),
        (np.linspace(10, 30, 50), -998, False),
    ],
)
def test_the_data_has_to_confirm_it(readings, value, is_code):
    obs = tc.Observations.from_dense(np.append(readings, value)[:, None])
    assert (find_codes(obs, Hints(), {}) is not None) == is_code


def test_a_price_of_999_that_another_column_predicts_is_a_reading():
    rng = np.random.default_rng(0)
    is_top = np.arange(200) % 10 == 0
    table = np.column_stack([np.where(is_top, 999, rng.uniform(50, 200, 200)), 60 * is_top + rng.uniform(2, 16, 200)])
    assert find_codes(tc.Observations.from_dense(table), Hints(column_mode=1), {}) is None
