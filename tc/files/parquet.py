"""Parquet, through pyarrow."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.files.readback import check_cells, check_same, decimal_precision, reading_back, storable
from tc.files.source import check_unpacked, require
from tc.tables.adapters.arrow import typed_as, without_views
from tc.tables.labels import texts
from tc.tables.parsing.numbers import Spelling, parse_numbers
from tc.tables.roles.tables import Arranged

_BATCH_ROWS = 4096  # few, so that the size limit is checked before much is unpacked
_BLOCK_ROWS = 1 << 18  # that are read back at once
_UNNAMED = ("__index_level_0__", "__null_dask_index__")


def _unreadable(error: Exception) -> ValueError:
    if isinstance(error, NotImplementedError):
        return ValueError(
            f"a column has a type that cannot be read ({error}). Save it as another, such as Int64 for polars' Int128."
        )
    return ValueError(f"the file is truncated or damaged, or is not Parquet ({error}).")


def _has_int96(file: Any) -> bool:
    """Whether it has timestamps as Spark and Hive write them."""
    return any(file.schema.column(k).physical_type == "INT96" for k in range(file.metadata.num_columns))


def _with_distant_dates(table: Any, stream: Any) -> Any:
    """pyarrow reads INT96 as nanoseconds, which wrap round outside 1677 to 2262. Such columns get microseconds."""
    parquet = require("pyarrow.parquet", "parquet")
    arrow = require("pyarrow", "parquet")
    coarse = parquet.ParquetFile(stream, coerce_int96_timestamp_unit="us")
    for k, item in enumerate(coarse.schema_arrow):
        if arrow.types.is_timestamp(item.type) and item.type != table.field(k).type:
            column = coarse.read([item.name]).column(0)
            if np.abs(column.drop_null().cast("int64").to_numpy()).max(initial=0) >= 2**63 // 1000:
                table = table.set_column(k, item, column)
    return table


def read_table(path: Path) -> Any:
    parquet = require("pyarrow.parquet", "parquet")
    arrow = require("pyarrow", "parquet")
    with path.open("rb") as stream:
        try:
            file = parquet.ParquetFile(stream)
            about = file.metadata
            stated = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            check_unpacked(max(stated, 8 * about.num_rows * about.num_columns))  # runs of one value take no room
            batches = []
            size = 0
            for batch in file.iter_batches(_BATCH_ROWS):  # nor does a long text that is repeated
                batches.append(batch)
                check_unpacked(size := size + batch.nbytes, at_least=True)
            table = arrow.Table.from_batches(batches, file.schema_arrow).combine_chunks()
            table.validate(full=True)
            table = _with_distant_dates(table, stream) if _has_int96(file) else table
        except (arrow.ArrowException, UnicodeDecodeError) as error:
            raise _unreadable(error) from None
    if len(set(table.column_names)) < table.num_columns:
        raise ValueError(f"the columns {table.column_names[:50]} name one twice.")
    return table


def without_row_numbers(table: Any) -> Any:
    """pandas and Dask store an index that has no name as a column."""
    unnamed = [item for item in table.schema if item.name in _UNNAMED and str(item.type) == "int64"]
    return table.drop_columns([item.name for item in unnamed if "__index_level_1__" not in table.column_names])


def column_names(path: Path) -> list[str]:
    parquet = require("pyarrow.parquet", "parquet")
    arrow = require("pyarrow", "parquet")
    try:
        return list(without_row_numbers(parquet.read_schema(path).empty_table()).column_names)
    except (arrow.ArrowException, UnicodeDecodeError) as error:
        raise _unreadable(error) from None


def common_types(paths: Sequence[Path]) -> dict[str, Any]:
    """By column, its type in the first part that has one. In a part where all its cells are null, it may have none."""
    parquet = require("pyarrow.parquet", "parquet")
    return {
        item.name: item.type for path in paths[::-1] for item in parquet.read_schema(path) if str(item.type) != "null"
    }


def with_types(table: Any, types: Mapping[str, Any]) -> Any:
    arrow = require("pyarrow", "parquet")
    for k, item in enumerate(table.schema):
        if arrow.types.is_null(item.type) and item.name in types:
            table = table.set_column(k, item.with_type(types[item.name]), arrow.nulls(len(table), types[item.name]))
    return table


def as_frame(table: Any) -> pd.DataFrame:
    return without_views(without_row_numbers(table)).to_pandas(ignore_metadata=True, integer_object_nulls=True)


def write_table(table: Any, path: Path, like: Path) -> None:
    """With the row groups, the footer's metadata, the compression and the kind of timestamps of the file `like`."""
    parquet = require("pyarrow.parquet", "parquet")
    names = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}
    with parquet.ParquetFile(like) as old:
        groups = [old.metadata.row_group(0)] if old.num_row_groups else []
        has_int96 = _has_int96(old)
        sizes = [old.metadata.row_group(k).num_rows for k in range(old.num_row_groups)]
        footer = {key: text for key, text in (old.metadata.metadata or {}).items() if key != b"ARROW:schema"}
    table = table.replace_schema_metadata(footer | (table.schema.metadata or {}) or None)
    columns = [group.column(k) for group in groups for k in range(group.num_columns)]
    codecs = {column.path_in_schema: names.get(column.compression, column.compression) for column in columns}
    compression = codecs if len({*codecs.values()}) > 1 else next(iter(codecs.values()), "snappy")
    with parquet.ParquetWriter(
        path, table.schema, compression=compression, use_deprecated_int96_timestamps=has_int96
    ) as new:
        for start, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
            new.write_table(table.slice(start, size), row_group_size=max(size, 1))


def _levels(column: Any) -> list[Any]:
    """Of a dictionary, in their order."""
    return column.combine_chunks().dictionary.to_pylist()


def _is_same_column(first: Any, second: Any) -> bool:
    """Arrow's own comparison takes NaN to differ from itself, and tells apart two orders of a dictionary."""
    if first.equals(second):
        return True
    if getattr(first.type, "ordered", False) and _levels(first) != _levels(second):
        return False
    if require("pyarrow", "parquet").types.is_floating(first.type):
        are_equal = np.array_equal(first.to_numpy(), second.to_numpy(), equal_nan=True)
        return are_equal and first.is_null().equals(second.is_null())
    return repr(first.to_pylist()) == repr(second.to_pylist())


def _numbers(cells: Any, name: str, spelling: Spelling | None) -> np.ndarray:
    """Of a column that holds numbers, or text in the given spelling."""
    if spelling is None:
        return cells.to_numpy().astype(float)
    words = cells.fill_null("").to_pylist()
    return parse_numbers(
        words, np.ones(len(words)), name, lambda *_: "a fill", decimal=spelling.mark or ".", usual="."
    )[0]


def check_copy(table: Any, found: Arranged, fill: np.ndarray, copy: Any) -> None:
    """An Arrow table has the fill in its holes, and the same schema and cells elsewhere."""
    check_same("the schema", (table.schema, table.num_rows), (copy.schema, copy.num_rows))
    filled = {column.name: k for k, column in enumerate(found.roles.values)}
    for name in table.column_names:
        before = without_views(table.select([name]))[name]
        after = without_views(copy.select([name]))[name]
        if (k := filled.get(name)) is not None and not (is_given := np.isnan(fill[:, k])).all():
            column = found.roles.values[k]
            part = fill[:, k]
            kind = before.type
            if column.levels is not None:
                wanted = column.levels[part[~is_given].astype(int)]
                written = after.filter(~is_given).to_pylist()
                check_same(f"a fill of column {name!r}", texts(wanted), texts(written))
                check_same(f"column {name!r}", True, _is_same_column(before.filter(is_given), after.filter(is_given)))
                continue
            if column.spelling or hasattr(kind, "scale"):
                tolerance: Any = decimal_precision(column.spelling.decimals if column.spelling else kind.scale)
            else:
                part, tolerance = storable(part, kind.to_pandas_dtype())
            new = np.full(len(part), np.nan)
            new[~is_given] = _numbers(after.filter(~is_given), name, column.spelling)

            def place(row: int, k: int = k) -> str:
                return found.grid.place(row * len(filled) + k)

            check_cells(np.full(len(part), np.nan), part, new, tolerance, place)
            before = before.filter(is_given)
            after = after.filter(is_given)
        if not _is_same_column(before, after):
            raise ValueError(f"the given cells of column {name!r} changed")


def write_changes(source: Path, frame: pd.DataFrame, path: Path, types: Mapping[str, Any]) -> int:
    """Write a copy of `source` with the cells in which the frame's columns differ from it, and return their number."""
    arrow = require("pyarrow", "parquet")
    compute = require("pyarrow.compute", "parquet")
    original = with_types(read_table(source), types)
    table = without_views(original)
    count = 0
    for name, before in as_frame(table.select(list(frame))).items():
        after = frame[name].set_axis(before.index)
        k = table.column_names.index(name)
        if before.dtype.kind == "O":  # categories, whose sets of levels may differ
            before, after = (cells.astype(object).where(cells.notna(), None) for cells in (before, after))
        if (changed := (after.notna() & (after != before)).to_numpy(bool)).any():
            plain = getattr(kind := table.field(k).type, "value_type", kind)
            new = arrow.array(after[changed].to_numpy(), None if arrow.types.is_null(plain) else plain)
            cells = table.column(k).cast(new.type).combine_chunks()
            table = table.set_column(
                k, table.field(k).with_type(new.type), compute.replace_with_mask(cells, arrow.array(changed), new)
            )
            count = count + int(changed.sum())
    table = typed_as(table, original)
    write_table(table, path, like=source)
    with reading_back():
        copy = read_table(path)
        check_same("the schema", table.schema, copy.schema)
        for name in table.column_names:
            check_same(f"column {name!r}", True, _is_same_column(table[name], copy[name]))
    return count


def read_blocks(path: Path, like: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The file that `write_frame` made of a table, in blocks of rows."""
    with require("pyarrow.parquet", "parquet").ParquetFile(path) as file:
        for batch in file.iter_batches(_BLOCK_ROWS):
            yield batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    parquet = require("pyarrow.parquet", "parquet")
    arrow = require("pyarrow", "parquet")

    def column(cells: pd.Series) -> Any:
        if isinstance(cells.dtype, pd.CategoricalDtype) and isinstance(cells.dtype.categories, pd.IntervalIndex):
            cells = cells.cat.rename_categories(texts(cells.dtype.categories))  # Parquet cannot hold such bins
        try:
            array = arrow.array(cells)
            array[:1].to_pandas()  # raises for a time zone under a name that no reader knows
            return array
        except (arrow.ArrowException, OverflowError, KeyError):  # that, or labels of several types
            return arrow.array(texts(cells), mask=cells.isna().to_numpy())

    parquet.write_table(arrow.table([column(cells) for _, cells in frame.items()], [*map(str, frame.columns)]), path)
