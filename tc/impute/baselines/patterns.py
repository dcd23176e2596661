"""How a hole lies among the readings, and readings to hide that then lie the same way."""

import math
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import CORRELATED_ERRORS
from tc.core.statistics import bins_of
from tc.impute.baselines.answers import Table

LENGTHS = (3, 9, 33, 129, 513)  # of a gap, or of the way past a series' end, at which the classes begin
# A pattern is a side, a class of length, and whether no other series is observed at that step.
INSIDE, PAST_END, NO_READING = range(3)
SHAPE = (3, len(LENGTHS) + 1, 2)
PATTERNS = math.prod(SHAPE)
MOST_HIDDEN = 0.5  # of a series' readings
LEAST_HELPERS = 0.75
GOLDEN = (math.sqrt(5) - 1) / 2


class Placement(NamedTuple):
    patterns: np.ndarray
    weights: np.ndarray  # each cell's share of one independent error. In a blackout, a variable's series err together


def _gaps(table: Table, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The steps from each hole back to a reading and on to one, with 0 for none."""
    after, first, end = table.places(cells)
    back = np.where(after > first, cells - table.readings.take(after - 1, mode="clip"), 0)
    on = np.where(after < end, table.readings.take(after, mode="clip") - cells, 0)
    return back, on


def placement(table: Table, cells: np.ndarray) -> Placement:
    """Of holes. Among records, the lengths are all 1."""
    width, length = table.values.shape
    is_alone = ~table.is_known.any(axis=0)[cells % length] & (width > 1)
    has_readings = table.counts[cells // length] > 0
    sides = np.where(has_readings, INSIDE, NO_READING)
    lengths = np.ones(len(cells))
    if table.is_ordered:
        back, on = _gaps(table, cells)
        sides[has_readings & ((back == 0) | (on == 0))] = PAST_END
        lengths = np.where(sides == INSIDE, back + on - 1, back + on).clip(1)
    patterns = np.ravel_multi_index((sides, bins_of(lengths, LENGTHS), is_alone.astype(int)), SHAPE)
    widths = np.where(is_alone, np.bincount(table.variables)[table.variables[cells // length]], 1)
    weights = (np.where(sides == NO_READING, length, lengths) * widths) ** -CORRELATED_ERRORS
    return Placement(patterns, weights)


def likeness() -> np.ndarray:
    """(patterns, patterns): how much the errors in one pattern say about those in another."""
    parts = np.unravel_index(np.arange(PATTERNS), SHAPE)
    sides, lengths, alone = (np.abs(np.subtract.outer(part, part)) for part in parts)
    return 0.03 ** np.sign(sides) * 0.3**lengths * 0.1**alone


class Hidden(NamedTuple):
    cells: np.ndarray
    scored: np.ndarray  # those of them that lie as the holes do


def _before_end(table: Table, is_hole: np.ndarray, turn: int) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the cells to hide and to score, so that series whose ends are among these holes end earlier."""
    length = table.values.shape[1]
    last = length - 1 - table.is_known[:, ::-1].argmax(axis=1, keepdims=True)
    steps = np.arange(length)
    horizon = np.sum(is_hole & (steps > last), axis=1, keepdims=True)
    most = np.floor(MOST_HIDDEN * table.counts[:, None])
    origin = last - np.minimum(horizon * (1 + turn * GOLDEN), most * (1 - turn * GOLDEN % 1 / 2))
    is_hidden = (steps > origin) & (horizon > 0)
    return is_hidden, is_hidden & (steps <= origin + horizon)


def like_holes(table: Table, holes: np.ndarray, patterns: np.ndarray, turn: int) -> Hidden:
    """Readings that lie as these holes do once they are hidden. Each turn gives others.

    Gaps move along the steps, all by the same shift. Ends come earlier. Empty series move to other series.
    """
    width, length = table.values.shape
    sides = np.unravel_index(patterns, SHAPE)[0]

    def mask(side: int) -> np.ndarray:
        is_hole = np.zeros(table.values.shape, bool)
        is_hole.reshape(-1)[holes[sides == side]] = True
        return is_hole

    share = (turn + 1) * GOLDEN % 1
    shift = round(share * length)
    is_hidden = np.roll(mask(INSIDE), shift, axis=1) & table.is_known
    is_hidden &= (is_hidden.sum(axis=1) <= MOST_HIDDEN * table.counts)[:, None]
    # Where the copies fall on other holes, fewer series are left to help than at the holes themselves.
    helpers = np.sum(table.is_known & ~is_hidden, axis=0)
    is_scored = is_hidden & (helpers >= LEAST_HELPERS * np.roll(table.is_known.sum(axis=0), shift))
    if (sides == NO_READING).any():
        others = np.roll(mask(NO_READING), math.ceil(share * (width - 1)), axis=0)
        is_scored |= others & (np.bincount(table.variables, table.counts > 0)[table.variables] > 2)[:, None]
    is_hidden |= is_scored
    if (sides == PAST_END).any():
        for way in (np.s_[:, :], np.s_[:, ::-1]):
            hidden, scored = _before_end(table.with_values(table.values[way]), mask(PAST_END)[way], turn)
            is_hidden[way] |= hidden
            is_scored[way] |= scored
    return Hidden(np.flatnonzero(is_hidden & table.is_known), np.flatnonzero(is_scored & table.is_known))
