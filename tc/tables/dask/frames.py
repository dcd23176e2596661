"""A Dask DataFrame, as a source of a sample and of blocks."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from tc.core.observations import Observations
from tc.impute.prepare.structure.stretches import typical_blocks
from tc.tables import blocks
from tc.tables.adapters import unpack
from tc.tables.blocks import Span, spans
from tc.tables.dask import AS_THEY_ARE
from tc.tables.dask.tasks import computed
from tc.tables.grid import Grid
from tc.tables.later import EarlierFit
from tc.tables.options import ReadOptions

LATE_ROWS = 0.01  # the share of the rows that may come later than their time, as when clocks go back


class LazyFrame:
    """A `LazySource`. Its result has the frame's own partitions."""

    def __init__(self, frame: Any, options: ReadOptions) -> None:
        self._parts = frame.to_delayed()
        self._meta = frame._meta
        self._options = options
        self._width = max(len(frame.columns), 1)
        self._divisions = frame.divisions if frame.known_divisions and len(self._parts) == frame.npartitions else None
        edges = np.cumsum([0, *computed(len, self._parts)]).tolist()
        self._spans = list(itertools.pairwise(edges))
        self._size = edges[-1]
        cut = spans(self._size, blocks.BLOCK_CELLS // self._width)
        self.is_long = len(cut) > blocks.FETCHED_BLOCKS
        if self.is_long:
            self._fetch_typical(cut)
        else:
            (self.grid,), self._refilled = unpack(_joined(*dask.compute(*self._parts)), options)

    def _fetch_typical(self, cut: Sequence[Span]) -> None:
        """A first choice of blocks shows the roles of the columns, which then hold for every block."""
        parts = recut(self._parts, self._spans, cut)
        keys: list[Hashable] = []
        chosen: list[int] = []
        for has_roles in (False, True):
            found = computed(_counts, parts, keys, self._options.value if has_roles else ())
            counts = pd.concat(found, axis=1).fillna(0).to_numpy().T
            if not counts.any():
                raise ValueError("There are no observations: every cell is empty.")
            wanted = typical_blocks(counts)
            if wanted != chosen:
                chosen = wanted
                rows = _joined(*dask.compute(*(parts[k] for k in chosen)))
            (self.grid,) = unpack(rows, self._options).grids
            self._options = replace(self._options, index=list(self.grid.key), value=list(self.grid.columns))
            assert self.grid.labels is not None
            names = self.grid.labels.names
            along = names[_row_mode(self.grid)]
            keys = [name for name in names if name != along and name in (*rows.columns, *rows.index.names)]
        blocks.warn_of_empty(counts, cut)
        self._rows = np.concatenate([np.arange(*cut[k]) for k in chosen])

    def sample(self) -> tuple[Observations, int]:
        return blocks.stretches_of(self.grid, _row_mode(self.grid), self._rows)

    def with_fill(self, values: np.ndarray) -> Any:
        whole = self._refilled([values])
        return _frame_of([dask.delayed(whole.iloc[slice(*span)]) for span in self._spans], self._meta, self._divisions)

    def map_blocks(self, fill: Callable[[Grid], np.ndarray], earlier: EarlierFit, overlap: int) -> Any:
        steps = earlier.aligned(self.grid)[0].positions[earlier.ensemble.mode]
        rows = min(overlap * len(steps) // len(np.unique(steps)), self._size)  # a long table has several for each step
        cut = spans(self._size, max(blocks.TASK_CELLS // self._width, rows))
        function = partial(_filled_block, options=self._options, fill=fill)
        with dask.config.set(AS_THEY_ARE):
            blocked = _frame_of(recut(self._parts, self._spans, cut), self._meta)
            result = blocked.map_overlap(function, rows, rows, meta=self._meta, enforce_metadata=False)
        return _frame_of(recut(result.to_delayed(), cut, self._spans), self._meta, self._divisions)


def _filled_block(block: pd.DataFrame, options: ReadOptions, fill: Callable[[Grid], np.ndarray]) -> pd.DataFrame:
    if block.loc[:, block.columns.isin(options.value or ())].isna().to_numpy().all():
        return block
    (grid,), refilled = unpack(block, options)
    return refilled([fill(grid)])


def _rows(part: pd.DataFrame, start: int, stop: int) -> pd.DataFrame:
    return part.iloc[start:stop].copy()  # a view would keep the whole part in memory


def _joined(*pieces: pd.DataFrame) -> pd.DataFrame:
    return dd.dispatch.concat(list(pieces))  # unlike pandas', it unites categories


def recut(parts: Sequence[Any], own: Sequence[Span], wanted: Sequence[Span]) -> list[Any]:
    """Delayed partitions that hold the `wanted` spans of rows, from those that hold their `own`."""
    stops = [stop for _, stop in own]
    result = []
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


def _frame_of(parts: Sequence[Any], meta: pd.DataFrame, divisions: Any = None) -> Any:
    with dask.config.set(AS_THEY_ARE):
        return dd.from_delayed(parts, meta, divisions, verify_meta=False)
