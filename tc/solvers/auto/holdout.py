"""Stage 1: hold entries out, in the pattern in which entries are missing.

If the holes cluster in blocks, such as a sensor's whole day, each block borrows the holes of
another. That reproduces whole missing blocks, gaps within them and scattered holes alike.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tc.kernels.threads import SERIAL, Pool
from tc.observations import Observations, coordinates_of, group_by, group_counts, locate, slice_counts, subset
from tc.solvers.auto.local.gaps import imitate
from tc.solvers.auto.local.layout import Layout
from tc.solvers.auto.losses import SAMPLE

PARTS = 10  # of which one is held out, or half of one if entries are scarce
SCARCE = 40  # entries a slice, below which every entry is needed to find the structure at all
ENOUGH = 2_000  # independent held-out entries or blocks: coverage is then known to about 1%
MOST_FOLDS = 5  # but a few blocks can hold most of the error, so those may fill all parts
CLUSTERED = 3.0  # the variance of blocks' counts over that of scattered holes


class Fold(NamedTuple):
    train: Observations
    indices: np.ndarray  # (k, d), held out
    values: np.ndarray


def _block_modes(obs: Observations, sizes: list[int], pool: Pool) -> tuple[int, ...] | None:
    """The modes that name a block (a fibre, or a plane above order 3), if holes cluster in blocks."""
    p = len(obs) / math.prod(sizes)
    lengths = {obs.order - 1, max(obs.order - 2, min(2, obs.order - 1))} if p < 1 else ()
    named = [modes for length in lengths for modes in itertools.combinations(range(obs.order), length)]

    def of(modes: tuple[int, ...]) -> float:
        blocks, counts = math.prod(sizes[mode] for mode in modes), group_counts(obs, modes)
        mean = len(obs) / blocks
        return (int(counts @ counts) / blocks - mean**2) / (mean * (1 - p))

    dispersion = dict(zip(named, pool.map(of, named), strict=True))
    most = max(dispersion.values(), default=0)
    # Any block that contains the true one is as dispersed, so take the smallest of the leaders.
    leaders = [modes for modes, value in dispersion.items() if value >= max(0.6 * most, CLUSTERED)]
    return max(leaders, key=lambda modes: (len(modes), dispersion[modes]), default=None)


def held_size(obs: Observations) -> int:
    scarce = ENOUGH < len(obs) < SCARCE * sum(obs.shape)
    return min(round(len(obs) / PARTS / (1 + scarce)), SAMPLE) * (len(obs) >= PARTS)


class Holdout:
    """Disjoint folds: each entry has a place in a queue, and a fold is a stretch of the queue."""

    def __init__(self, obs: Observations, rng: np.random.Generator, pool: Pool = SERIAL) -> None:
        self.obs, m = obs, len(obs)
        self.size = held_size(obs)
        self.sizes = [int(np.count_nonzero(slice_counts(obs, mode))) for mode in range(obs.order)]
        self.block_modes = _block_modes(obs, self.sizes, pool) if self.size else None
        independent, most = self.size, MOST_FOLDS
        if self.block_modes is None:
            self.queue = rng.choice(m, min(m, MOST_FOLDS * self.size), replace=False)
            self.blocks = np.arange(len(self.queue))
        else:
            self.queue, self.blocks = self._borrow_holes(self.block_modes, rng)
            independent, most = len(np.unique(self.blocks[: self.size])), len(self.queue) // self.size
        self.folds = min(math.ceil(ENOUGH / independent), most) if self.size else 1

    def imitate(self, layout: Layout, rng: np.random.Generator) -> None:
        """Hold out afresh, along the series. Fields are costly, so only few entries or few gaps get several folds."""
        cells = np.ravel_multi_index(tuple(coordinates_of(self.obs)), self.obs.shape)  # ascending
        holes = np.ones(self.obs.shape, bool)
        holes.flat[cells] = False
        queue, self.blocks = imitate(holes, layout, self.size, MOST_FOLDS, rng)
        few_gaps = min(ENOUGH / 20 / (self.blocks[self.size - 1] + 1), 3)
        self.folds = min(math.ceil(max(min(SAMPLE / len(self.obs), 10 * SAMPLE / holes.size), few_gaps)), MOST_FOLDS)
        self.queue = np.searchsorted(cells, queue)

    @property
    def choosing(self) -> int:
        """The folds on which a choice is judged. Only small data needs more than one."""
        return min(self.folds, MOST_FOLDS, math.ceil(SAMPLE / len(self.obs)))

    def worth(self, folds: int) -> np.ndarray:
        """Each held-out entry's share of an independent error. Those of one block err together, though not as one."""
        blocks = self.blocks[: folds * self.size]
        return np.bincount(blocks)[blocks] ** -0.7

    def _borrow_holes(self, modes: tuple[int, ...], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        obs, wanted = self.obs, PARTS * self.size
        order, begins = group_by(obs, modes)
        firsts, block_of = order[begins], np.cumsum(begins) - 1
        count, cells = len(firsts), coordinates_of(obs).T
        present = count / math.prod(self.sizes[mode] for mode in modes)
        turn = np.full(len(obs), np.inf)
        for borrowing in range(PARTS):
            waiting = np.flatnonzero(np.isinf(turn))
            if len(obs) - len(waiting) >= wanted:
                break
            blocks = block_of[waiting]
            donors, donor_is_empty = rng.choice(firsts, count), rng.random(count) >= present
            there = cells[order[waiting]]
            there[:, modes] = cells[donors[blocks]][:, modes]
            hole = donor_is_empty[blocks] | (locate(obs, there) < 0)
            turn[waiting[hole]] = borrowing + rng.random(count)[blocks[hole]]
        queue = np.lexsort((rng.random(len(obs)), turn))[:wanted]
        return order[queue], block_of[queue]

    def _entries(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return coordinates_of(self.obs)[:, entries].T, self.obs.values[entries]

    def held(self, folds: int) -> tuple[np.ndarray, np.ndarray]:
        """The cells and values that the first few folds hold out, in turn."""
        return self._entries(self.queue[: folds * self.size])

    def fold(self, number: int) -> Fold:
        held = self.queue[number * self.size :][: self.size]
        keep = np.ones(len(self.obs), bool)
        keep[held] = False
        return Fold(subset(self.obs, keep), *self._entries(held))

    def close(self) -> None:
        """No fold will be fitted again."""
