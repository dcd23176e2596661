"""Cross-validation folds, whose held-out entries lie in the same pattern as the missing ones."""

import itertools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from tc.core.kernels.threads import SERIAL, Pool
from tc.core.limits import ORDERS
from tc.core.observations import (
    Observations,
    coordinates_of,
    group_by,
    group_counts,
    locate,
    slice_counts,
    subset,
    weights_of,
)
from tc.core.observations.parts import Distributed, chosen, drawn
from tc.core.statistics import SAMPLE

PARTS = 10  # a fold holds out a tenth of the entries, or half of that if they are scarce
SCARCE = 40  # entries a slice, below which every entry is needed to find the structure at all
ENOUGH = 2_000  # independent held-out entries or blocks: coverage is then known to about 1%
MOST_FOLDS = 5  # of scattered entries. Blocks get up to PARTS, since a few of them can hold most of the error
CLUSTERED = 3.0  # the variance of blocks' counts over that of scattered holes, from which holes come in blocks
NEARLY_AS_CLUSTERED = 0.6  # any block that contains the true one is about as clustered, so the smallest is taken
CORRELATED_ERRORS = 0.7  # the errors in a block of k entries count as k ** 0.3 independent ones


def _weighted(errors: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """On a scale on which all count alike."""
    return errors if weights is None else errors * np.sqrt(weights)


def _weights_at(obs: Observations, entries: np.ndarray) -> np.ndarray | None:
    weights = weights_of(obs)
    return None if weights is None else weights[entries]


class Fold(NamedTuple):
    train: Observations
    indices: np.ndarray  # (k, d), held out
    values: np.ndarray
    weights: np.ndarray | None = None  # the caller's

    def weighted(self, errors: np.ndarray) -> np.ndarray:
        return _weighted(errors, self.weights)


class OutOfFold(NamedTuple):
    """Held-out entries, and the errors of fits that had not seen them."""

    indices: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    blocks: np.ndarray  # the block or gap that each was held out with
    scales: np.ndarray | None = None  # the size of error that was expected, if the predictors say
    precisions: np.ndarray | None = None  # the caller's weights
    importance: np.ndarray | None = None  # how many of the holes each stands for, with a mean of 1
    repeats: np.ndarray | None = None  # in how many folds each is held out

    @property
    def predictions(self) -> np.ndarray:
        return self.values - self.errors

    def take(self, which: np.ndarray) -> "OutOfFold":
        return OutOfFold(*(each if each is None else each[which] for each in self))  # type: ignore[arg-type]

    @property
    def weights(self) -> np.ndarray:
        """Each entry's effective weight, as a share of one independent error."""
        weights = np.bincount(self.blocks)[self.blocks] ** -CORRELATED_ERRORS
        weights = weights if self.repeats is None else weights / self.repeats
        return weights if self.precisions is None else weights * self.precisions

    def weighted(self, errors: np.ndarray) -> np.ndarray:
        return _weighted(errors, self.precisions)

    def as_at_holes(self, errors: np.ndarray) -> np.ndarray:
        """`weighted`, and so that their mean square is that over the holes."""
        return _weighted(self.weighted(errors), self.importance)


class Split(NamedTuple):
    """What one fold holds out."""

    scored: np.ndarray
    blocks: np.ndarray  # for each of those, the block or gap that it is held out with
    unscored: np.ndarray = np.empty(0, np.intp)  # are only hidden, as the readings after a series' new end are

    @classmethod
    def scattered(cls, scored: np.ndarray) -> "Split":
        return cls(scored, np.arange(len(scored)))

    @classmethod
    def joined(cls, splits: Sequence["Split"]) -> "Split":
        """Their blocks stay apart."""
        scored, blocks, unscored = zip(*splits, strict=True)
        firsts = np.cumsum([0, *(each.max(initial=-1) + 1 for each in blocks)])
        return cls(np.hstack(scored), np.hstack([*map(np.add, blocks, firsts)]), np.hstack(unscored))

    def outside(self, other: "Split") -> "Split":
        """Without what the other hides."""
        is_kept = ~np.isin(self.scored, np.append(other.scored, other.unscored))
        return Split(self.scored[is_kept], self.blocks[is_kept], np.setdiff1d(self.unscored, other.scored))


class Folds(NamedTuple):
    first: Fold  # kept, since every stage uses it
    obs: Observations
    splits: list[Split]  # of its entries
    block_modes: tuple[int, ...] = ()  # whose indices identify a block, if holes come in blocks

    @classmethod
    def of(cls, obs: Observations, splits: list[Split]) -> "Folds":
        return cls(fold_of(obs, splits[0].scored, splits[0].unscored), obs, splits)

    def fold(self, number: int) -> Fold:
        scored, _, unscored = self.splits[number]
        return fold_of(self.obs, scored, unscored) if number else self.first

    def only_first(self, mask: np.ndarray | slice = slice(None)) -> "Folds":
        """With these of its held-out entries. It trains on the same ones as before."""
        train, indices, values, weights = self.first
        first = Fold(train, indices[mask], values[mask], None if weights is None else weights[mask])
        return Folds(first, self.obs, [Split(self.splits[0].scored[mask], self.splits[0].blocks[mask])])

    def out_of_fold(self) -> OutOfFold:
        """The entries of all folds in turn, with errors of zero."""
        held, blocks, _ = Split.joined(self.splits)
        cells = coordinates_of(self.obs)[:, held].T
        _, at, counts = np.unique(held, return_inverse=True, return_counts=True)
        entries = OutOfFold(cells, self.obs.values[held], np.zeros(len(held)), blocks)
        return entries._replace(
            precisions=_weights_at(self.obs, held), repeats=counts[at] if (counts > 1).any() else None
        )


def fold_of(obs: Observations, held: np.ndarray, unscored: np.ndarray | slice = slice(0)) -> Fold:
    keep = np.ones(len(obs), bool)
    keep[held] = keep[unscored] = False
    return Fold(subset(obs, keep), coordinates_of(obs)[:, held].T, obs.values[held], _weights_at(obs, held))


def fold_size(obs: Observations) -> int:
    is_scarce = ENOUGH < len(obs) < SCARCE * sum(obs.shape)
    return min(round(len(obs) / PARTS / (1 + is_scarce)), SAMPLE) * (len(obs) >= PARTS)


def _block_modes(
    obs: Observations, sizes: list[int], variable_modes: Collection[int], pool: Pool
) -> tuple[int, ...] | None:
    """If holes cluster in blocks (fibres, or planes above order 3), the modes whose indices identify a block."""
    p = len(obs) / math.prod(sizes)
    lengths = {obs.order - 1, max(obs.order - 2, min(2, obs.order - 1))} if p < 1 else ()
    candidates = [modes for length in lengths for modes in itertools.combinations(range(obs.order), length)]

    candidates = [modes for modes in candidates if not set(modes) <= set(variable_modes)]

    shares = [slice_counts(obs, mode) / len(obs) for mode in range(obs.order)]
    unevenness = [size * (each @ each) for size, each in zip(sizes, shares, strict=True)]

    def dispersion_of(modes: tuple[int, ...]) -> float:
        blocks = math.prod(sizes[mode] for mode in modes)
        counts = group_counts(obs, modes)
        mean = len(obs) / blocks
        expected = mean**2 * math.prod(unevenness[mode] for mode in modes)  # busy slices alone make no blocks
        return (int(counts @ counts) / blocks - expected) / (mean * (1 - p))

    dispersion = dict(zip(candidates, pool.map(dispersion_of, candidates), strict=True))
    least = max(NEARLY_AS_CLUSTERED * max(dispersion.values(), default=0), CLUSTERED)
    leaders = [modes for modes, value in dispersion.items() if value >= least]
    return max(leaders, key=lambda modes: (len(modes), dispersion[modes]), default=None)


def _block_folds(blocks: np.ndarray, most: int) -> int:
    """The folds that are needed, if one holds out entries of these blocks."""
    return min(math.ceil(ENOUGH / len(np.unique(blocks))), most)


def _entries_like_blocks(
    obs: Observations, modes: tuple[int, ...], possible: int, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A queue of entries for folds of this size, and their blocks.

    Each block hides the entries that a random other block is missing.
    """
    order, begins = group_by(obs, modes)
    firsts = order[begins]
    block_of = np.cumsum(begins) - 1
    count = len(firsts)
    cells = coordinates_of(obs).T
    turn = np.full(len(obs), np.inf)
    wanted = PARTS * size
    for round_number in range(PARTS):
        if len(obs) - len(waiting := np.flatnonzero(np.isinf(turn))) >= wanted:
            break
        blocks = block_of[waiting]
        others = rng.choice(firsts, count)
        hidden = (rng.random(count) >= count / possible)[blocks]  # where the other block is empty
        rest = np.flatnonzero(~hidden)
        there = cells[order[waiting[rest]]]
        there[:, modes] = cells[others[blocks[rest]]][:, modes]
        hidden[rest] = locate(obs, there) < 0
        turn[waiting[hidden]] = round_number + rng.random(count)[blocks[hidden]]
        if np.count_nonzero(np.isfinite(turn)) >= size:
            wanted = size * _block_folds(block_of[np.argpartition(turn, size - 1)[:size]], PARTS)
    early = np.flatnonzero(turn <= np.partition(turn, min(wanted, len(obs)) - 1)[min(wanted, len(obs)) - 1])
    queue = early[np.lexsort((rng.random(len(early)), turn[early]))[:wanted]]
    return order[queue], block_of[queue]


def _split_distributed(obs: Distributed, rng: np.random.Generator) -> Folds:
    """One fold of scattered entries. Only the held-out ones leave the workers."""
    draw = fold_size(obs) / len(obs), int(rng.integers(1 << 62))
    held = obs.collected(*draw)
    train = chosen(obs, lambda part, *draw: ~drawn(part, *draw), *draw)
    queue = rng.permutation(len(held))
    return Folds(fold_of(held, queue)._replace(train=train), held, [Split.scattered(queue)])


def _scattered_queue(obs: Observations, size: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Random entries, and how many folds of this size to take from them."""
    queue = rng.choice(len(obs), min(len(obs), MOST_FOLDS * size), replace=False)
    return queue, min(math.ceil(ENOUGH / size), MOST_FOLDS) if size else 1


def scattered_folds(obs: Observations, rng: np.random.Generator) -> list[np.ndarray]:
    """The entries that each fold holds out, whatever the pattern of the holes."""
    size = fold_size(obs)
    queue, count = _scattered_queue(obs, size, rng)
    return np.split(queue[: count * size], count) if size else []


def split(
    obs: Observations, rng: np.random.Generator, pool: Pool = SERIAL, variable_modes: Collection[int] = ()
) -> Folds:
    """Folds of scattered entries, or of blocks if the holes come in blocks. Under PARTS entries, none is held out.

    A whole variable is no block: its holes would only be copied to the others, which say nothing of its errors.
    """
    if isinstance(obs, Distributed):
        return _split_distributed(obs, rng)
    size = fold_size(obs)
    sizes = [int(np.count_nonzero(slice_counts(obs, mode))) for mode in range(obs.order)]
    modes = _block_modes(obs, sizes, variable_modes, pool) if size and obs.order in ORDERS else None
    if modes:
        queue, blocks = _entries_like_blocks(obs, modes, math.prod(sizes[k] for k in modes), size, rng)
        count = _block_folds(blocks[:size], len(queue) // size)
    else:
        queue, count = _scattered_queue(obs, size, rng)
        blocks = np.arange(len(queue))
    stretches = [slice(k * size, (k + 1) * size) for k in range(count)]
    return Folds.of(obs, [Split(queue[each], blocks[each]) for each in stretches])._replace(block_modes=modes or ())
