import numpy as np
import pytest

import tc
from tc.core.holdout.folds import split


@pytest.mark.parametrize("pattern", ["scattered", "fibres", "runs"])
def test_held_out_entries_follow_the_pattern_of_the_holes(pattern):
    rng = np.random.default_rng(0)
    draws = {"scattered": (30, 20, 40), "fibres": (30, 20, 1), "runs": (30, 20, 4)}[pattern]
    seen = np.repeat(rng.random(draws) < 0.7, 40 // draws[2], axis=2)
    fold = split(tc.Observations.from_dense(np.ones(seen.shape), seen), rng).first
    held = np.zeros(seen.shape, bool)
    held[tuple(fold.indices.T)] = True
    assert not held[tuple(fold.train.indices.T)].any()
    assert len(fold.train) + held.sum() == seen.sum()
    blocks = held.reshape(30, 20, draws[2], -1).mean(axis=3)
    assert np.count_nonzero((blocks > 0) & (blocks < 1)) <= 1  # the fold may end inside a block
    assert (held.sum(axis=2)[held.any(axis=2)].mean() > 35) == (pattern == "fibres")


def test_folds_are_disjoint_and_hold_the_values_of_their_cells():
    data = np.arange(900.0).reshape(30, 30)
    folds = split(tc.Observations.from_dense(data), np.random.default_rng(0))
    held = [folds.fold(number) for number in range(len(folds.splits))]
    assert len(np.unique([fold.values for fold in held])) == 90 * len(held) > 90
    for fold in held:
        np.testing.assert_array_equal(data[tuple(fold.indices.T)], fold.values)
        assert sorted([*fold.values, *fold.train.values]) == list(range(900))
