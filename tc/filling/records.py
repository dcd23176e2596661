"""A long table of records, fitted on a sample and filled a block of rows at a time, which bounds the memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tc.containers.grid import Grid
from tc.prepare.axes import SMOOTH, lag_correlation
from tc.prepare.sample import record_rows, sample_length

BLOCK_CELLS = 1_000_000
FEW_BLOCKS = 3  # that are filled at once all the same
LEAST_ENTRIES = 200  # that the sample has of each column, if the table does


def is_long(grid: Grid) -> bool:
    """Whether the grid is a long table whose rows are samples, and no steps of a series."""
    is_table = (
        len(grid.shape) == 2 and grid.values.shape == grid.shape and (not grid.labels or grid.labels.time is None)
    )
    if not is_table or grid.values.size <= FEW_BLOCKS * BLOCK_CELLS or grid.positions[0].min() < 0:
        return False
    length = sample_length(grid.shape, 0)
    return FEW_BLOCKS * length < grid.shape[0] and lag_correlation(grid.values[grid.shape[0] // 2 :][:length]) < SMOOTH


def _at_rows(grid: Grid, rows: np.ndarray) -> Grid:
    labels, schema, shape = grid.labels, grid.schema, (len(rows), grid.shape[1])
    if labels:
        labels = replace(labels, levels=(labels.levels[0][grid.positions[0][rows, 0]], labels.levels[1]))
    if schema and schema.evidence:
        schema = schema._replace(codes=schema.codes[rows])

    def describe(*flat: int) -> str:
        return grid.place(*(rows[at // shape[1]] * shape[1] + at % shape[1] for at in flat))

    positions = [np.arange(len(rows))[:, None], grid.positions[1]]
    return replace(
        grid,
        values=grid.values[rows],
        positions=positions,
        shape=shape,
        labels=labels,
        schema=schema,
        describe=describe,
    )


def sample_of(grid: Grid) -> Grid:
    """Stretches of rows, and some rows of each column that those would leave nearly empty."""
    rows = record_rows(grid.shape[0], sample_length(grid.shape, 0))
    rare = np.flatnonzero(np.isfinite(grid.values[rows]).sum(axis=0) < LEAST_ENTRIES)
    more = (np.flatnonzero(np.isfinite(grid.values[:, k])) for k in rare)
    return _at_rows(
        grid, np.unique(np.concatenate([rows, *(each[:: len(each) // LEAST_ENTRIES + 1] for each in more)]))
    )


def blocks_of(grid: Grid) -> Iterator[tuple[np.ndarray, Grid]]:
    for rows in np.array_split(np.arange(grid.shape[0]), grid.values.size // BLOCK_CELLS):
        yield rows, _at_rows(grid, rows)
