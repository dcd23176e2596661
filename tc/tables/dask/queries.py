"""Answers for a Dask DataFrame, as one."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import dask
import numpy as np
import pandas as pd

from tc.tables import long
from tc.tables.labels import Labels, unused

Answer = Callable[[np.ndarray], Any]  # from (k, d) indices to one array, or a tuple of them


def _answered(part: pd.DataFrame, shared: tuple[Labels, Answer], names: Sequence[Hashable]) -> pd.DataFrame:
    labels, answer = shared
    table = part.copy()
    table[list(names)] = np.atleast_2d(answer(long.indices_of(labels, part, long.row_names(part)))).T
    return table


def answered(frame: Any, labels: Labels, answer: Answer, names: Sequence[Hashable]) -> Any:
    """The frame with further columns, not yet computed. Columns are found by name, or else by place."""
    columns = list(frame.columns)
    order = len(labels.names)
    if not set(labels.names) <= set(columns):
        if len(columns) != order or set(labels.names) & set(columns):
            raise ValueError(f"A query needs one column each of {list(labels.names)}, and has {columns}.")
        labels = Labels(tuple(columns), labels.levels, labels.value)
    names = [unused(name, columns) for name in names]
    meta = frame._meta.copy()
    meta[names] = np.empty((0, len(names)))
    return frame.map_partitions(_answered, dask.delayed((labels, answer), traverse=False), names, meta=meta)
