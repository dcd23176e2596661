"""A chunked xarray object, fitted on a sample and filled block by block."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from tc.containers.adapters import unpack
from tc.containers.adapters.arrays import patched
from tc.containers.adapters.datasets import variables_of
from tc.containers.grid import Reading
from tc.containers.schema.variables import Variable, measurements, stamps_of
from tc.errors import argument
from tc.filling import blocks
from tc.filling.blocks import spans
from tc.filling.grids import Request, check_tensors, fills_of
from tc.filling.matching import aligned
from tc.observations import other_modes
from tc.prepare.sample import typical_blocks


class _Group:
    """Variables over the same dimensions, stacked along a last axis. It turns a block of that stack into a Dataset."""

    def __init__(self, group: Sequence[Variable], indexes: dict[Hashable, pd.Index], reading: Reading) -> None:
        self.dims, self.names, self.reading = group[0].dims, [each.name for each in group], reading
        self.units = [str(each.attributes.get("units", "")) for each in group]
        self.indexes = {dim: indexes[dim].to_flat_index() for dim in self.dims if dim in indexes}
        times = [dim for dim, index in self.indexes.items() if len(index) > 1 and stamps_of(dim, index) is not None]
        self.axis = self.dims.index(times[0]) if times else int(np.argmax(group[0].array.shape))
        self.steps = self.indexes.pop(self.dims[self.axis], None)

    def grids(self, stack: np.ndarray, steps: Any) -> Any:
        """`steps` label the block along the long axis."""
        variables = {name: (self.dims, stack[..., k], {"units": self.units[k]}) for k, name in enumerate(self.names)}
        coordinates = self.indexes | ({} if steps is None else {self.dims[self.axis]: steps})
        return unpack(
            xr.Dataset(variables, {dim: (dim, index) for dim, index in coordinates.items()}), self.reading
        ).grids

    def labels_at(self, rows: np.ndarray) -> Any:
        return None if self.steps is None else self.steps[rows]


def _fill(stack: np.ndarray, rows: np.ndarray, question: tuple[_Group, Request]) -> np.ndarray:
    group, request = question
    if request.learnt and np.isnan(stack).all():
        return stack
    return fills_of(group.grids(stack, group.labels_at(rows.ravel())), request)[0].reshape(stack.shape)


def _counts(block: np.ndarray, axis: int) -> np.ndarray:
    known = ~np.isnan(block)
    return np.concatenate([known.sum(tuple(other_modes(block.ndim, k))) for k in other_modes(block.ndim, axis)])


def _lazy_fill(stack: Any, group: _Group, request: Request) -> Any:
    """Predictions at the holes of the stack, and NaN elsewhere."""
    axis, size, width = group.axis, stack.shape[group.axis], math.prod(stack.shape) // stack.shape[group.axis]

    def in_blocks(cut: Sequence[blocks.Span]) -> Any:
        return stack.rechunk({k: tuple(b - a for a, b in cut) if k == axis else -1 for k in range(stack.ndim)})

    cut = spans(size, blocks.SAMPLE_CELLS // width)
    if len(cut) <= blocks.FEW_BLOCKS:
        return da.from_array(_fill(stack.compute(), np.arange(size), (group, request)), stack.chunks)
    parts = in_blocks(cut).to_delayed().ravel()
    counts = np.array(blocks.computed(_counts, parts, axis))
    if not counts.any():
        raise ValueError(f"There are no observations in {group.names}. Choose others with {argument('value')}.")
    blocks.warn_of_empty(counts, cut)
    chosen = typical_blocks(counts)
    rows = np.concatenate([np.arange(*cut[k]) for k in chosen])
    (grid,) = group.grids(np.concatenate(dask.compute(*parts[chosen]), axis), group.labels_at(rows))
    request = request if request.learnt else blocks.learn(grid, axis, rows, request)[0]
    assert request.learnt is not None
    aligned(grid, request.learnt)  # refuses other variables now, and not on the workers
    overlap = min(blocks.overlap_of(request), size)
    blocked = in_blocks(spans(size, max(blocks.BLOCK_CELLS // width, overlap)))
    numbers = da.arange(size, chunks=(blocked.chunks[axis],))[
        tuple(slice(None) if k == axis else None for k in range(stack.ndim))
    ]
    question = dask.delayed((group, blocks.for_workers(request)), traverse=False)
    fill = da.map_overlap(
        _fill, blocked, numbers, depth={axis: overlap}, boundary="none", meta=stack._meta, question=question
    )
    return fill.rechunk(stack.chunks)


def filled_arrays(data: Any, reading: Reading, request: Request) -> Any:
    variables, attributes = variables_of(data)
    groups, result = measurements(variables, attributes, reading), data.copy(deep=True)
    check_tensors(len(groups), request)
    for each in groups:
        group = _Group(each, dict(data.indexes), Reading(None, [one.name for one in each], reading.sentinels))
        arrays = [one.array.variable.chunk({}) for one in each]
        stack = da.stack([array.transpose(*group.dims).data.astype(float) for array in arrays], axis=-1)
        fill = _lazy_fill(stack, group, request)
        for k, (one, array) in enumerate(zip(each, arrays, strict=True)):
            own = fill[..., k].transpose([group.dims.index(dim) for dim in array.dims]).rechunk(array.chunks)
            target = result[one.name] if isinstance(result, xr.Dataset) else result
            target.variable.data = da.map_blocks(patched, array.data, own, meta=array.data._meta)
    return result
