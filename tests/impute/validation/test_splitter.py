"""Held-out cells have the patterns of the holes."""

import numpy as np
import pytest

from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.links import Links
from tc.impute.validation.patterns import Placement
from tc.impute.validation.splitter import hold_out
from tests.helpers.stages import prepared, settings_of


def patterns_of(data, cells):
    return set(Placement.of(data, cells).patterns(False).tolist())


@pytest.mark.parametrize("where", [np.s_[0, -20:], np.s_[1, :20], np.s_[2, 30:80], np.s_[:, 100:105], np.s_[3]])
def test_every_pattern_of_the_holes_is_held_out(where):
    values = np.ones((5, 400))
    values[where] = np.nan
    data = prepared(values, Layout(values.shape, (1,), (1,)))
    folds = hold_out(data, settings_of())
    held = [patterns_of(data.training(fold.train), fold.indices) for fold in map(folds.fold, range(len(folds.splits)))]
    assert patterns_of(data, data.holes) <= set.union(*held)


@pytest.mark.parametrize("seed", range(5))
def test_unlinked_cells_are_those_between_scipys_components(seed):
    from scipy.sparse import bmat, csgraph

    is_known = np.random.default_rng(seed).random((30, 25)) < 0.04
    groups = csgraph.connected_components(bmat([[None, is_known], [is_known.T, None]]))[1]
    expected = np.not_equal.outer(groups[:30], groups[30:]) & np.outer(is_known.any(axis=1), is_known.any(axis=0))
    obs = prepared(np.where(is_known, 1.0, np.nan)).obs
    np.testing.assert_array_equal(Links.of(obs, []).are_unlinked(np.argwhere(expected | True)), expected.ravel())
    assert Links.of(obs, [0]) is None
