"""From a container to checked observations."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from tc.core.errors import Where, argument, listed, one_of
from tc.core.limits import CELLS_PER_ENTRY
from tc.core.observations import Observations, absent_of, annotated, known_cells, locate, subset, with_values
from tc.core.observations.coordinates import check_shape
from tc.core.observations.entries import DuplicateError, check_finite, real
from tc.impute.prepare.structure.hints import Schema
from tc.tables.adapters import unpack
from tc.tables.grid import Grid
from tc.tables.libraries import library_of
from tc.tables.options import ReadOptions
from tc.tables.weights import weights_at

if TYPE_CHECKING:
    from tc.tables.labels import Labels


class ListedRows(NamedTuple):
    indices: np.ndarray  # (k, d)
    values: np.ndarray  # NaN for missing
    weights: np.ndarray | None = None  # checked


def is_list_of_entries(data: Any) -> bool:
    return isinstance(data, Observations) or sparse.issparse(data)


def observations_of(data: Any, options: ReadOptions) -> Observations:
    """Of anything in memory that `tc.complete` takes."""
    if not is_list_of_entries(data):
        return observed(tensor_grid(data, options), options.absent)
    options.refuse_columns("a list of entries")
    if sparse.issparse(data):
        stored = data.tocoo()
        cells = np.array(stored.coords).T
        data = Observations(cells, stored.data, stored.shape)
        weights = weights_at(cells, options.blanked(real(stored.data)), data.shape, options)
        if weights is not None:  # one for each entry counts in the order in which they are stored
            options = replace(options, weights=Observations(cells, weights, data.shape))
    absent = options.absent or absent_of(data)
    if options.weights is None and not options.sentinels:
        return annotated(data, absent=absent)
    values = options.blanked(data.values)
    if np.isnan(values).all():
        raise ValueError("There are no observations: every value is a code for missing.")
    return _kept(
        annotated(with_values(data, values), absent=absent), weights_at(data.indices, values, data.shape, options)
    )


def _kept(obs: Observations, weights: np.ndarray | None) -> Observations:
    """Without the holes: NaN, or a weight of 0. Among absent zeros they stay as entries of weight 0.

    Otherwise only the weights' ratios count, so they get a mean of 1.
    """
    is_known = ~np.isnan(obs.values) if weights is None else weights > 0
    if absent_of(obs) == "zero":
        weights = 1.0 * is_known if weights is None else weights
        obs = with_values(obs, np.where(is_known, obs.values, 0))
        return annotated(obs, weights=None if (weights == 1).all() else weights)
    obs = obs if is_known.all() else subset(obs, is_known)
    if weights is None:
        return obs
    weights = weights[is_known] / weights.max()
    return annotated(obs, weights=None if (weights == 1).all() else weights / weights.mean())


def tensor_grid(data: Any, options: ReadOptions) -> Grid:
    (grid,) = unpack(data, options).grids
    if grid.could_be_matrix and grid.labels:
        raise ValueError(
            f"A table of numbers may be a long one with the labels {listed(grid.labels.names)}, or a matrix. Pass "
            f"index={list(grid.labels.names)} or use tc.Observations.from_frame for the first, and index=[] for the "
            "second."
        )
    return grid


def from_frame(frame: Any, index: Any, value: Any, duplicates: str) -> Observations:
    if library_of(frame) in (None, "xarray"):
        raise ValueError(f"A DataFrame is needed, not {type(frame).__name__}.")
    return observed(unpack(frame, ReadOptions.of(index, value, duplicates=duplicates, every_cell=True)).grids[0])


def observed(grid: Grid, absent: str | None = None) -> Observations:
    """A container that has a place for every cell lacks none, so only a table's absent cells can be in doubt."""
    check_shape(grid.shape)
    is_plain = grid.labels is None and grid.values.shape == grid.shape and grid.weights is None and absent != "zero"
    if is_plain:
        obs = known_cells(grid.values)  # an array's cells need no sorting
        if len(obs) and np.isfinite(obs.values).all():
            return obs
    if absent is None and grid.values.size >= math.prod(grid.shape):
        absent = "missing"
    flat = grid.placed(np.ones(grid.values.shape, bool) if absent == "zero" else ~np.isnan(grid.values))
    rows = ListedRows(
        grid.cells(flat), grid.values.flat[flat], None if grid.weights is None else grid.weights.flat[flat]
    )
    labels = grid.labels and grid.where and replace(grid.labels, schema=_laid_out(grid))
    return merged(rows, grid.shape, labels, lambda *at: grid.place(*flat[list(at)]), grid.duplicates, absent)


def merged(
    rows: ListedRows, shape: Sequence[int], labels: "Labels | None", where: Where, duplicates: str, absent: str | None
) -> Observations:
    """Observations from rows that may repeat a cell."""
    indices, values, weights = rows
    one_of("duplicates", duplicates, ("error", "mean"))
    is_known = ~np.isnan(values) if weights is None else weights > 0
    if len(infinite := np.flatnonzero(np.isinf(values) & is_known)):
        if labels is None:
            check_finite(indices[infinite], values[infinite])
        raise ValueError(f"{where(infinite[0])}: the value is {values[infinite[0]]}, and values must be finite.")
    known = np.flatnonzero(is_known)
    try:
        obs = Observations(indices[known], values[known], shape)
        weights = None if weights is None else Observations(indices[known], weights[known], shape).values
    except DuplicateError:
        assert labels is not None
        indices_once, means, weights = _averaged(rows, known, labels, where, duplicates)
        obs = Observations(indices_once, means, shape)
    if absent == "zero" and len(holes := np.unique(indices[~is_known], axis=0)):
        obs, weights = _with_holes(obs, weights, holes[locate(obs, holes) < 0])
    obs.labels = labels
    return _kept(annotated(obs, absent=absent), weights)


def _averaged(rows: ListedRows, known: np.ndarray, labels: "Labels", where: Where, duplicates: str) -> ListedRows:
    """Each cell once and in order, with the weighted mean of its values and the sum of their weights."""
    indices, values, weights = rows
    known = known[np.lexsort((values[known], *indices[known].T[::-1]))]  # by value too: a mean then rounds one way
    cells = indices[known]
    given = values[known]
    repeats = (cells[1:] == cells[:-1]).all(axis=1)
    conflicts = np.flatnonzero(repeats & (given[1:] != given[:-1]))
    if len(conflicts) and duplicates == "error":
        first, second = sorted(known[conflicts[0] :][:2])
        cell = ", ".join(str(level[i]) for level, i in zip(labels.levels, indices[first], strict=True))
        raise ValueError(
            f"{where(first, second)}: ({cell}) has two values, {values[first]} and {values[second]}. "
            f"Pass {argument('duplicates', 'mean')} to average them."
        )
    starts = np.flatnonzero(np.append(True, ~repeats))
    shares = np.ones(len(known)) if weights is None else weights[known]
    totals = np.add.reduceat(shares, starts)
    excess = np.add.reduceat(shares * (given - np.repeat(given[starts], np.diff(starts, append=len(known)))), starts)
    return ListedRows(cells[starts], given[starts] + excess / totals, None if weights is None else totals)


def _with_holes(obs: Observations, weights: np.ndarray | None, holes: np.ndarray) -> tuple[Observations, np.ndarray]:
    """With further entries of weight 0."""
    cells = np.vstack([obs.indices, holes])
    values, weights = (
        np.append(each, np.zeros(len(holes)))
        for each in (obs.values, np.ones(len(obs)) if weights is None else weights)
    )
    return Observations(cells, values, obs.shape), Observations(cells, weights, obs.shape).values


def _laid_out(grid: Grid) -> Schema | None:
    """The grid's schema, with its codes in the tensor's layout. Evidence is dropped if that would be mostly empty."""
    if not (schema := grid.schema) or not schema.evidence:
        return schema
    rows, sizes = zip(
        *((at[:, 0], n) for at, n in zip(grid.positions, grid.shape, strict=True) if at.ndim == 2), strict=True
    )
    if math.prod(sizes) > CELLS_PER_ENTRY * len(schema.codes):
        return Schema(schema.mode, schema.variables)
    codes = np.full((*sizes, len(schema.evidence)), np.nan, np.float32)
    is_placed = np.min(rows, axis=0) >= 0
    np.fmin.at(codes, tuple(at[is_placed] for at in rows), schema.codes[is_placed])  # rows may repeat a cell
    return schema._replace(codes=codes)
