"""polars and Arrow tables, through narwhals."""

import decimal
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from tc.tables.grid import Contents, as_type
from tc.tables.libraries import library_of
from tc.tables.options import ReadOptions
from tc.tables.roles.columns import Column, from_series
from tc.tables.roles.tables import Arranged, arrange

_TOO_WIDE = (nw.Int128, nw.UInt128)  # for numpy


def _where(*rows: int) -> str:
    return f"Row{'s' * (len(rows) > 1)} {' and '.join(map(str, rows))}"


def as_pandas(series: nw.Series) -> pd.Series:
    """Without `to_pandas`, for which polars needs pyarrow."""
    dtype = series.dtype
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(utc).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype in _TOO_WIDE:
        return pd.Series(series.to_list(), dtype=object)
    if dtype.is_float() or dtype.is_integer() or dtype in (nw.Datetime, nw.Date, nw.Duration):
        return pd.Series(series.to_numpy())
    if dtype in (nw.Categorical, nw.Enum):
        words = series.cast(nw.String).to_numpy()
        return pd.Series(pd.Categorical(words, *((dtype.categories, True) if isinstance(dtype, nw.Enum) else ())))
    return pd.Series(series.to_numpy() if dtype == nw.String else series.to_list(), dtype=object)


def _with_levels(series: nw.Series, levels: np.ndarray, changed: np.ndarray) -> nw.Series:
    """Arrow's dictionaries come back as plain values, which `refilled` encodes again."""
    cells = np.array(series.to_list(), object)
    cells[changed] = levels
    new = nw.new_series(series.name, cells.tolist(), backend=series.implementation)
    is_kept = series.dtype != nw.Unknown and not series.implementation.is_pyarrow()
    if isinstance(series.dtype, nw.Enum) and (unknown := {*levels} - {*series.dtype.categories}):
        raise ValueError(f"Column {series.name!r} is an Enum that lacks the level {min(unknown)!r}. Cast it to text.")
    return new.cast(series.dtype) if is_kept else new


def without_views(table: Any) -> Any:
    """An Arrow table with plain text in the place of string views, which few of Arrow's functions take. Others pass."""
    if library_of(table) != "pyarrow":
        return table
    import pyarrow as pa

    def plain(kind: Any) -> Any:
        if pa.types.is_dictionary(kind):
            return pa.dictionary(kind.index_type, plain(kind.value_type), kind.ordered)
        return pa.large_string() if pa.types.is_string_view(kind) else kind

    for k, item in enumerate(table.schema):
        if (kind := plain(item.type)) != item.type:
            table = table.set_column(k, item.with_type(kind), table.column(k).cast(kind))
    return table


def typed_as(result: Any, table: Any) -> Any:
    """An Arrow table with the schema of another, its metadata and the order of its dictionaries."""
    import pyarrow as pa
    import pyarrow.compute as pc

    schema = table.schema
    for k, item in enumerate(table.schema):
        if pa.types.is_null(item.type):  # a column that was wholly empty
            schema = schema.set(k, result.field(k))
        elif pa.types.is_dictionary(item.type) and result.field(k).type != item.type:
            cells = result.column(k).combine_chunks().cast(item.type.value_type)
            levels = pa.concat_arrays([table.column(k).combine_chunks().dictionary, cells.drop_null()]).unique()
            codes = pc.index_in(cells, levels).cast(item.type.index_type)
            result = result.set_column(
                k, item, pa.DictionaryArray.from_arrays(codes, levels, ordered=item.type.ordered)
            )
    return result.cast(schema)


def _patched(series: nw.Series, column: Column, fill: np.ndarray) -> nw.Series:
    changed = ~np.isnan(fill)
    dtype = series.dtype
    full: Any = np.where(changed, fill, 0)
    if column.levels is not None:
        return _with_levels(series, column.levels[fill[changed].astype(int)], changed)
    if dtype == nw.String and column.spelling:
        full = column.spelling.written(full)
    elif isinstance(dtype, nw.Decimal):
        full = [decimal.Decimal(f"{value:.{dtype.scale}f}") for value in full]
    elif dtype in _TOO_WIDE:
        full = as_type(full, np.int64)
    elif dtype == nw.Unknown and series.is_null().all():  # null alone says nothing of a type
        return nw.new_series(series.name, fill, backend=series.implementation).fill_nan(None)
    elif dtype.is_numeric() or dtype == nw.Boolean:
        full = as_type(full, series.drop_nulls().head(0).to_numpy().dtype)
    else:
        raise ValueError(f"Column {column.name!r} is {dtype}, and cannot take new values. Convert it to numbers.")
    backend = series.implementation
    new = nw.new_series(series.name, full, backend=backend).cast(dtype)
    return series.zip_with(nw.new_series("", ~changed, backend=backend), new)


def arranged(table: Any, options: ReadOptions) -> Arranged:
    frame = nw.from_native(without_views(table), eager_only=True)
    columns = [
        from_series(each.name, as_pandas(each), _where, options.of_column(each.name).words)
        for each in frame.iter_columns()
    ]
    return arrange(columns, len(frame), _where, options)


def refilled(table: Any, found: Arranged, fill: np.ndarray) -> Any:
    frame = nw.from_native(without_views(table), eager_only=True)
    columns = zip(found.roles.values, fill.T, strict=True)
    new = [_patched(frame[str(column.name)], column, part) for column, part in columns if not np.isnan(part).all()]
    if isinstance(table, nw.DataFrame):
        return frame.with_columns(new)
    result = frame.with_columns(new).to_native()
    return typed_as(result, table) if frame.implementation.is_pyarrow() else result


def contents(data: Any, options: ReadOptions) -> Contents:
    kind = type(data).__name__
    if kind == "RecordBatch" or (kind.endswith("Array") and kind != "ChunkedArray"):
        import pyarrow as pa

        whole = contents(pa.Table.from_batches([data]) if kind == "RecordBatch" else pa.chunked_array([data]), options)

        def joined(fills: list[np.ndarray]) -> Any:
            result = whole.refilled(fills).combine_chunks()
            return result.to_batches()[0] if kind == "RecordBatch" else result

        return Contents(whole.grids, joined)
    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.Series):
        name = wrapped.name
        table = contents(wrapped.alias(name or "value").to_frame(), options)
        return Contents(table.grids, lambda fills: table.refilled(fills)[:, 0].alias(name).to_native())
    if not isinstance(wrapped, nw.DataFrame):
        raise ValueError(f"A {kind} is not read as it is. Collect it into a table first.")
    found = arranged(data, options)
    return Contents([found.grid], lambda fills: refilled(data, found, fills[0]))
