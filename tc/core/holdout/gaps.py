"""Readings to hold out of series, so that they lie as the holes do: scattered, in outages, in blackouts or at an end.

Arrays have time as their last axis, and cells are flat positions in them.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tc.core.holdout.folds import Split

CHANCE = 1e-3  # a run of holes that is less likely than this among scattered ones is an outage
SIZE_RATIO = 4  # between classes of outages. Every fold copies each class, however rare
MOST_COPIES = 20  # of an outage in one fold
MOST_HIDDEN = 0.5  # of a series by one copy, and of all readings by a fold
LEAST_SCATTERED = 0.1  # of a fold, so that variables without holes are scored too
PLACES = 3  # that are tried for a copy, which should fall on readings and not on other holes
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over any number of turns


def neighbours(holes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis, the nearest observed step at or before each cell, and at or after it.

    Where there is none, the step is a whole length outside the series.
    """
    length = holes.shape[-1]
    steps = np.arange(length, dtype=np.int32)
    before = np.maximum.accumulate(np.where(holes, -length - 1, steps), axis=-1)
    return before, np.minimum.accumulate(np.where(holes, 2 * length, steps)[..., ::-1], axis=-1)[..., ::-1]


def _without_shared_axes(holes: np.ndarray) -> np.ndarray:
    """Reduce to length 1 each axis that most holes span entirely, as a missing pixel spans its colours."""
    for axis in range(holes.ndim - 1):
        spanning = holes.all(axis, keepdims=True)
        share = holes.mean()
        if spanning.mean() > (share + share ** holes.shape[axis]) / 2:
            holes = np.asarray(spanning)
    return holes


def _outage_numbers(holes: np.ndarray, is_known: np.ndarray, spatial: Sequence[int]) -> np.ndarray:
    """Positive in an outage. Negative at an end, where equally long ones share a number. Otherwise 0."""
    length = holes.shape[-1]
    before, after = neighbours(holes)
    starts = np.count_nonzero(holes[..., 1:] & ~holes[..., :-1]) / (np.count_nonzero(~holes[..., :-1]) or 1)
    longest = math.log(CHANCE) / math.log(np.clip(starts, CHANCE, 1 - CHANCE))
    touching = np.zeros((3,) * holes.ndim, bool)
    for axis in (*spatial, holes.ndim - 1):
        touching[(1,) * axis + (slice(None),) + (1,) * (holes.ndim - axis - 1)] = True
    numbers, count = ndimage.label(holes & (after - before - 2 > longest), touching)

    is_blackout = ~is_known.reshape(-1, length).any(axis=0)
    if is_blackout.mean() > 2 * np.prod(1 - is_known.mean(axis=-1)):
        numbers = np.where(is_blackout & holes, count + ndimage.label(is_blackout)[0], numbers)
    if not spatial:
        numbers = np.where(before < 0, -2 * after, numbers)
        numbers = np.where(after >= length, -2 * before - 1, numbers)
    return numbers


def _members(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges from these starts, one after the other."""
    return np.arange(counts.sum()) + (starts - np.cumsum(counts) + counts).repeat(counts)


class _Outages(NamedTuple):
    cells: np.ndarray  # of each in turn
    starts: np.ndarray  # in `cells`
    sizes: np.ndarray
    is_end: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray) -> "_Outages":
        cells = np.flatnonzero(numbers)
        cells = cells[np.argsort(numbers.take(cells), kind="stable")]
        found, starts, sizes = np.unique(numbers.take(cells), return_index=True, return_counts=True)
        return cls(cells, starts, sizes, found < 0)

    def classes(self) -> list[np.ndarray]:
        keys = 2 * (np.log(self.sizes) // math.log(SIZE_RATIO)) + self.is_end
        return [np.flatnonzero(keys == key) for key in np.unique(keys)]


class _Copier:
    """Moves outages to where there are readings. Its results are cells, and their copies' numbers or -1 if unscored."""

    def __init__(
        self, outages: _Outages, is_known: np.ndarray, spatial: Sequence[int], period: int, rng: np.random.Generator
    ) -> None:
        self._outages = outages
        self._is_known = is_known
        self._spatial = spatial
        self._period = period
        self._rng = rng
        self._counts = is_known.sum(axis=-1).ravel()
        self._phases = rng.random(len(outages.sizes))

    def moved(self, chosen: np.ndarray, turns: np.ndarray, is_repeat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each keeps its step of the period. It stays in its own series, unless the fold already has it there."""
        outages = self._outages
        *shape, length = self._is_known.shape
        sizes = outages.sizes[chosen]
        copies = np.arange(len(chosen)).repeat(sizes)
        series, steps = np.divmod(outages.cells[_members(outages.starts[chosen], sizes)], length)
        indices = list(np.unravel_index(series, shape))
        for axis, size in enumerate(shape):
            shifts = self._rng.integers(size, size=len(chosen)) * (is_repeat | (axis in self._spatial))
            indices[axis] = (indices[axis] + shifts[copies]) % size
        series = np.ravel_multi_index(indices, shape)

        edges = np.cumsum(sizes) - sizes
        firsts = np.minimum.reduceat(steps, edges)
        most = np.ceil(MOST_HIDDEN * np.maximum.reduceat(self._counts[series], edges))
        spans = np.minimum(np.maximum.reduceat(steps, edges) - firsts + 1, most).astype(int)
        is_kept = steps < (firsts + spans)[copies]
        cells = (series * length + steps)[is_kept]
        copies = copies[is_kept]

        shares = (self._phases[chosen] + GOLDEN * (turns + np.arange(PLACES)[:, None] / math.pi)) % 1
        shifts = (1 + shares * (length - spans - 1)).astype(int) - firsts
        aligned = np.rint(shifts / self._period).astype(int) * self._period
        shifts = np.where((firsts + aligned >= 0) & (firsts + aligned + spans <= length), aligned, shifts)
        hits = [np.bincount(copies, self._is_known.take(cells + each[copies]), len(chosen)) for each in shifts]
        return cells + np.choose(np.argmax(hits, axis=0), shifts)[copies], copies

    def ended_earlier(self, chosen: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each turn moves the end further in. Only as many steps are scored as the true end lacks."""
        outages = self._outages
        length = self._is_known.shape[-1]
        cells = []
        copies = []
        for copy, (number, turn) in enumerate(zip(chosen, turns, strict=True)):
            series, steps = np.divmod(outages.cells[outages.starts[number] :][: outages.sizes[number]], length)
            series = np.unique(series)
            horizon = len(steps) // len(series)
            inward = np.arange(horizon, length) if steps[0] == 0 else np.arange(length - horizon)[::-1]
            reach = len(inward) - self._is_known.reshape(-1, length)[series][:, inward[::-1]].argmax(axis=1)
            most = MOST_HIDDEN * np.median(reach) * (1 - turn * GOLDEN % 1 / 2)
            hidden = inward[: int(min(horizon * (1 + turn * GOLDEN), most))][::-1]
            cells.append(np.add.outer(series * length, hidden).ravel())
            copies.append(np.tile(np.where(np.arange(len(hidden)) < horizon, copy, -1), len(series)))
        return np.hstack(cells), np.hstack(copies)


def copies_of_gaps(
    is_known: np.ndarray, size: int, rng: np.random.Generator, spatial: Sequence[int] = (), period: int = 1
) -> Iterator[Split]:
    """Folds of about `size` readings, without end. Each has every kind of gap, in its share of the holes.

    Outages also spread along the `spatial` axes, as in an image. A series that has no reading is not copied.
    """
    readings = is_known
    holes = _without_shared_axes(~is_known & is_known.any(axis=-1, keepdims=True))
    is_known = np.asarray(readings.any(tuple(np.flatnonzero(np.not_equal(holes.shape, readings.shape))), keepdims=True))
    spatial = [axis for axis in spatial if holes.shape[axis] > 1]
    count = int(is_known.sum())
    size = math.ceil(size * count / np.count_nonzero(readings))

    outages = _Outages.of(_outage_numbers(holes, is_known, spatial))
    copier = _Copier(outages, is_known, spatial, period, rng)
    classes = [rng.permutation(members) for members in outages.classes()]
    hole_count = int(holes.sum())
    rate = (1 - LEAST_SCATTERED) * size / count * (hole_count + count) / max(hole_count, 1)
    scattered = np.flatnonzero(is_known)
    scattered = scattered[rng.choice(count, min(count, MOST_COPIES * size), replace=False)]

    for fold in itertools.count():
        blocks = np.zeros(holes.shape, np.int32)  # -1 for a cell that is hidden and not scored
        used = hidden = 0
        for members in (classes[k] for k in rng.permutation(len(classes))):
            is_end = outages.is_end[members[0]]
            wanted = max(int(min(rate, 1 if is_end else MOST_COPIES) * len(members)), 1)
            turns, places = np.divmod(fold * wanted + np.arange(wanted), len(members))
            if is_end:
                cells, copies = copier.ended_earlier(members[places], turns)
            else:
                cells, copies = copier.moved(members[places], turns, np.arange(wanted) >= len(members))
            is_new = is_known.take(cells) & (blocks.take(cells) == 0)
            if hidden + np.count_nonzero(is_new) <= MOST_HIDDEN * count:
                blocks.flat[cells[is_new]] = np.where(copies < 0, -1, used + 1 + copies)[is_new]
                hidden += int(is_new.sum())
                used += wanted

        lone = scattered[: math.ceil(max(size - int(np.sum(blocks > 0)), LEAST_SCATTERED * size))]
        scattered = np.roll(scattered, -len(lone))
        lone = lone[blocks.take(lone) == 0]
        blocks.flat[lone] = used + 1 + np.arange(len(lone))
        blocks = (blocks * readings).ravel()
        scored = np.flatnonzero(blocks > 0)
        yield Split(scored, blocks[scored].astype(np.intp), np.flatnonzero(blocks < 0))
