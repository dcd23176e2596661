"""A denser block of an uneven sample: its busy slices, and the entries that lie among them.

Whether a start finds a component depends on the entries over √cells (Barak and Moitra, 2016). Peeling off a slice
raises that ratio if the slice has under half of its mode's mean count.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from tc.core.observations.entries import Observations, coordinates_of, only_slices, slice_counts
from tc.core.observations.parts import changed, chosen

EASIER = 1.5  # the factor by which a block must raise the ratio. A uniform sample's chance gain is under a tenth


class Block(NamedTuple):
    masks: list[np.ndarray]  # of each mode's slices
    obs: Observations  # as a tensor of its own


def _is_inside(obs: Observations, masks: Sequence[np.ndarray], but: int | None = None) -> np.ndarray:
    columns = enumerate(coordinates_of(obs))
    return reduce(np.logical_and, (masks[mode].take(column) for mode, column in columns if mode != but))


def is_linked(obs: Observations, masks: Sequence[np.ndarray], mode: int) -> np.ndarray:
    """A mask of the entries that lie outside the block in this mode alone."""
    return _is_inside(obs, masks, but=mode) & ~masks[mode].take(coordinates_of(obs)[mode])


def _sizes(masks: Sequence[np.ndarray]) -> tuple[int, ...]:
    return tuple(int(np.count_nonzero(mask)) for mask in masks)


def _used(obs: Observations) -> list[np.ndarray]:
    return [slice_counts(obs, mode) > 0 for mode in range(obs.order)]


def _log_ratio(obs: Observations) -> float:
    return math.log(len(obs)) - sum(map(math.log, _sizes(_used(obs)))) / 2


def k_core(obs: Observations, least: Sequence[int]) -> list[np.ndarray]:
    """Masks of the slices that keep each mode's least count of entries, once all that do not are peeled off."""
    while True:
        masks = [slice_counts(obs, mode) >= count for mode, count in enumerate(least)]
        if _sizes(masks) == _sizes(_used(obs)):
            return masks
        obs = chosen(obs, _is_inside, masks)


def _peeled(obs: Observations) -> Iterator[Observations]:
    """What is left after each round."""
    while True:
        sizes = _sizes(_used(obs))
        masks = [2 * size * slice_counts(obs, mode) >= len(obs) for mode, size in enumerate(sizes)]
        if _sizes(masks) == sizes or not len(obs := chosen(obs, _is_inside, masks)):
            return
        yield obs


def denser_block(obs: Observations) -> Block | None:
    """Of the blocks that raise the ratio enough, the one with the most entries a slice. None for an even sample."""
    goal = _log_ratio(obs) + math.log(EASIER)
    easier = (each for each in _peeled(obs) if _log_ratio(each) >= goal)
    if (best := max(easier, key=lambda each: len(each) / sum(_sizes(_used(each))), default=None)) is None:
        return None
    masks = _used(best)
    return Block(masks, changed(best, _sizes(masks), only_slices, masks))
