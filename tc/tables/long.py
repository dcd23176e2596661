"""Long tables in, and long tables out."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tc.core.errors import Where, argument, warn
from tc.core.limits import MAX_TABLE_ROWS, check_dense
from tc.tables.labels import Labels, look_alikes, ordering, positions, unused


def row_names(frame: pd.DataFrame) -> Where:
    return lambda *rows: f"Row{'s' * (len(rows) > 1)} {' and '.join(str(frame.index[row]) for row in rows)}"


def mode_of(cells: pd.Series, name: Hashable, dates: str | None) -> tuple[pd.Index, np.ndarray]:
    """The distinct labels in order, and the position of each cell among them, -1 for an empty one."""
    codes, distinct = pd.factorize(cells)
    if not len(distinct):
        raise ValueError(f"Column {name!r} has no labels.")
    order = ordering(distinct, name, dates)
    if alike := look_alikes(distinct):
        message = f"Column {name!r} has both {alike[0]!r} and {alike[1]!r}, which count as two labels."
        warn(f"{message} If they are one, spell them alike.")
    return pd.Index(distinct[order].array, tupleize_cols=False), np.append(np.argsort(order), -1)[codes]


def labelled(
    columns: Mapping[Hashable, pd.Series], value: Hashable, where: Where, dates: str | None
) -> tuple[np.ndarray, Labels]:
    """The (d, rows) indices of some label columns, and the labels of each mode."""
    for name, cells in columns.items():
        if cells.hasnans:
            raise ValueError(f"{where(np.argmax(cells.isna()))}: the label in column {name!r} is empty.")
    levels, indices = zip(*(mode_of(cells, name, dates) for name, cells in columns.items()), strict=True)
    return np.array(indices, np.int32), Labels(tuple(columns), levels, value)


def flat(frame: Any) -> pd.DataFrame:
    """Any table as a pandas DataFrame, with its named index levels as columns."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if hasattr(frame, "to_pandas"):
        frame = frame.to_pandas()
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"A DataFrame is needed, in memory, and not {type(frame).__module__}.{type(frame).__name__}.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def indices_of(labels: Labels, query: pd.DataFrame, where: Where) -> np.ndarray:
    """(k, d): the cell of each row of a query."""
    indices = np.empty((len(query), len(labels.names)), np.intp)
    for mode, (name, level) in enumerate(zip(labels.names, labels.levels, strict=True)):
        if list(query.columns).count(name) != 1:
            raise ValueError(f"A query needs one column each of {list(labels.names)}, and has {list(query.columns)}.")
        indices[:, mode] = positions(level, query[name], mode == labels.time)
        if len(unknown := np.flatnonzero(indices[:, mode] < 0)):
            label = query[name].iloc[unknown[0]]
            raise ValueError(
                f"{where(unknown[0])}: unknown label {'' if pd.isna(label) else str(label)!r} in column "
                f"{name!r}, whose {len(level):,} labels run from {level[0]} to {level[-1]}."
            )
    return indices


def label_frame(labels: Labels, indices: np.ndarray) -> pd.DataFrame:
    columns = zip(labels.names, labels.levels, indices.T, strict=True)
    return pd.DataFrame({name: level.take(index) for name, level, index in columns})


def every_cell(shape: Sequence[int]) -> np.ndarray:
    """(cells, d): the indices of all cells, in C order."""
    check_dense(shape, f"Ask for the rows that you need, with {argument('at')}.", MAX_TABLE_ROWS)
    return np.indices(shape, np.int32).reshape(len(shape), math.prod(shape)).T


def answer_frame(rows: pd.DataFrame, value: Hashable, values: np.ndarray, **added: np.ndarray) -> pd.DataFrame:
    """A copy of the rows, with the values and further columns. None of the caller's cells is lost."""
    table = rows.copy()
    is_free = False  # a value column that has holes, and otherwise our values, is simply filled
    if list(table).count(value) == 1:
        own = pd.to_numeric(table[value].astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
        is_free = bool(((own == values) | table[value].isna().to_numpy()).all())
    table[value if is_free else unused(value, list(table))] = values
    for name, column in added.items():
        table[unused(name, list(table))] = column
    return table
