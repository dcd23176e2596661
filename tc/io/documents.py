"""A file that has been read: the tensors in it, and how to write it again with its holes filled."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tc.containers.adapters import arrays
from tc.containers.grid import Grid, Reading, as_type
from tc.io.arrays import chosen_array, rewrite_array, write_array
from tc.io.formats import ARRAYS, TABLES, format_of

if TYPE_CHECKING:
    import pandas as pd

    from tc.containers.schema.tables import Arranged


@dataclass(frozen=True)
class Dialect:
    """The reading flags that are about a file, not about its data. None means: tell it from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    variable: str | None = None


class Document(NamedTuple):
    grids: list[Grid]
    formats: Collection[str]  # in which it can be written
    write: Callable[[list[np.ndarray], Path], None]  # with a fill for each grid
    # Of a grid, and some flat positions in it with their values: where they are in the file, and the values as written.
    listing: Callable[[int, np.ndarray, np.ndarray], tuple["pd.DataFrame", np.ndarray]]


def table_format(path: str | os.PathLike[str]) -> Any:
    """The module with `write_frame`, and `read_sheet` unless it is typed. Imported late, as pandas is slow to load."""
    return import_module(f"tc.io.{TABLES[format_of(path)]}")


def labelled_cells(grid: Grid, flat: np.ndarray) -> "pd.DataFrame":
    from tc.containers.labels import Labels
    from tc.containers.long import label_frame

    return label_frame(grid.labels or Labels.numbered(grid.shape), grid.cells(flat))


def _table_listing(found: "Arranged", unit: str, number_of: Callable[[int], int], flat: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    from tc.containers.labels import unused

    rows, columns = np.divmod(flat, len(found.layout.values))
    key = {column.name: column.cells.take(rows).array for column in found.layout.key}
    names = np.array([str(column.name) for column in found.layout.values], object)
    numbers = np.array([*map(number_of, rows.tolist())], np.int64)
    return pd.DataFrame({unused(unit, key): numbers, **key, unused("column", key): names[columns]})


def _sheet(path: Path, reading: Reading, dialect: Dialect) -> Document:
    from tc.io.sheets import Arrangement

    reader = table_format(path).read_sheet
    sheet = reader(path, encoding=dialect.encoding, delimiter=dialect.delimiter, sheet=dialect.sheet)
    read = Arrangement(sheet, reading, dialect.decimal)

    def write(fills: list[np.ndarray], target: Path) -> None:
        if format_of(target) == format_of(path) or {format_of(target), format_of(path)} == {".csv", ".txt"}:
            sheet.rewrite(read.edits(fills[0]), target)
        else:
            table_format(target).write_frame(read.frame(fills[0]), target)

    def listing(_: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        cells = _table_listing(read.found, sheet.unit, lambda row: sheet.line_of(read.table.rows[row]), flat)
        return cells, read.rounded(flat, values)

    return Document([read.found.grid], TABLES, write, listing)


def _parquet(path: Path, reading: Reading) -> Document:
    from tc.containers.adapters import arrow
    from tc.io import parquet

    table = parquet.read_table(path)
    found = arrow.arranged(parquet.without_row_numbers(table), reading)

    def write(fills: list[np.ndarray], target: Path) -> None:
        filled = arrow.refilled(table, found, fills[0])
        if format_of(target) == ".parquet":
            parquet.write_table(filled, target, like=path)
        else:
            table_format(target).write_frame(parquet.as_frame(filled), target)

    def listing(_: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        whole = [
            str(table.schema.field(column.name).type).lstrip("u").startswith("int") for column in found.layout.values
        ]
        values = np.where(np.array(whole)[flat % len(whole)], np.rint(values), values)
        return _table_listing(found, "row", lambda row: row + 1, flat), values

    return Document([found.grid], TABLES, write, listing)


def _array(path: Path, reading: Reading, variable: str | None) -> Document:
    kind = format_of(path)
    name, array = chosen_array(path, kind, variable)
    grids, refilled = arrays.contents(array, reading)

    def write(fills: list[np.ndarray], target: Path) -> None:
        if format_of(target) == kind:
            rewrite_array(path, target, kind, name, refilled(fills))
        else:
            write_array(target, format_of(target), refilled(fills))

    def listing(_: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        return labelled_cells(grids[0], flat), as_type(values, array.dtype)

    return Document(grids, ARRAYS, write, listing)


def _netcdf(path: Path, reading: Reading, variable: str | None) -> Document:
    from tc.containers.schema.variables import by_variable
    from tc.io import netcdf

    reading.value = reading.value or ([variable] if variable else None)
    grids, groups = netcdf.read_grids(path, reading)

    def listing(k: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        cells = labelled_cells(grids[k], flat)
        return cells if "variable" in cells else cells.assign(variable=groups[k][0].name), values

    return Document(grids, [".nc"], lambda fills, to: netcdf.rewrite(path, to, by_variable(groups, fills)), listing)


def open_document(path: Path, reading: Reading, dialect: Dialect) -> Document:
    kind = format_of(path)
    if kind == ".tns":
        raise ValueError(
            "a .tns file lists entries and has no holes to fill. Use complete, which adds the absent ones."
        )
    if kind == ".parquet":
        return _parquet(path, reading)
    if kind in TABLES:
        return _sheet(path, reading, dialect)
    return (_netcdf if kind == ".nc" else _array)(path, reading, dialect.variable)
