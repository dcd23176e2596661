"""Cells to hold out of series, in the pattern of their holes: scattered, in outages, or across all series at once."""

import math
from functools import reduce

import numpy as np
from scipy import ndimage

from tc.core.holdout.folds import MOST_FOLDS, Folds, fold_size
from tc.core.observations import Observations, coordinates_of
from tc.core.statistics import SAMPLE
from tc.impute.structure.layout import Layout, neighbours

CHANCE = 1e-3  # a run of holes that is less likely than this among scattered ones is an outage
OUTAGES_PER_FOLD = 10  # longer outages are cut into pieces, so that a fold holds this many
RARE_SIZE = 4  # times the median outage: such an outage would fill a fold by itself, and is not copied
MOST_IN_OUTAGES = 0.95  # of the held-out cells, so that scattered cells can make up any shortfall
MOST_SHIFTS = 20  # copies of the outages, which are enough unless they are negligible
ENOUGH_GAPS = 100  # held out. Scattered folds hold far more, but each fold of a series fits Gaussian processes
MOST_GAP_FOLDS = 3
SMALL_ARRAY = 200_000  # cells that all folds together may have, where the gaps need no more folds


def _without_shared_axes(holes: np.ndarray) -> np.ndarray:
    """Reduce to length 1 each axis that most holes span entirely, as a missing pixel spans its colours."""
    for axis in range(holes.ndim - 1):
        spanning = holes.all(axis, keepdims=True)
        share = holes.mean()
        if spanning.mean() > (share + share ** holes.shape[axis]) / 2:
            holes = np.asarray(spanning)
    return holes


def _outages(holes: np.ndarray, layout: Layout, longest: float) -> tuple[np.ndarray, float]:
    """An array that numbers the outages' cells and is 0 elsewhere, and the share of the holes that are in outages."""
    before, after = neighbours(holes)
    starts = np.count_nonzero(holes[..., 1:] & ~holes[..., :-1]) / (np.count_nonzero(~holes[..., :-1]) or 1)
    in_run = holes & (after - before - 2 > math.log(CHANCE) / math.log(np.clip(starts, CHANCE, 1 - CHANCE)))
    touching = np.zeros((3,) * holes.ndim, bool)
    for axis, size in enumerate(holes.shape):
        if axis == holes.ndim - 1 or (layout.others[axis] in layout.ordered and not layout.periods and size > 1):
            touching[(1,) * axis + (slice(None),) + (1,) * (holes.ndim - axis - 1)] = True
    numbers = ndimage.label(in_run, touching)[0].astype(np.int64)
    if holes.mean() ** (holes.size // holes.shape[-1]) < CHANCE:  # steps that all series lack are one outage
        blackouts = ndimage.label(holes.all(tuple(range(holes.ndim - 1))))[0]
        numbers = np.where(blackouts, numbers.max() + blackouts, numbers)
        in_run = in_run | (blackouts > 0)
    sizes = np.where(in_run, np.bincount(numbers.ravel())[numbers], 1)
    rare = sizes > max(longest / RARE_SIZE, RARE_SIZE * np.median(sizes[holes]))
    pieces = np.arange(holes.shape[-1]) // max(int(longest), 1) * (sizes > longest)
    numbers = (numbers * holes.shape[-1] + pieces) * (in_run & ~rare)
    return numbers, min(np.count_nonzero(numbers) / np.count_nonzero(holes & ~rare), MOST_IN_OUTAGES)


def cells_like_gaps(
    holes: np.ndarray, layout: Layout, size: int, folds: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Observed cells (flat positions) in the order in which to hold them out, and the number of each one's gap.

    Scattered cells and shifted copies of the outages each get a random turn, so every stretch has both in proportion.
    """
    series = layout.series(holes)
    never = [holes.all(axes, keepdims=True) for axes in ([layout.main] if layout.periods else layout.ordered)]
    pattern = _without_shared_axes(layout.series(holes & ~reduce(np.logical_or, never)))  # land in a sea is no outage
    width = series.size / pattern.size
    wanted = size * folds
    free = ~series.all(tuple(np.flatnonzero(np.not_equal(pattern.shape, series.shape))), keepdims=True)
    numbers, share = _outages(pattern, layout, size / width / OUTAGES_PER_FOLD) if pattern.any() else (pattern, 0.0)
    turns = np.where(free, rng.random(pattern.shape), np.inf) * (np.count_nonzero(free) / (1 - share))
    taken = 0
    step = layout.periods[0] if layout.periods else 1
    for _ in range(MOST_SHIFTS if share else 0):
        shifts = [*map(rng.integers, pattern.shape[:-1]), step * rng.integers(max(pattern.shape[-1] // step, 1))]
        moved = np.roll(numbers, shifts, range(pattern.ndim))
        cells = np.flatnonzero((moved > 0) & free)
        _, outage, counts = np.unique(moved.flat[cells], return_inverse=True, return_counts=True)
        order = rng.permutation(len(counts))
        begins = np.empty(len(counts))
        begins[order] = taken + np.cumsum(counts[order]) - counts[order] / 2
        turns.flat[cells], free.flat[cells], taken = begins[outage] / share, False, taken + len(cells)
        if taken * width >= share * wanted:
            break
    turns = layout.restore(np.where(series, np.inf, turns)).ravel()
    queue = np.argpartition(turns, wanted - 1)[:wanted]
    queue = queue[np.lexsort((queue, turns[queue]))]
    return queue, np.unique(turns[queue], return_inverse=True)[1]


def split_like_gaps(obs: Observations, layout: Layout, rng: np.random.Generator) -> Folds:
    """Folds whose entries lie along the series as the gaps do."""
    size = fold_size(obs)
    cells = np.ravel_multi_index(tuple(coordinates_of(obs)), obs.shape)  # ascending
    holes = np.ones(obs.shape, bool)
    holes.flat[cells] = False
    held, blocks = cells_like_gaps(holes, layout, size, MOST_FOLDS, rng)
    for_gaps = min(ENOUGH_GAPS / (blocks[size - 1] + 1), MOST_GAP_FOLDS)
    for_entries = min(SAMPLE / len(obs), SMALL_ARRAY / holes.size)
    count = min(math.ceil(max(for_entries, for_gaps)), MOST_FOLDS)
    return Folds.of(obs, np.searchsorted(cells, held), blocks, size, count)
