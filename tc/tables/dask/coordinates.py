"""From the parts of a table of coordinates to checked shards, which no entry leaves again.

The parts are read twice: for their extent, and then to deal their entries out by the longest mode. So the copies of a
repeated cell meet, and the shards depend on the entries alone.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd

from tc.core.errors import listed
from tc.core.kernels.rows import index_type
from tc.core.kernels.threads import SERIAL
from tc.core.limits import ORDERS
from tc.core.observations import Observations, coordinates_of, root_mean_square, with_values
from tc.core.observations.coordinates import check_indices, check_shape
from tc.core.observations.entries import DuplicateError, check_finite, real, unchecked
from tc.core.observations.parts import Distributed, Entries, longest_mode
from tc.core.shards.cluster import Cluster
from tc.core.shards.sizes import bytes_an_entry, group_size, shard_count
from tc.core.shards.tasks import Kept, Shards
from tc.tables.labels import Labels
from tc.tables.options import ReadOptions


class Columns(NamedTuple):
    labels: list[Hashable]
    value: Hashable
    options: ReadOptions

    @classmethod
    def of(cls, names: Sequence[Hashable], options: ReadOptions) -> "Columns":
        if options.duplicates != "error":
            raise ValueError("Repeated cells are not averaged on a cluster. Use groupby(...).mean() first.")
        value = options.value or [name for name in names if name not in (options.index or ())][-1:]
        index = options.index or [name for name in names if name not in value]
        if len(value) != 1 or len(index) not in ORDERS or any(names.count(name) != 1 for name in index + value):
            raise ValueError(
                f"A table on a cluster needs {ORDERS[0]} to {ORDERS[-1]} columns of coordinates and then one of "
                f"values, each named once, and this has {listed(names)}. Choose among them with index and value."
            )
        if len({*index, *value}) <= len(index):
            raise ValueError(f"index={index} and value={value[0]!r} name a column twice.")
        return cls(index, value[0], options)

    def arrays(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        if absent := [name for name in (*self.labels, self.value) if name not in frame]:
            raise ValueError(f"It lacks the column {absent[0]!r}, and has {listed(list(frame))}.")
        indices = coordinates_in(frame, self.labels)
        values = real(frame[self.value].to_numpy(na_value=np.nan))
        options = self.options.of_column(self.value)
        if options.sentinels:
            kept = np.isnan(values) | ~np.isnan(options.blanked(values))
            indices = indices[kept]
            values = values[kept]
        check_finite(indices, values)
        return indices, values


def coordinates_in(frame: pd.DataFrame, names: Sequence[Hashable]) -> np.ndarray:
    """(k, d) numbers, which are yet to be checked against a shape."""
    for name in names if len(frame) else ():
        if frame[name].dtype.kind not in "iuf":
            raise ValueError(
                f"Column {name!r} must hold whole numbers, not {frame[name].dtype}. Number its labels from 0."
            )
        if frame[name].hasnans:
            raise ValueError(f"Column {name!r} is empty in entry {np.argmax(frame[name].isna())}.")
    return np.array([frame[name].to_numpy() for name in names]).T


@contextmanager
def _within(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {name}: {error}") from None


def _extent(frame: pd.DataFrame, name: str, columns: Columns) -> tuple[int, float, np.ndarray]:
    """The count of entries, their root mean square, and the shape that they span."""
    with _within(name):
        indices, values = columns.arrays(frame)
        if not len(values):
            return 0, 0.0, np.ones(len(columns.labels), int)
        shape = check_shape([int(min(max(column.max(), 0), 2**62)) + 1 for column in indices.T])
    return len(values), root_mean_square(values), np.array(shape)


def _dealt(frame: pd.DataFrame, name: str, columns: Columns, shape: tuple[int, ...], count: int) -> list[Any]:
    with _within(name):
        indices, values = columns.arrays(frame)
        coordinates = np.ascontiguousarray(check_indices(indices, shape).T, index_type(shape))
    slices = np.arange(max(shape))
    owners = ((slices + slices // count) % count).astype(np.uint16)[coordinates[longest_mode(shape)]]
    order = np.argsort(owners, kind="stable")
    ends = np.cumsum(np.bincount(owners, minlength=count))
    return [(coordinates.take(own, axis=1), values[own]) for own in np.split(order, ends[:-1])]


def _shard(names: Sequence[str], shape: tuple[int, ...], unit: float, pieces: Sequence[Any]) -> Entries:
    coordinates, values = (np.concatenate(arrays, axis=-1) for arrays in zip(*pieces, strict=True))
    try:
        obs = Observations(coordinates.T, values, shape) if len(values) else unchecked(coordinates, values, shape)
    except DuplicateError as error:
        first, second = error.entries
        holders = np.searchsorted(np.cumsum([len(piece[1]) for piece in pieces]), error.entries, side="right")
        raise ValueError(
            f"Duplicate coordinate {tuple(coordinates[:, first].tolist())}: entries in "
            f"{' and '.join(dict.fromkeys(names[k] for k in holders))} give it the values {values[first]} and "
            f"{values[second]}. Keep one, or average them."
        ) from None
    return Entries(with_values(obs, obs.values / unit), SERIAL)


def _kept(names: Sequence[str], shape: tuple[int, ...], unit: float, group: Sequence[Any]) -> Kept:
    parts = [_shard(names, shape, unit, pieces) for pieces in group]
    return Kept(parts, sum(coordinates_of(part.obs).nbytes + part.obs.values.nbytes for part in parts))


def spread(parts: Sequence[Any], names: Sequence[str], columns: Columns, shape: Any) -> Distributed:
    """`parts` are delayed pandas frames. The values are scaled to a root mean square of 1."""
    if shape is not None and len(shape := check_shape(shape)) != len(columns.labels):
        raise ValueError(f"shape {shape} has {len(shape)} modes, and the coordinates are {listed(columns.labels)}.")
    cluster = Cluster()
    named = list(zip(parts, names, strict=True))
    extents = []
    plan = dask.delayed(columns, traverse=False)
    threads = sum(worker["nthreads"] for worker in cluster.workers().values()) or 1
    step = 8 * threads
    for at in range(0, len(parts), step):  # in turns, so that too much data is refused before all of it is read
        tasks = [dask.delayed(_extent)(part, name, plan) for part, name in named[at : at + step]]
        extents += cluster.gather(cluster.submit(tasks))
        counts, sizes, spans = map(np.array, zip(*extents, strict=True))
        found = shape or tuple(spans.max(axis=0).tolist())
        count = int(counts.sum())
        cluster.needed = count * bytes_an_entry(found)
        cluster.wait_for_room()
    if not extents or not count:
        raise ValueError("There are no observations: every part is empty.")
    unit = root_mean_square(sizes * np.sqrt(counts / count)) * math.sqrt(len(counts)) or 1.0

    shards = shard_count(count)
    pieces = [dask.delayed(_dealt, nout=shards)(part, name, plan, found, shards) for part, name in named]
    dealt = cluster.submit([piece for own in zip(*pieces, strict=True) for piece in own])
    workers = sorted(cluster.workers())
    by_shard = [dealt[at : at + len(parts)] for at in range(0, len(dealt), len(parts))]
    size = group_size(shards, count, threads)
    # Not by annotation: that reaches the earlier tasks too, which then wait for ever if all workers are replaced.
    keep = partial(cluster.client.submit, _kept, list(names), found, unit, allow_other_workers=True, pure=False)
    kept = [
        keep(by_shard[at : at + size], workers=workers[at * len(workers) // shards :][:1])
        for at in range(0, shards, size)
    ]
    del dealt, by_shard  # so that the workers drop the pieces
    labels = Labels(tuple(columns.labels), Labels.numbered(found).levels, columns.value)
    return Distributed(Shards(cluster, kept), found, unit, labels)


def distributed_frame(frame: Any, options: ReadOptions, shape: Any) -> Distributed:
    columns = Columns.of(list(frame.columns), options)
    return spread(frame.to_delayed(), [f"part {k}" for k in range(frame.npartitions)], columns, shape)
