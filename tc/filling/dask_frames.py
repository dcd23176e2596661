"""A Dask DataFrame, fitted on a sample and filled block by block."""

import copy
import itertools
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from tc.containers.adapters import unpack
from tc.containers.grid import Grid, Reading
from tc.filling import blocks
from tc.filling.blocks import Span, computed, spans
from tc.filling.grids import Request, fill_grid, filled, jobs_of
from tc.filling.matching import aligned, reading_for
from tc.fit import Fit
from tc.prepare.sample import typical_blocks
from tc.sharded import AS_THEY_ARE

LATE_ROWS = 0.01  # the share of the rows that may come later than their time, as when clocks go back


def _rows(part: pd.DataFrame, start: int, stop: int) -> pd.DataFrame:
    return part.iloc[start:stop].copy()  # a view would keep the whole part in memory


def _joined(*pieces: pd.DataFrame) -> pd.DataFrame:
    return dd.dispatch.concat(list(pieces))  # unlike pandas', it unites categories


def recut(parts: Sequence[Any], own: Sequence[Span], wanted: Sequence[Span]) -> list[Any]:
    """Delayed partitions that hold the `wanted` spans of rows, from those that hold their `own`."""
    stops, result = [stop for _, stop in own], []
    for start, stop in wanted:
        first = min(int(np.searchsorted(stops, start, "right")), len(own) - 1)
        last = max(int(np.searchsorted(stops, stop)), first)
        pieces = (
            dask.delayed(_rows)(parts[k], max(start - own[k][0], 0), stop - own[k][0]) for k in range(first, last + 1)
        )
        result.append(dask.delayed(_joined)(*pieces))
    return result


def _counts(block: pd.DataFrame, keys: Sequence[Hashable], values: Sequence[Hashable]) -> pd.Series:
    """The entries of each value column and of each label. With no `values`, of every column."""
    known = block.notna().to_numpy()[:, block.columns.isin(values) if values else slice(None)]
    labels = (block[key] if key in block.columns else block.index.get_level_values(key) for key in keys)
    by_label = (pd.Series(known.sum(axis=1)).groupby(np.asarray(each)).sum() for each in labels)
    return pd.concat([pd.Series(known.sum(axis=0)), *by_label], keys=range(len(keys) + 1))


def _row_mode(grid: Grid) -> int:
    """The mode along which the rows run. Blocks of rows must be stretches of it."""
    assert grid.labels is not None
    modes = [k for k, at in enumerate(grid.positions) if at.ndim == 2]
    mode = grid.labels.time if grid.labels.time in modes else max(modes, key=grid.shape.__getitem__)
    steps = grid.positions[mode][:, 0][grid.positions[mode][:, 0] >= 0]
    late = min(np.mean(each < np.maximum.accumulate(each)) for each in (steps, -steps))
    if late > LATE_ROWS and (len(modes) > 1 or grid.labels.time == mode):
        name = grid.labels.names[mode]
        raise ValueError(f"Long data is filled in stretches, so its rows must be in order of {name!r}. Sort it first.")
    return mode


def _explicit(reading: Reading, grid: Grid) -> Reading:
    """With the roles of the columns fixed, so that every block has the same."""
    reading = copy.copy(reading)
    reading.index, reading.value = list(grid.key), list(grid.columns)
    return reading


def _sample(parts: Sequence[Any], cut: Sequence[Span], reading: Reading) -> tuple[Grid, Reading, np.ndarray]:
    """A few blocks as one grid, how they were read, and their row numbers. Roles come from a first choice of blocks."""
    keys: list[Hashable] = []
    chosen: list[int] = []
    for is_first in (True, False):
        found = computed(_counts, parts, keys, () if is_first else reading.value)
        counts = pd.concat(found, axis=1).fillna(0).to_numpy().T
        if not counts.any():
            raise ValueError("There are no observations: every cell is empty.")
        if (wanted := typical_blocks(counts)) != chosen:
            chosen, rows = wanted, _joined(*dask.compute(*(parts[k] for k in wanted)))
        (grid,) = unpack(rows, reading).grids
        assert grid.labels is not None
        reading, along = _explicit(reading, grid), grid.labels.names[_row_mode(grid)]
        keys = [name for name in grid.labels.names if name != along and name in (*rows.columns, *rows.index.names)]
    blocks.warn_of_empty(counts, cut)
    return grid, reading, np.concatenate([np.arange(*cut[k]) for k in chosen])


def _filled_block(block: pd.DataFrame, reading: Reading, request: Request) -> pd.DataFrame:
    holes = block.loc[:, block.columns.isin(reading.value or ())].isna().to_numpy()
    return block if holes.all() else filled(block, reading, request)


def _frame_of(parts: Sequence[Any], meta: pd.DataFrame, divisions: Any = None) -> Any:
    with dask.config.set(AS_THEY_ARE):
        return dd.from_delayed(parts, meta, divisions, verify_meta=False)


def filled_frame(frame: Any, reading: Reading, request: Request) -> tuple[Any, Grid, Fit | None]:
    """The lazy result, with the frame's own partitions; and the grid and the fit of the rows that were fitted."""
    parts, meta, width = frame.to_delayed(), frame._meta, max(len(frame.columns), 1)
    edges = np.cumsum([0, *computed(len, parts)]).tolist()
    own, size, reading = list(itertools.pairwise(edges)), edges[-1], reading_for(reading, request.learnt)
    divisions = frame.divisions if frame.known_divisions and len(parts) == frame.npartitions else None
    cut, fit = spans(size, blocks.SAMPLE_CELLS // width), None
    if len(cut) <= blocks.FEW_BLOCKS:
        grids, refilled = unpack(_joined(*dask.compute(*parts)), reading)
        fit, fill = fill_grid(jobs_of(grids, request)[0], request)
        whole = refilled([fill])
        return _frame_of([dask.delayed(whole.iloc[slice(*span)]) for span in own], meta, divisions), grids[0], fit

    grid, reading, rows = _sample(recut(parts, own, cut), cut, reading)
    if request.learnt is None:
        request, fit = blocks.learn(grid, _row_mode(grid), rows, request)
    assert request.learnt is not None
    steps = aligned(grid, request.learnt)[0].positions[request.learnt.filler.mode]
    overlap = min(blocks.overlap_of(request) * len(steps) // len(np.unique(steps)), size)
    cut = spans(size, max(blocks.BLOCK_CELLS // width, overlap))
    function = partial(_filled_block, reading=reading, request=blocks.for_workers(request))
    with dask.config.set(AS_THEY_ARE):
        result = _frame_of(recut(parts, own, cut), meta).map_overlap(
            function, overlap, overlap, meta=meta, enforce_metadata=False
        )
    return _frame_of(recut(result.to_delayed(), cut, own), meta, divisions), grid, fit
