import numpy as np
import pytest

import tc
from tc.core.holdout.folds import split
from tc.impute.structure.gaps import cells_like_gaps
from tc.impute.structure.layout import Layout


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


@pytest.mark.parametrize(("draws", "run", "across"), [((12, 1200), 1, 1), ((12, 60), 20, 1), ((1, 200), 6, 12)])
def test_held_out_cells_lie_as_the_holes_do(draws, run, across):
    rng = np.random.default_rng(0)
    holes = np.broadcast_to(np.repeat(rng.random(draws) < 0.15, 1200 // draws[1], axis=1), (12, 1200))
    queue, blocks = cells_like_gaps(holes, Layout(holes.shape, (1,), (1,)), 1200, 1, rng)
    assert len(set(queue)) == 1200
    assert not holes.flat[queue].any()
    assert 0.6 * run * across <= np.median(np.bincount(blocks)[blocks]) <= 1.5 * run * across


@pytest.mark.parametrize("blackouts", [0, 0.06])
def test_steps_that_all_series_lack_are_held_out_in_their_share(blackouts):
    rng = np.random.default_rng(0)
    holes = (rng.random((20, 6000)) < 0.15) | (rng.random(2000) < blackouts).repeat(3)
    queue, _ = cells_like_gaps(holes, Layout(holes.shape, (1,), (1,)), 10_000, 1, rng)
    held = np.isin(np.arange(holes.size), queue).reshape(holes.shape)
    assert not (held & holes).any()
    share = held[:, (held | holes).all(axis=0)].sum() / held.sum()
    assert share == pytest.approx(holes[:, holes.all(axis=0)].sum() / holes.sum(), abs=0.04)


def test_folds_are_disjoint_and_hold_the_values_of_their_cells():
    data = np.arange(900.0).reshape(30, 30)
    folds = split(tc.Observations.from_dense(data), np.random.default_rng(0))
    held = [folds.fold(number) for number in range(folds.n_folds)]
    assert len(np.unique([fold.values for fold in held])) == 90 * folds.n_folds > 90
    for fold in held:
        np.testing.assert_array_equal(data[tuple(fold.indices.T)], fold.values)
        assert sorted([*fold.values, *fold.train.values]) == list(range(900))
