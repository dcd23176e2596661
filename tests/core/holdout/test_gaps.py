"""Copies of the gaps in series."""

import itertools

import numpy as np
import pytest

from tc.core.holdout.gaps import copies_of_gaps


def first_fold(holes, size):
    return next(copies_of_gaps(~holes, size, np.random.default_rng(0)))


@pytest.mark.parametrize(("draws", "run", "across"), [((12, 1200), 1, 1), ((12, 60), 20, 1), ((1, 200), 6, 12)])
def test_held_out_cells_lie_as_the_holes_do(draws, run, across):
    rng = np.random.default_rng(0)
    holes = np.broadcast_to(np.repeat(rng.random(draws) < 0.15, 1200 // draws[1], axis=1), (12, 1200))
    scored, blocks, _ = first_fold(holes, 1200)
    assert len(set(scored)) == len(scored) == pytest.approx(1200, rel=0.25)
    assert not holes.flat[scored].any()
    assert 0.6 * run * across <= np.median(np.bincount(blocks)[blocks]) <= 1.5 * run * across


@pytest.mark.parametrize("blackouts", [0, 0.06])
def test_steps_that_all_series_lack_are_held_out_in_their_share(blackouts):
    rng = np.random.default_rng(0)
    holes = (rng.random((20, 6000)) < 0.15) | (rng.random(2000) < blackouts).repeat(3)
    held = np.isin(np.arange(holes.size), first_fold(holes, 10_000).scored).reshape(holes.shape)
    share = held[:, (held | holes).all(axis=0)].sum() / held.sum()
    assert share == pytest.approx(holes[:, holes.all(axis=0)].sum() / holes.sum(), abs=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_a_fold_hides_only_readings_and_leaves_some(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(1, 4, rng.integers(1, 3)), rng.integers(12, 60))
    holes = (rng.random(shape) < rng.random() / 2) | (np.sin(np.arange(shape[-1]) / 5 + rng.uniform(0, 6)) > 0.8)
    for scored, blocks, unscored in itertools.islice(copies_of_gaps(~holes, (~holes).sum() // 10 + 1, rng), 5):
        hidden = np.append(scored, unscored)
        assert 0 < len(scored) == len(blocks)
        assert len(set(hidden)) == len(hidden) < (~holes).sum()
        assert not holes.flat[hidden].any()
