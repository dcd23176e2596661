"""The batch while nothing is known: a dense block, which shows the rank, and cells that link other slices to it."""

import itertools
import math

import numpy as np

from tc.core.observations.coordinates import distinct_rows

BLOCK = 1000  # cells, unless that is under a quarter of the batch. At order 3 they show a rank of over ten
PEELED = 0.05  # the share of a list's slices that is dropped at a time


def _block_size(count: int) -> int:
    return max(min(count, BLOCK), count // 4)


def _sides(shape: tuple[int, ...], cells: int) -> list[int]:
    """As even as the shape allows."""
    sides = [1] * len(shape)
    while True:
        volume = math.prod(sides)
        can_grow = [k for k, side in enumerate(sides) if side < shape[k] and volume + volume // side <= cells]
        if not can_grow:
            return sides
        sides[min(can_grow, key=sides.__getitem__)] += 1


def _links(shape: tuple[int, ...], sides: list[int], count: int, rng: np.random.Generator) -> np.ndarray:
    """Cells outside the block in one mode alone, going round the other slices. Some may repeat."""
    outside = np.subtract(shape, sides)
    turns = np.resize(rng.choice(outside.sum(), min(count, outside.sum()), replace=False), count)
    modes = np.searchsorted(np.cumsum(outside), turns, "right")
    cells = rng.integers(sides, size=(count, len(shape)))
    cells[np.arange(count), modes] = turns - np.cumsum(outside)[modes] + np.take(shape, modes)
    return cells


def first_batch(shape: tuple[int, ...], count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, d) distinct cells. The tensor has that many."""
    sides = _sides(shape, _block_size(count))
    cells = np.array([*itertools.product(*map(range, sides))])
    if sides != list(shape):
        cells = np.vstack([cells, _links(shape, sides, 2 * count, rng)])
    cells = cells[distinct_rows(cells, shape)]
    while len(cells) < count:  # the links have run out
        cells = np.vstack([cells, rng.integers(shape, size=(2 * count, len(shape)))])
        cells = cells[distinct_rows(cells, shape)]
    columns = []
    for size, column in zip(shape, cells[:count].T, strict=True):  # in random slices
        used, places = np.unique(column, return_inverse=True)
        columns.append(rng.choice(size, len(used), replace=False)[places])
    return np.column_stack(columns)


def _densest(slices: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    """What is left of the cells, at most so many, when the thinnest slices are peeled off."""
    while len(slices) > most:
        used, counts = np.unique(slices, return_counts=True)
        thinnest = used[np.argsort(counts + rng.random(len(used)))[: math.ceil(PEELED * len(used))]]
        slices = slices[~np.isin(slices, thinnest).any(axis=1)]
    return slices


def _turns(groups: np.ndarray) -> np.ndarray:
    """For each item, how many before it are in its group."""
    order = np.argsort(groups, kind="stable")
    turns = np.empty(len(groups), np.intp)
    turns[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return turns


def first_among(shape: tuple[int, ...], count: int, among: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The same, as far as a list of distinct cells allows."""
    among = rng.permutation(among)
    slices = among.astype(np.int64) + np.cumsum([0, *shape[:-1]])
    is_outside = ~np.isin(slices, _densest(slices, _block_size(count), rng))
    distances = is_outside.sum(axis=1)
    outer_slices = np.where(is_outside, slices, 0).max(axis=1)
    turns = _turns(distances * sum(shape) + outer_slices)
    return among[np.lexsort((turns, distances))[:count]]
