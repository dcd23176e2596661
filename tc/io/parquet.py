"""Parquet, through pyarrow."""

from pathlib import Path
from typing import Any

import pandas as pd

from tc.containers.labels import texts
from tc.io.source import check_unpacked, require

_BATCH_ROWS = 4096
_UNNAMED = ("__index_level_0__", "__null_dask_index__")
_DAMAGED = "the file is truncated or damaged, or is not Parquet ({})."


def read_table(path: Path) -> Any:
    parquet, arrow = require("pyarrow.parquet", "parquet"), require("pyarrow", "parquet")
    with path.open("rb") as stream:
        try:
            file = parquet.ParquetFile(stream)
            about = file.metadata
            stated = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            check_unpacked(max(stated, 8 * about.num_rows * about.num_columns))  # runs of one value take no room
            batches, size = [], 0
            for batch in file.iter_batches(_BATCH_ROWS):  # nor does a long text that is repeated
                batches.append(batch)
                check_unpacked(size := size + batch.nbytes, at_least=True)
            table = arrow.Table.from_batches(batches, file.schema_arrow).combine_chunks()
            table.validate(full=True)
        except (arrow.ArrowException, UnicodeDecodeError) as error:
            raise ValueError(_DAMAGED.format(error)) from None
    if len(set(table.column_names)) < table.num_columns:
        raise ValueError(f"the columns {table.column_names[:50]} name one twice.")
    return table


def without_row_numbers(table: Any) -> Any:
    """pandas and Dask store an index that has no name as a column."""
    unnamed = [item for item in table.schema if item.name in _UNNAMED and str(item.type) == "int64"]
    return table.drop_columns([item.name for item in unnamed if "__index_level_1__" not in table.column_names])


def column_names(path: Path) -> list[str]:
    parquet, arrow = require("pyarrow.parquet", "parquet"), require("pyarrow", "parquet")
    try:
        return list(without_row_numbers(parquet.read_schema(path).empty_table()).column_names)
    except (arrow.ArrowException, UnicodeDecodeError) as error:
        raise ValueError(_DAMAGED.format(error)) from None


def as_frame(table: Any) -> pd.DataFrame:
    return without_row_numbers(table).to_pandas(ignore_metadata=True, integer_object_nulls=True)


def write_table(table: Any, path: Path, like: Path) -> None:
    """Compressed as the file `like` is."""
    parquet = require("pyarrow.parquet", "parquet")
    codec = parquet.read_metadata(like).row_group(0).column(0).compression
    parquet.write_table(table, path, compression={"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}.get(codec, codec))


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    parquet, arrow = require("pyarrow.parquet", "parquet"), require("pyarrow", "parquet")

    def column(cells: pd.Series) -> Any:
        try:
            return arrow.array(cells)
        except (arrow.ArrowException, OverflowError):  # labels of several types
            return arrow.array(texts(cells), mask=cells.isna().to_numpy())

    parquet.write_table(arrow.table([column(cells) for _, cells in frame.items()], [*map(str, frame.columns)]), path)
