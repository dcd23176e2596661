"""pandas Series and DataFrames."""

import decimal
from typing import Any

import numpy as np
import pandas as pd

from tc.core.errors import argument
from tc.tables.grid import Contents, as_type
from tc.tables.labels import positions, unused
from tc.tables.long import row_names
from tc.tables.options import ReadOptions
from tc.tables.roles.columns import Column, from_series
from tc.tables.roles.tables import arrange


def _index_columns(frame: pd.DataFrame, options: ReadOptions) -> list[Column]:
    """The levels of the index, unless it only numbers the rows or repeats a column."""
    index = frame.index
    columns = []
    for k, name in enumerate(index.names):
        level = index.get_level_values(k)
        if (name is None and index.nlevels == 1 and level.dtype.kind in "iu") or (
            name is not None and name in list(frame)
        ):
            continue
        name = unused("index" if index.nlevels == 1 else f"level_{k}", list(frame)) if name is None else name
        columns.append(from_series(name, pd.Series(level), row_names(frame), options.of_column(name).words))
        columns[-1].is_label = True
    return columns


def _with_levels(cells: pd.Series, levels: np.ndarray, fill: np.ndarray) -> pd.Series:
    """The dtype changes only where it cannot hold a level of an earlier fit."""
    changed = ~np.isnan(fill)
    new = levels[fill[changed].astype(int)]
    if isinstance(cells.dtype, pd.CategoricalDtype):
        at = positions(cells.cat.categories, pd.Series(new))  # an earlier fit has kept only the text of some levels
        new[at >= 0] = cells.cat.categories[at[at >= 0]]
        cells = cells.cat.add_categories([level for level in pd.unique(new) if level not in cells.cat.categories])
    dtype = object if cells.dtype.kind in "fiu" else cells.dtype
    array = cells.to_numpy(object, copy=True)
    array[changed] = new
    return pd.Series(array, cells.index, dtype)


def _patched(cells: pd.Series, column: Column, fill: np.ndarray) -> Any:
    """The column's array with the fill, in its own type."""
    changed = ~np.isnan(fill)
    dtype = cells.dtype
    new = fill[changed]
    if isinstance(dtype, pd.SparseDtype):
        return pd.array(_patched(cells.sparse.to_dense(), column, fill), dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        raise ValueError(
            f"Column {column.name!r} is categorical, and cannot take new values. Convert it to numbers, or pass "
            f"{argument('categories', True)}."
        )
    held = pd.api.types.infer_dtype(cells, skipna=True) if dtype.kind in "OU" else ""
    values: Any
    if held == "string" and column.spelling:
        values = column.spelling.written(new)
    elif held == "decimal":
        places = max(-cell.as_tuple().exponent for cell in cells.dropna())
        values = [decimal.Decimal(f"{value:.{max(places, 0)}f}") for value in new]
    else:
        values = as_type(new, np.int64 if held == "integer" else getattr(dtype, "numpy_dtype", dtype))
    array = cells.to_numpy(copy=True) if isinstance(dtype, np.dtype) else cells.array.copy()
    array[changed] = values
    return array


def contents(data: Any, options: ReadOptions) -> Contents:
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise ValueError(f"A pandas Series or DataFrame is needed, not {type(data).__name__}.")
    frame = (
        data if isinstance(data, pd.DataFrame) else pd.DataFrame({"value" if data.name is None else data.name: data})
    )
    where = row_names(frame)
    own = [from_series(name, cells, where, options.of_column(name).words) for name, cells in frame.items()]
    index = _index_columns(frame, options)
    if isinstance(data, pd.Series) and not index and data.index.is_unique:  # whole numbers, such as years
        index = [
            Column(unused("step", list(frame)), lambda: pd.Series(data.index), data.index.to_numpy(float), None, True)
        ]
    grid, roles = arrange([*index, *own], len(frame), where, options, frame.columns.names)

    def refilled(fills: list[np.ndarray]) -> Any:
        result = frame.copy()
        for column, fill in zip(roles.values, fills[0].T, strict=True):
            if not np.isnan(fill).all():
                if column not in own:
                    raise ValueError(f"{column.name!r} is part of the index, which is never changed. Reset it first.")
                cells = frame.iloc[:, (k := own.index(column))]
                if column.levels is None:
                    if cells.dtype == object and cells.isna().all():  # None says nothing of a type
                        cells = cells.astype(float)
                    result.isetitem(k, pd.Series(_patched(cells, column, fill), frame.index, cells.dtype))
                else:
                    result.isetitem(k, _with_levels(cells, column.levels, fill))
        if isinstance(data, pd.DataFrame):
            return result
        series = data._constructor(result.iloc[:, 0].array, data.index, result.dtypes.iloc[0])
        return series.__finalize__(data)

    return Contents([grid], refilled)
