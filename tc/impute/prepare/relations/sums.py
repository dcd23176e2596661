"""Exact sums and copies among the columns of a table: coefficients of ±1, from forward selection and regression."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.linalg import qr

from tc.impute.prepare.relations.base import EVIDENCE, LEAST_ROWS, Relation, most_exceptions

MOST_TERMS = 24
PATHS, MOST_BRANCHES = 200, 6  # searches in all, and from one column: the best first step can lead astray
LEAST_FALL = 0.98  # a term must cut the variance to this share
NEARLY = 0.05  # of the last term's variance: what is left may be rounding
DETERMINED, RESOLVED = 1e-2, 1e-6  # of a column's variance: what others may leave of a sum, and of one of its terms
NORMAL_IQR = 1.349
MOST_DECIMALS = 12
SINGLE = 4 * float(np.finfo(np.float32).eps)
DOUBLE = 64 * float(np.finfo(float).eps)


def _resolution(values: np.ndarray) -> float:
    """The unit of the last decimal, or else the precision of the values' type."""
    values = values[np.isfinite(values)]
    size = np.abs(values).max()
    is_single = (values.astype(np.float32) == values).all()
    for unit in 10.0 ** -np.arange(MOST_DECIMALS):
        is_on_grid = (np.abs(values / unit - np.rint(values / unit)) < 1e-3).all()
        if is_on_grid and 1e3 * DOUBLE * size < unit < 2 * (np.ptp(values) or size):  # tiny values are not all zero
            return float(unit)
    return float((SINGLE if is_single else DOUBLE) * size)


def _verified(table: np.ndarray, coefficients: np.ndarray) -> Relation | None:
    """The relation, if it holds to the data's rounding but for rare exceptions, and in too many rows for chance."""
    columns = np.flatnonzero(coefficients)
    signs = coefficients[columns].astype(int)
    signs *= signs[0] if signs.sum() == 0 or abs(signs.sum()) == len(signs) else -np.sign(signs.sum())
    rows = table[:, columns][np.isfinite(table[:, columns]).all(axis=1)]
    if len(rows) < LEAST_ROWS:
        return None
    exceptions = most_exceptions(len(rows))
    sums = rows @ signs
    usual = np.argsort(np.abs(sums - np.median(sums)), kind="stable")[: len(rows) - exceptions]
    rows = rows[usual]
    sums = sums[usual]
    units = [*map(_resolution, rows.T)]
    precision = DOUBLE * np.abs(rows).max() * len(columns)
    # Errors of rounding reach their bound only together with a tie, so two columns of one precision must be equal.
    tolerance = max(sum(units) / 2 - min(units) / 4, 0) + precision
    constants = 0.0, *(round(float(np.median(sums)), decimals) for decimals in (0, MOST_DECIMALS))
    if (constant := next((x for x in constants if np.abs(sums - x).max() <= tolerance), None)) is None:
        return None
    # By chance, a row would fit as often as two rows agree in the term that varies least.
    ordered = np.sort(rows, axis=0).T
    width = np.ptp(sums) + precision
    agreeing = max(np.mean(np.searchsorted(x, x + width, "right") - np.searchsorted(x, x - width) - 1) for x in ordered)
    chance = max(
        agreeing / (len(rows) - 1), min(max(width, *units) / rows.std(axis=0).min().clip(1e-300), 1 / len(rows))
    )
    choices = len(columns) * math.log(2 * table.shape[1]) + exceptions * math.log(len(rows))
    if -(len(rows) - 1) * math.log(chance) < EVIDENCE + choices:
        return None
    return Relation(columns.tolist(), signs.tolist(), constant + 0.0, float(tolerance))


def _usual_variances(sums: np.ndarray) -> np.ndarray:
    """Of each row's numbers, as if they were normal. Their quartiles take no notice of exceptions."""
    ordered = np.sort(sums, axis=1)
    last = np.isfinite(sums).sum(axis=1, keepdims=True) - 1
    low, high = np.take_along_axis(ordered, np.rint(last * [0.25, 0.75]).astype(int), axis=1).T
    return ((high - low) / NORMAL_IQR) ** 2


def _without_wild_values(table: np.ndarray) -> np.ndarray:
    """A slipped decimal point would hide every correlation of its column."""
    ordered = np.sort(table, axis=0)
    counts = np.isfinite(table).sum(axis=0)
    ends = np.array([*map(most_exceptions, counts)])
    low, high = np.take_along_axis(ordered, np.array([ends, counts - 1 - ends]), axis=0)
    is_wild = (high > low) & ((table < 2 * low - high) | (table > 2 * high - low))
    return np.where(is_wild, np.nan, table)


def _paths(table: np.ndarray) -> Iterator[np.ndarray]:
    """Coefficients whose sum is nearly constant. From each column, add the term that cuts the variance most."""
    width = table.shape[1]
    centred = (table - np.nanmean(table, axis=0)).T
    weights = np.random.default_rng(0).standard_normal(width)  # tell paths apart that have reached different sums
    known = np.isfinite(centred).astype(float)
    values = np.nan_to_num(centred)
    coefficients = np.eye(width)
    sums = centred
    branches = min(max(PATHS // width, 1), MOST_BRANCHES, width - 1)
    for _ in range(MOST_TERMS - 1):
        has = np.isfinite(sums).astype(float)
        own = np.nan_to_num(sums)
        counts = (has @ known.T).clip(1)
        first = own @ known.T / counts
        second = has @ values.T / counts
        before = own**2 @ known.T / counts - first**2
        of_term = has @ (values**2).T / counts - second**2
        covariance = own @ values.T / counts - first * second
        after = before + of_term - 2 * np.abs(covariance)
        is_significant = counts * covariance**2 > np.minimum(2 * math.log(width), counts / 2) * before * of_term
        is_useful = (
            is_significant & (before > 0) & (after < LEAST_FALL * before) & (counts >= LEAST_ROWS) & (coefficients == 0)
        )
        ratios = np.where(is_useful, after / np.where(is_useful, before, 1), np.inf)
        paths = np.arange(len(sums)).repeat(branches)
        terms = np.argpartition(ratios, branches - 1)[:, :branches].ravel()
        paths, terms = (each[is_useful[paths, terms]] for each in (paths, terms))
        signs = -np.sign(covariance[paths, terms])
        coefficients = coefficients[paths]
        branches = 1 + (len(paths) < PATHS)
        coefficients[np.arange(len(paths)), terms] = signs
        if not len(paths):
            return
        sums = sums[paths] + signs[:, None] * centred[terms]
        yield from coefficients[_usual_variances(sums) < NEARLY * of_term[paths, terms]]
        _, distinct = np.unique(np.abs(coefficients @ weights).round(9), return_index=True)
        coefficients = coefficients[distinct]
        sums = sums[distinct]


def _regressions(table: np.ndarray) -> Iterator[np.ndarray]:
    """From the complete rows, if there are enough: the rounded regressions of the columns that others determine."""
    rows = table[np.isfinite(table).all(axis=1)]
    if len(rows) < table.shape[1] + LEAST_ROWS or not (sizes := rows.std(axis=0)).all():
        return
    triangle, order = qr((rows - rows.mean(axis=0)) / sizes, mode="r", pivoting=True)
    for k in np.flatnonzero(triangle.diagonal() ** 2 < DETERMINED * len(rows)):
        free = np.flatnonzero(triangle.diagonal()[:k] ** 2 > RESOLVED * len(rows))
        slopes = np.linalg.lstsq(triangle[:k, free], triangle[:k, k])[0] / sizes[order[free]] * sizes[order[k]]
        coefficients = np.zeros(table.shape[1])
        coefficients[order[free]] = np.rint(slopes)
        coefficients[order[k]] = -1
        if np.abs(coefficients).max() == 1 < np.count_nonzero(coefficients):
            yield coefficients


def find_sums(table: np.ndarray) -> Iterator[Relation]:
    """The shortest come first, and those that follow from them are left out."""
    basis = np.empty((0, table.shape[1]))
    tried = set()
    usual = _without_wild_values(table)
    scaled = usual / (np.nanmax(np.abs(usual)) or 1)
    for coefficients in chain(_paths(scaled), _regressions(scaled)):
        if (key := (coefficients * coefficients[np.flatnonzero(coefficients)[0]] + 0.0).tobytes()) in tried:
            continue
        tried.add(key)
        rest = coefficients - basis @ coefficients @ basis
        if rest @ rest > 1e-6 and (relation := _verified(table, coefficients)):
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            yield relation
