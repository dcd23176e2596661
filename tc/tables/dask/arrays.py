"""A chunked xarray object, as sources of samples and of blocks."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from tc.core.errors import argument
from tc.core.observations import Observations, other_modes
from tc.impute.prepare.structure.stretches import typical_blocks
from tc.tables import blocks
from tc.tables.adapters import unpack
from tc.tables.adapters.arrays import patched
from tc.tables.adapters.datasets import auxiliary_of, drop_packing, variables_of
from tc.tables.blocks import Span, spans
from tc.tables.dask.tasks import computed
from tc.tables.grid import Grid
from tc.tables.later import EarlierFit
from tc.tables.options import ReadOptions
from tc.tables.roles.geometry import RAGGED, NamedArray, auxiliary_time, flat_stamps
from tc.tables.roles.variables import measurements, stamps_of


def groups_of(data: Any, options: ReadOptions) -> list[list[NamedArray]]:
    """The variables to fill, grouped by their dimensions. No value is read."""
    return measurements(*variables_of(data), options)


def is_ragged(data: Any, options: ReadOptions) -> bool:
    """Whether its stations' elements share a dimension, or have times of their own."""
    others = [*variables_of(data)[0], *auxiliary_of(data)]
    times = [auxiliary_time(group[0], others, data.indexes) for group in groups_of(data, options)]
    return any(key in each.attributes for each in others for key in RAGGED) or any(x and len(x.dims) > 1 for x in times)


def refilled(data: Any, groups: Sequence[Sequence[NamedArray]], fills: Sequence[Any]) -> Any:
    """A lazy copy of the data, from the result of each group's `LazyStack`."""
    result = data.copy(deep=True)
    for group, fill in zip(groups, fills, strict=True):
        for k, variable in enumerate(group):
            array = variable.array.variable.chunk({})
            values = fill[..., k].transpose([group[0].dims.index(dim) for dim in array.dims]).rechunk(array.chunks)
            target = result[variable.name] if isinstance(result, xr.Dataset) else result
            target.variable.data = da.map_blocks(patched, array.data, values, meta=array.data._meta)
            drop_packing(target.variable)  # the fills are not known yet
    return result


class _Coordinates:
    """Of variables that are stacked along a last axis. It turns a block of that stack into a grid."""

    def __init__(self, group: Sequence[NamedArray], indexes: dict[Hashable, pd.Index], options: ReadOptions) -> None:
        self.dims = group[0].dims
        self.units = {variable.name: str(variable.attributes.get("units", "")) for variable in group}
        codes = {str(name): options.of_column(name).sentinels for name in self.units}
        self.options = ReadOptions(value=list(self.units), by_column=codes)
        self.indexes = {dim: indexes[dim].to_flat_index() for dim in self.dims if dim in indexes}
        times = [dim for dim, index in self.indexes.items() if len(index) > 1 and stamps_of(dim, index) is not None]
        self.axis = self.dims.index(times[0]) if times else int(np.argmax(group[0].array.shape))

    def grid(self, stack: np.ndarray, rows: np.ndarray) -> Grid:
        """`rows` number the block's steps along the long axis."""
        variables = {
            name: (self.dims, stack[..., k], {"units": units}) for k, (name, units) in enumerate(self.units.items())
        }
        along = self.dims[self.axis]
        coordinates = {dim: (dim, index[rows] if dim == along else index) for dim, index in self.indexes.items()}
        (grid,) = unpack(xr.Dataset(variables, coordinates), self.options).grids
        return grid


class LazyStack:
    """A `LazySource` of variables over the same dimensions. Its result has their fills, stacked along a last axis."""

    def __init__(self, data: Any, group: Sequence[NamedArray], options: ReadOptions) -> None:
        indexes = dict(data.indexes)
        if time := auxiliary_time(group[0], [*variables_of(data)[0], *auxiliary_of(data)], indexes):
            indexes[time.dims[0]] = flat_stamps(time)
        self._coordinates = _Coordinates(group, indexes, options)
        self._axis = self._coordinates.axis
        arrays = [variable.array.variable.chunk({}).transpose(*group[0].dims) for variable in group]
        self._stack = da.stack([array.data.astype(float) for array in arrays], axis=-1)
        self._size = self._stack.shape[self._axis]
        self._width = math.prod(self._stack.shape) // self._size
        cut = spans(self._size, blocks.BLOCK_CELLS // self._width)
        self.is_long = len(cut) > blocks.FETCHED_BLOCKS
        if self.is_long:
            values, self._rows = self._fetch_typical(cut)
        else:
            values = self._stack.compute()
            self._rows = np.arange(self._size)
        self.grid = self._coordinates.grid(values, self._rows)

    def _in_blocks(self, cut: Sequence[Span]) -> Any:
        lengths = tuple(stop - start for start, stop in cut)
        return self._stack.rechunk({k: lengths if k == self._axis else -1 for k in range(self._stack.ndim)})

    def _fetch_typical(self, cut: Sequence[Span]) -> tuple[np.ndarray, np.ndarray]:
        """A few blocks, joined, and the numbers of their steps."""
        parts = self._in_blocks(cut).to_delayed().ravel()
        counts = np.array(computed(_counts, parts, self._axis))
        if not counts.any():
            names = list(self._coordinates.units)
            raise ValueError(f"There are no observations in {names}. Choose others with {argument('value')}.")
        blocks.warn_of_empty(counts, cut)
        chosen = typical_blocks(counts)
        rows = np.concatenate([np.arange(*cut[k]) for k in chosen])
        return np.concatenate(dask.compute(*parts[chosen]), self._axis), rows

    def sample(self) -> tuple[Observations, int]:
        return blocks.stretches_of(self.grid, self._axis, self._rows)

    def with_fill(self, values: np.ndarray) -> Any:
        return da.from_array(values.reshape(self._stack.shape), self._stack.chunks)

    def map_blocks(self, fill: Callable[[Grid], np.ndarray], earlier: EarlierFit, overlap: int) -> Any:
        overlap = min(overlap, self._size)
        blocked = self._in_blocks(spans(self._size, max(blocks.TASK_CELLS // self._width, overlap)))
        along = tuple(slice(None) if k == self._axis else None for k in range(blocked.ndim))
        rows = da.arange(self._size, chunks=(blocked.chunks[self._axis],))[along]
        shared = dask.delayed((self._coordinates, fill), traverse=False)
        result = da.map_overlap(
            _fill_block, blocked, rows, depth={self._axis: overlap}, boundary="none", meta=blocked._meta, shared=shared
        )
        return result.rechunk(self._stack.chunks)


def _fill_block(
    stack: np.ndarray, rows: np.ndarray, shared: tuple[_Coordinates, Callable[[Grid], np.ndarray]]
) -> np.ndarray:
    coordinates, fill = shared
    if np.isnan(stack).all():
        return stack
    return fill(coordinates.grid(stack, rows.ravel())).reshape(stack.shape)


def _counts(block: np.ndarray, axis: int) -> np.ndarray:
    known = ~np.isnan(block)
    return np.concatenate([known.sum(tuple(other_modes(block.ndim, k))) for k in other_modes(block.ndim, axis)])
