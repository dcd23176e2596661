"""The plain answers, against pandas and numpy."""

import numpy as np
import pandas as pd
import pytest

from tc.impute.baselines.answers import REACHES, Table, interpolation, local_trends, regressions
from tc.impute.baselines.patterns import like_holes, placement


def table_of(values):
    return Table(values, np.arange(len(values)), is_ordered=True)


@pytest.mark.parametrize("seed", range(3))
def test_interpolation_and_local_lines_match_pandas_and_polyfit(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((3, 90)) < 0.4, np.nan, rng.standard_normal((3, 90)).cumsum(axis=1))
    holes = np.flatnonzero(np.isnan(values))
    expected = pd.DataFrame(values.T).interpolate(limit_direction="both").to_numpy().T
    assert np.allclose(interpolation(table_of(values), holes)[0], expected.ravel()[holes])
    found = np.reshape(local_trends(table_of(values), holes), (2, len(REACHES), -1))
    for k, (series, step) in enumerate(np.argwhere(np.isnan(values))):
        known = np.flatnonzero(~np.isnan(values[series]))
        at = np.searchsorted(known, step)
        for number, reach in enumerate(REACHES):
            near = known[max(at - reach, 0) : at + reach]
            line = np.polyval(np.polyfit(near, values[series, near], 1), step)
            assert found[:, number, k] == pytest.approx([values[series, near].mean(), line])


def test_the_regression_matches_least_squares_on_the_complete_steps():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((3, 3)) @ rng.standard_normal((3, 400)) + 5
    design = np.column_stack([values[1:].T, np.ones(400)])
    expected = design[:50] @ np.linalg.lstsq(design[50:], values[0, 50:])[0]
    values[0, :50] = np.nan
    assert np.allclose(regressions(table_of(values), np.arange(50))[0], expected, atol=0.01)


@pytest.mark.parametrize("where", [np.s_[0, -20:], np.s_[1, :20], np.s_[2, 30:80], np.s_[:, 100:105], np.s_[3]])
def test_hidden_readings_lie_as_the_holes_do(where):
    values = np.ones((5, 400))
    values[where] = np.nan
    table = Table(values, np.zeros(5, int), is_ordered=True)
    holes = np.flatnonzero(np.isnan(values))
    patterns = placement(table, holes).patterns
    hidden = like_holes(table, holes, patterns, 0)
    assert table.is_known.ravel()[hidden.cells].all()
    assert sorted(placement(table.without(hidden.cells), hidden.scored).patterns) == sorted(patterns)
