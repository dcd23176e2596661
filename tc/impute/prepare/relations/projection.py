"""Moving filled cells so that the relations hold: least squares in units of each cell's expected error."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tc.impute.prepare.relations.base import Relation

BATCH = 1 << 21  # doubles in the systems that are solved at once
LEAST_SCALE = 1e-4  # of the row's largest, so that the systems stay well conditioned
SLACK = 1e-10  # of the row's size: a smaller violation is rounding

Projection = Callable[..., tuple[np.ndarray, np.ndarray]]


def _groups(relations: Sequence[Relation], width: int) -> Iterator[tuple[np.ndarray, list[Relation]]]:
    """The columns that relations link, with those relations."""
    links = np.array([(each.columns[0], j) for each in relations for j in each.columns]).T
    labels = connected_components(coo_array((np.ones(links.shape[1]), tuple(links)), (width, width)), directed=False)[1]
    for label in np.unique(labels[links[0]]):
        yield np.flatnonzero(labels == label), [each for each in relations if labels[each.columns[0]] == label]


def _project(
    values: np.ndarray, scales: np.ndarray, matrix: np.ndarray, limits: np.ndarray, equalities: int
) -> tuple[np.ndarray, np.ndarray]:
    """An active-set method for each row: `matrix` times the values is at most `limits`, and in its first rows equal.

    Returns the values, and the scales that the equalities leave.
    """
    count, width = values.shape
    is_movable = (scales > 0) @ (matrix != 0).T
    slack = SLACK * np.abs(values).max(axis=1)
    active = np.tile(np.arange(equalities), (count, 1))
    result = values.copy()
    left = scales.copy()
    rows = np.arange(count)
    for added in range(width + 1):
        if active.size:
            normals = matrix[active]
            system = normals * scales[rows, None]
            wanted = np.take_along_axis(limits[rows], active, axis=1)
            inverse = np.linalg.pinv(system, 1e-9)
            shortfall = wanted - np.vecdot(normals, values[rows, None])
            result[rows] = values[rows] + scales[rows] * np.vecdot(inverse, shortfall[:, None])
            if not added:
                left = scales * np.sqrt((1 - np.vecdot(inverse, system.mT)).clip(0))
        excess = np.where(is_movable[rows], result[rows] @ matrix.T - limits[rows], 0)
        np.put_along_axis(excess, active, 0, axis=1)
        is_broken = excess.max(axis=1) > slack[rows]
        rows = rows[is_broken]
        active = np.column_stack([active, excess.argmax(axis=1)])[is_broken]
        if not len(rows):
            break
    return result, left


def _rounded(
    values: np.ndarray, scales: np.ndarray, is_whole: np.ndarray, project: Projection, limits: np.ndarray
) -> np.ndarray:
    """Whole numbers that still add up. The surest hole of each row is rounded, the others follow, and so on."""
    values = values.copy()
    scales = scales.copy()
    while len(rows := np.flatnonzero(scales[:, is_whole].any(axis=1))):
        surest = np.where((scales[rows] > 0) & is_whole, scales[rows], np.inf).argmin(axis=1)
        values[rows, surest] = np.rint(values[rows, surest])
        scales[rows, surest] = 0
        values[rows] = project(values[rows], scales[rows], limits=limits[rows])[0]
    return values


def _mend_orders(values: np.ndarray, holes: np.ndarray, orders: Sequence[np.ndarray]) -> None:
    """Make the orders exact, in place: holes rise to what lies below them, and then fall to what lies above."""
    for moved, bound, limit in ((1, 0, np.maximum), (0, 1, np.minimum)):
        before = values[:0]
        while orders and not np.array_equal(before, values, equal_nan=True):
            before = values.copy()
            for pair in orders:
                own = values[:, pair[moved]]
                limit(own, values[:, pair[bound]], out=own, where=holes[:, pair[moved]])


def enforce(
    relations: Sequence[Relation], given: np.ndarray, values: np.ndarray, scales: np.ndarray, bounds: np.ndarray
) -> None:
    """Change the `values` and `scales` of a table's holes, in place. `bounds` is (2, rows, columns)."""
    for columns, own in _groups(relations, given.shape[1]):
        own.sort(key=lambda each: each.is_order)
        matrix = np.zeros((len(own), len(columns)))
        for row, each in zip(matrix, own, strict=True):
            row[np.searchsorted(columns, each.columns)] = each.signs
        orders = [np.searchsorted(columns, each.columns) for each in own if each.is_order]
        matrix = np.vstack([matrix, -np.eye(len(columns)), np.eye(len(columns))])
        equalities = len(own) - len(orders)
        rounding = max(each.tolerance or 0 for each in own)
        whole = [j for each in own if each.is_whole for j in each.columns]
        some = np.flatnonzero(np.isnan(given[:, columns]).any(axis=1))
        step = max(BATCH // matrix.size, 1)
        for at in (np.ix_(some[start : start + step], columns) for start in range(0, len(some), step)):
            holes = np.isnan(given[at])
            low = bounds[0][at]
            high = bounds[1][at]
            start = np.where(holes, values[at].clip(low, high), given[at])
            sizes = holes * scales[at].astype(float)
            sizes = holes * np.maximum(sizes, LEAST_SCALE * sizes.max(axis=1, keepdims=True) + 1e-300)
            limits = np.hstack([np.tile([each.constant for each in own], (len(start), 1)), -low, high])
            moved, left = _project(start, sizes, matrix, limits, equalities)
            if whole:
                project = partial(_project, matrix=matrix, equalities=equalities)
                moved = _rounded(moved, sizes, np.isin(columns, whole), project, limits)
            near = SLACK * np.abs(moved).max(axis=1, keepdims=True)
            moved = np.where(
                holes, np.where(moved < low + near, low, np.where(moved > high - near, high, moved)), start
            )
            _mend_orders(moved, holes, orders)
            left = np.maximum(left, np.minimum(sizes, rounding))
            values[at], scales[at] = np.where(holes, moved, values[at]), np.where(holes, left, scales[at])
