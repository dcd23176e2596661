"""The pattern of missingness around a cell. A held-out cell vouches for the holes that have its pattern."""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from tc.core.observations import slice_counts
from tc.core.statistics import bins_of
from tc.impute.prepare.prepared import SHARES, Prepared

# Between readings; past the end of a series; in an empty series; in an empty slice; or linked by no chain of entries.
INSIDE, PAST_END, EMPTY_SERIES, EMPTY_SLICE, UNLINKED = SIDES = range(5)
DEPTH_CLASSES = (2, 4, 10, 33, 129)  # steps to the nearest reading, at which they begin
# What else is observed at its step or in its row.
WITH_PARTNER, WITHOUT_PARTNER, ALONE = COMPANY = range(3)
# A side; a class of depth; the company; and whether its value is small.
SHAPE = (len(SIDES), len(DEPTH_CLASSES) + 1, len(COMPANY), 2)
PATTERNS = math.prod(SHAPE)


class Placement(NamedTuple):
    """Of k cells."""

    sides: np.ndarray
    depths: np.ndarray  # steps to the nearest reading of the series, or 1 if there is no order
    shares: np.ndarray  # the class of how much else is observed at that step or in that row. At 0, nothing is
    classes: np.ndarray  # of depth. Among records, of how much the row lacks
    lacks_partner: np.ndarray | bool = False  # the most correlated series at that step, or any entry in its block

    @classmethod
    def of(cls, data: Prepared, cells: np.ndarray) -> "Placement":
        if data.is_ordered:
            placement = _in_series(data, cells)
        elif data.sampling.has_independent_rows:
            placement = _in_records(data, cells)
        else:
            placement = _scattered(data, cells)
        if data.structure.block_modes:
            placement = placement._replace(lacks_partner=data.is_in_empty_block(cells))
        if data.structure.links:
            placement.sides[data.structure.links.are_unlinked(cells)] = UNLINKED
        return placement

    def patterns(self, is_small: np.ndarray) -> np.ndarray:
        company = np.where(self.shares == 0, ALONE, self.lacks_partner)
        return ((self.sides.astype(np.intp) * SHAPE[1] + self.classes) * SHAPE[2] + company) * SHAPE[3] + is_small


def _in_series(data: Prepared, cells: np.ndarray) -> Placement:
    table = data.table
    positions = data.axes.positions(cells)
    back, on = table.distances(positions)
    sides = (back > table.length).view(np.int8) + (on > table.length)
    empty = np.flatnonzero(sides == EMPTY_SERIES)
    sides[empty[_in_empty_slice(data, cells[empty], data.axes.others)]] = EMPTY_SLICE
    depths = np.minimum(back, on).clip(1)
    series, steps = np.divmod(positions, table.length)
    shares = (table.step_counts > 0).view(np.int8)[steps]
    partners = data.structure.partners
    lacks_partner = partners is not None and np.isnan(data.series.take(partners[series] * table.length + steps))
    return Placement(sides, depths, shares, bins_of(depths, DEPTH_CLASSES), lacks_partner)


def _in_records(data: Prepared, cells: np.ndarray) -> Placement:
    """None of this depends on another row."""
    is_known = np.isfinite(data.series).reshape(data.obs.shape[0], -1)[:, np.unique(data.column_owners)]
    shares = np.rint(is_known.mean(axis=1) * (SHARES - 1)).astype(np.int8)[cells[:, 0]]
    sides = np.where(is_known.any(axis=1), INSIDE, EMPTY_SLICE).astype(np.int8)[cells[:, 0]]
    return Placement(sides, np.ones(len(cells), int), shares, SHARES - 1 - shares)


def _in_empty_slice(data: Prepared, cells: np.ndarray, modes: Iterable[int]) -> np.ndarray:
    counts = [slice_counts(data.obs, mode)[cells[:, mode]] for mode in modes]
    return np.min([np.ones(len(cells)), *counts], axis=0) == 0


def _scattered(data: Prepared, cells: np.ndarray) -> Placement:
    is_empty = _in_empty_slice(data, cells, range(data.obs.order))
    ones = np.ones(len(cells), np.int8)
    return Placement(np.where(is_empty, EMPTY_SLICE, INSIDE).astype(np.int8), ones, ones, 0 * ones)


@cache
def likeness() -> np.ndarray:
    """(patterns, patterns): how much the errors in one pattern say about those in another."""
    parts = np.unravel_index(np.arange(PATTERNS), SHAPE)
    sides, depths, company, small = (np.abs(np.subtract.outer(part, part)) for part in parts)
    return 0.03 ** np.sign(sides) * 0.3 ** (depths + company) * 0.03**small
