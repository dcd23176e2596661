"""Pairs of columns of which one is never above the other."""

import math
from collections.abc import Iterator

import numpy as np

from tc.impute.prepare.relations.base import EVIDENCE, LEAST_ROWS, Relation

FIRST_ROWS, BATCH = 8, 1 << 22  # that rule out most pairs; and rows times pairs that are compared at once
OVERLAP = 0.05  # if the columns were independent, they would break the order in at least this share of the rows
FEW_COLUMNS = 30  # among more, as among many meters of one quantity, some orders hold for long and then fail
SIGNIFICANT = 3  # standard errors of a correlation
EDGE = 0.5  # of the median difference: the rows that are this near to breaking the order
BEYOND_EDGE = 1 / 3  # the share of them that would break it, if the differences only tailed off


def _candidates(table: np.ndarray) -> np.ndarray:
    """(2, pairs): the lower and the upper columns of the orders that hold, among columns whose ranges overlap."""
    ordered = np.sort(table, axis=0)
    counts = np.isfinite(table).sum(axis=0)
    each = np.arange(table.shape[1])
    low, middle, high = (ordered[(share * (counts - 1)).astype(int), each] for share in (OVERLAP, 0.5, 1 - OVERLAP))
    slack = (high - low) / 2  # holes can make the lower column's median the greater
    pairs = np.array(np.nonzero((high[:, None] > low) & (middle[:, None] <= middle + slack) & (each[:, None] != each)))
    start = 0
    step = FIRST_ROWS
    while start < len(table) and pairs.size:
        rows = table[start : start + (step := min(2 * step, max(BATCH // pairs.shape[1], 1)))]
        pairs = pairs[:, ~(rows[:, pairs[0]] > rows[:, pairs[1]]).any(axis=0)]
        start = start + step
    return pairs


def _has_edge(differences: np.ndarray, least: float) -> bool:
    """Whether the smallest differences are dense right up to zero, and no tail that has yet to reach it."""
    count = math.ceil(-least / math.log1p(-BEYOND_EDGE))
    smallest = np.sort(differences)[:count]
    is_near = len(differences) > 2 * count and smallest[-1] <= EDGE * np.median(differences)
    return bool(is_near and smallest[count // 8] <= smallest[-1] / 5)


def _independent_share(values: np.ndarray) -> float:
    """The effective share of the rows. In a series, each says much the same as the one before."""
    centred = values - values.mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred or 1)
    return float((1 - correlation) / (1 + correlation)) if correlation > SIGNIFICANT / math.sqrt(len(values)) else 1.0


def _is_evident(lower: np.ndarray, upper: np.ndarray, least: float, needs_edge: bool) -> bool:
    both = np.isfinite(lower) & np.isfinite(upper)
    lower = lower[both]
    upper = upper[both]
    if len(lower) < LEAST_ROWS or (lower == upper).all():
        return False
    by_chance = np.searchsorted(np.sort(upper), lower).mean() / len(lower)
    if -len(lower) * math.log1p(-by_chance) < least:
        return False
    differences = (upper - lower)[lower > lower.min()]  # rows in which the lower one is off say nothing
    is_ample = _independent_share(upper - lower) * len(lower) * by_chance >= least and by_chance >= OVERLAP
    return bool(is_ample and not needs_edge) or _has_edge(differences, least)


def find_orders(table: np.ndarray) -> Iterator[Relation]:
    least = EVIDENCE + 2 * math.log(table.shape[1])
    needs_edge = table.shape[1] > FEW_COLUMNS
    for lower, upper in _candidates(table).T.tolist():
        if _is_evident(table[:, lower], table[:, upper], least, needs_edge):
            yield Relation([lower, upper], [1, -1])
