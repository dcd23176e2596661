"""Observations sorted by one mode, so that each row of that unfolding is one contiguous run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tc.core.kernels.compiler import kernel

# One weight an entry, in the order of the rows that it goes with. numba compiles a kernel apart for
# None and drops the branches that test for it, so an unweighted fit never pays for weights.
Weights = np.ndarray | None


class ModeRows(NamedTuple):
    """Row i holds the entries `starts[i]:starts[i + 1]`."""

    starts: np.ndarray  # (n + 1,)
    others: np.ndarray  # (d - 1, m): the coordinates in the other modes, in mode order
    values: np.ndarray  # (m,)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def only(self, block: slice) -> "ModeRows":
        return self._replace(starts=self.starts[block.start : block.stop + 1])


def index_type(shape: Sequence[int]) -> type[np.unsignedinteger]:
    """Narrow indices save memory and bandwidth."""
    return np.uint16 if max(shape) <= 1 << 16 else np.uint32


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view. numba compiles twice for arrays that differ only in that flag."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _count(keys: np.ndarray, starts: np.ndarray) -> None:
    for t in range(len(keys)):
        starts[keys[t] + 1] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]


@kernel
def _scatter(keys: np.ndarray, cursors: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    for t in range(len(keys)):
        target[cursors[keys[t]]] = source[t]
        cursors[keys[t]] += 1


def row_starts(keys: np.ndarray, size: int) -> np.ndarray:
    """Where each key's run begins once the keys are sorted."""
    starts = np.zeros(size + 1, np.int64)
    _count(frozen(keys), starts)
    return starts


def lexical_order(coordinates: Sequence[np.ndarray], shape: Sequence[int]) -> np.ndarray:
    """The permutation that sorts by the first coordinate, then the second, and so on.

    One counting sort a mode: linear time, and no cell number that could overflow.
    """
    order = np.arange(len(coordinates[0]), dtype=np.uint32)
    spare = np.empty_like(order)
    for column, size in zip(coordinates[::-1], shape[::-1], strict=True):
        keys = frozen(column[order])
        _scatter(keys, row_starts(keys, size), frozen(order), spare)
        order, spare = spare, order
    return order


def sorted_by(keys: np.ndarray, starts: np.ndarray, array: np.ndarray) -> np.ndarray:
    """One number for each entry, in the order of the rows that have these keys and starts."""
    out = np.empty_like(array)
    _scatter(frozen(keys), starts.copy(), frozen(array), out)
    return frozen(out)


def mode_rows(coordinates: np.ndarray, values: np.ndarray, size: int, mode: int) -> ModeRows:
    """Group (d, m) coordinates, which are in lexical order, by one mode. Mode 0 copies nothing."""
    keys = frozen(coordinates[mode])
    starts = row_starts(keys, size)
    if mode == 0:
        return ModeRows(starts, frozen(coordinates[1:]), frozen(values))
    others = np.empty((len(coordinates) - 1, len(values)), coordinates.dtype)
    sources = [*coordinates[:mode], *coordinates[mode + 1 :]]
    for source, target in zip(sources, others, strict=True):
        _scatter(keys, starts.copy(), frozen(source), target)
    return ModeRows(starts, frozen(others), sorted_by(keys, starts, values))
