"""Long data, as something that gives a sample and can be cut into blocks of rows.

Blocks have a fixed size, so that a result does not depend on how the data was partitioned.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from tc.core.errors import warn
from tc.core.observations import Observations
from tc.impute.prepare.structure.axes import SMOOTH, lag_correlation
from tc.impute.prepare.structure.stretches import at_steps, record_rows, sample_length, sample_steps
from tc.tables.grid import Grid
from tc.tables.later import EarlierFit, time_step
from tc.tables.tensors import observed

BLOCK_CELLS = 1_000_000  # that are filled at once in memory, or fetched at once for a sample
TASK_CELLS = 2_500_000  # that a Dask task fills, at about 200 bytes each. Smaller ones would spend more on overlaps
FEW_BLOCKS = 3  # that are filled at once all the same
FETCHED_BLOCKS = 4  # hold the largest sample. Dask data that has no more is filled in memory
LEAST_ENTRIES = 200  # that a sample of records has of each column, if the table does

Span = tuple[int, int]


class Source(Protocol):
    """A new kind of long data is one more of these."""

    @property
    def grid(self) -> Grid:
        """Rows that are in memory, and show the data's columns and labels."""

    def sample(self) -> tuple[Observations, int | None]:
        """The entries to fit, and the mode along which they are stretches of the data, if the fit has to know."""


class LazySource(Source, Protocol):
    """A Dask collection. `fill` gives the predictions at a grid's holes, and NaN elsewhere."""

    @property
    def is_long(self) -> bool:
        """If not, `grid` is all of it."""

    def with_fill(self, values: np.ndarray) -> Any:
        """The lazy result, from the fill of a `grid` that is all of it."""

    def map_blocks(self, fill: Callable[[Grid], np.ndarray], earlier: EarlierFit, overlap: int) -> Any:
        """The lazy result. Each block also sees `overlap` steps on either side."""


class Rows:
    """A grid in memory whose rows are samples."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @property
    def is_long(self) -> bool:
        return self.grid.values.size > FEW_BLOCKS * BLOCK_CELLS

    def sample(self) -> tuple[Observations, None]:
        """Stretches of rows, and some rows of each column that those would leave nearly empty."""
        values = self.grid.values
        rows = record_rows(len(values), sample_length(values.shape, 0))
        chosen = [rows]
        for column in np.flatnonzero(np.isfinite(values[rows]).sum(axis=0) < LEAST_ENTRIES):
            known = np.flatnonzero(np.isfinite(values[:, column]))
            chosen.append(known[:: len(known) // LEAST_ENTRIES + 1])
        return observed(self.grid.at_rows(np.unique(np.concatenate(chosen)))), None

    def blocks(self) -> Iterator[tuple[int, Grid]]:
        """Each block's first row, and its grid."""
        values = self.grid.values
        for rows in np.array_split(np.arange(len(values)), min(max(values.size // BLOCK_CELLS, 1), len(values))):
            yield int(rows[0]), self.grid.at_rows(rows)


def are_long_records(grid: Grid) -> bool:
    """Whether the grid is a long table whose rows are samples, and no steps of a series."""
    is_table = len(grid.shape) == 2 and grid.values.shape == grid.shape and grid.positions[0].min() >= 0
    is_timed = grid.labels is not None and grid.labels.time is not None
    if not is_table or is_timed or not Rows(grid).is_long:
        return False
    length = sample_length(grid.shape, 0)
    return FEW_BLOCKS * length < grid.shape[0] and lag_correlation(grid.values[grid.shape[0] // 2 :][:length]) < SMOOTH


def stretches_of(grid: Grid, mode: int, rows: np.ndarray) -> tuple[Observations, int]:
    """A sample from a grid of fetched blocks. `rows` numbers the grid's rows in the data."""
    obs = observed(grid)
    labels = obs.labels
    level = labels.levels[mode]
    times = rows if len(rows) == grid.shape[mode] else None
    if labels.time == mode and (step := time_step(level)):
        times = np.rint(np.asarray((level - level[0]) / step, float)).astype(np.int64)
    steps = sample_steps(obs, mode, labels.time is not None, times)
    sample = at_steps(obs, mode, steps)
    sample.labels = labels.at_steps(mode, steps)
    return sample, mode


def spans(size: int, length: int) -> list[Span]:
    """Nearly equal parts of at least this length, or the whole."""
    edges = np.linspace(0, size, max(size // max(length, 1), 1) + 1).astype(int).tolist()
    return list(itertools.pairwise(edges))


def warn_of_empty(counts: np.ndarray, cut: Sequence[Span]) -> None:
    """`counts` are the entries of each span. Several empty spans may cover a whole block."""
    empty = [span for span, count in zip(cut, counts.sum(axis=1), strict=True) if not count]
    if len(empty) > 1:
        warn(
            f"Long stretches have no observation at all, between rows {empty[0][0]:,} and {empty[-1][1]:,}. "
            "Where a whole block has none, it stays empty."
        )
