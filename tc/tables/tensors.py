"""From a container to checked observations."""

import math
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from tc.core.errors import Where, argument, listed, one_of
from tc.core.limits import CELLS_PER_ENTRY
from tc.core.observations import Observations, known_cells, subset
from tc.core.observations.coordinates import check_shape
from tc.core.observations.entries import DuplicateError
from tc.impute.structure.hints import Schema
from tc.tables.adapters import library_of, unpack
from tc.tables.grid import Grid
from tc.tables.options import ReadOptions

if TYPE_CHECKING:
    from tc.tables.labels import Labels


def is_list_of_entries(data: Any) -> bool:
    return isinstance(data, Observations) or sparse.issparse(data)


def observations_of(data: Any, options: ReadOptions) -> Observations:
    """Of anything in memory that `tc.complete` takes."""
    if not is_list_of_entries(data):
        return observed(tensor_grid(data, options))
    if sparse.issparse(data):
        stored = data.tocoo()
        data = Observations(np.array(stored.coords).T, stored.data, stored.shape)
    options.refuse_columns("a list of entries")
    return without_sentinels(data, options)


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


def without_sentinels(obs: Observations, options: ReadOptions, marks: Counter[str] | None = None) -> Observations:
    if not options.sentinels:
        return obs
    kept = subset(obs, ~np.isnan(options.blanked(obs.values, marks)))
    if not len(kept):
        raise ValueError("There are no observations: every value is a code for missing.")
    return kept


def observed(grid: Grid) -> Observations:
    check_shape(grid.shape)
    if grid.labels is None and grid.values.shape == grid.shape:
        obs = known_cells(grid.values)  # an array's cells need no sorting
        if len(obs) and np.isfinite(obs.values).all():
            return obs
    flat = grid.placed(~np.isnan(grid.values))
    cells = grid.cells(flat)
    values = grid.values.flat[flat]
    if grid.labels is None or grid.where is None:
        return Observations(cells, values, grid.shape)
    labels = replace(grid.labels, schema=_laid_out(grid))
    return merged(cells, values, labels, lambda *at: grid.place(*flat[list(at)]), grid.duplicates)


def merged(indices: np.ndarray, values: np.ndarray, labels: "Labels", where: Where, duplicates: str) -> Observations:
    """Observations from rows that may repeat a cell, or be NaN for missing."""
    shape = check_shape(labels.shape)
    one_of("duplicates", duplicates, ("error", "mean"))
    if len(infinite := np.flatnonzero(np.isinf(values))):
        raise ValueError(f"{where(infinite[0])}: the value is {values[infinite[0]]}, and values must be finite.")
    rows = np.flatnonzero(~np.isnan(values))
    try:
        obs = Observations(indices[rows], values[rows], shape)
    except DuplicateError:
        rows = rows[np.lexsort((values[rows], *indices[rows].T[::-1]))]  # by value too: a mean then rounds one way
        cells = indices[rows]
        given = values[rows]
        repeats = (cells[1:] == cells[:-1]).all(axis=1)
        conflicts = np.flatnonzero(repeats & (given[1:] != given[:-1]))
        if len(conflicts) and duplicates == "error":
            first, second = sorted(rows[conflicts[0] :][:2])
            cell = ", ".join(str(level[i]) for level, i in zip(labels.levels, indices[first], strict=True))
            raise ValueError(
                f"{where(first, second)}: ({cell}) has two values, {values[first]} and {values[second]}. "
                f"Pass {argument('duplicates', 'mean')} to average them."
            ) from None
        starts = np.flatnonzero(np.append(True, ~repeats))
        counts = np.diff(starts, append=len(rows))
        excess = np.add.reduceat(given - np.repeat(given[starts], counts), starts)
        obs = Observations(cells[starts], given[starts] + excess / counts, shape)
    obs.labels = labels
    return obs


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
