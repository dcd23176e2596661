"""A file that has been read: the tensors in it, and how to write it again with its holes filled."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tc.files.arrays import chosen_array, other_arrays, rewrite_array, write_array
from tc.files.formats import ARRAYS, TABLES, format_of
from tc.files.readback import check_cells, check_frame, check_same, reading_back, storable
from tc.tables.adapters import arrays
from tc.tables.grid import Grid, as_type
from tc.tables.options import ReadOptions
from tc.tables.weights import weigh

if TYPE_CHECKING:
    import pandas as pd

    from tc.tables.roles.tables import Arranged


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
    write: Callable[[list[np.ndarray], Path], None]  # with a fill for each grid; the file is then read back
    # From a grid's number, and flat positions with their values, to their places in the file and the values as written.
    listing: Callable[[int, np.ndarray, np.ndarray], tuple["pd.DataFrame", np.ndarray]]


def table_format(path: str | os.PathLike[str]) -> Any:
    """The module of a table format. It is imported late, as pandas is slow to load."""
    return import_module(f"tc.files.{TABLES[format_of(path)]}")


def write_table(frame: "pd.DataFrame", path: Path) -> None:
    """A new file in any table format, which is then read back."""
    module = table_format(path)
    module.write_frame(frame, path)
    with reading_back():
        check_frame(frame, module.read_blocks(path, frame))


def labelled_cells(grid: Grid, flat: np.ndarray) -> "pd.DataFrame":
    from tc.tables.labels import Labels
    from tc.tables.long import label_frame

    return label_frame(grid.labels or Labels.numbered(grid.shape), grid.cells(flat))


def _table_listing(found: "Arranged", unit: str, number_of: Callable[[int], int], flat: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    from tc.tables.labels import unused

    rows, columns = np.divmod(flat, len(found.roles.values))
    key = {column.name: column.cells.take(rows).array for column in found.roles.key}
    names = np.array([str(column.name) for column in found.roles.values], object)
    numbers = np.array([*map(number_of, rows.tolist())], np.int64)
    return pd.DataFrame({unused(unit, key): numbers, **key, unused("column", key): names[columns]})


def _sheet(path: Path, options: ReadOptions, dialect: Dialect) -> Document:
    from tc.files.sheets import Arrangement

    reader = table_format(path).read_sheet
    sheet = reader(path, encoding=dialect.encoding, delimiter=dialect.delimiter, sheet=dialect.sheet)
    read = Arrangement(sheet, options, dialect.decimal)

    def write(fills: list[np.ndarray], target: Path) -> None:
        formats = {format_of(target), format_of(path)}
        if len(formats) == 1 or (
            formats == {".csv", ".txt"} and not (sheet.is_aligned and format_of(target) == ".csv")
        ):
            sheet.rewrite(read.edits(fills[0]), target)
            with reading_back():
                read.check_copy(fills[0], sheet.reread(target))
        else:
            frame = read.frame(fills[0])
            with reading_back():
                read.check_frame(fills[0], frame)
            write_table(frame, target)

    def listing(_: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        cells = _table_listing(read.found, sheet.unit, lambda row: sheet.line_of(read.table.rows[row]), flat)
        return cells, read.rounded(flat, values)

    return Document([read.found.grid], TABLES, write, listing)


def _parquet(path: Path, options: ReadOptions) -> Document:
    from tc.files import parquet
    from tc.tables.adapters import arrow

    table = parquet.read_table(path)
    found = arrow.arranged(parquet.without_row_numbers(table), options)

    def write(fills: list[np.ndarray], target: Path) -> None:
        filled = arrow.refilled(table, found, fills[0])
        if is_parquet := format_of(target) == ".parquet":
            parquet.write_table(filled, target, like=path)
        else:
            write_table(parquet.as_frame(filled), target)
        with reading_back():
            parquet.check_copy(table, found, fills[0], parquet.read_table(target) if is_parquet else filled)

    def listing(_: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        whole = [
            str(table.schema.field(column.name).type).lstrip("u").startswith("int") for column in found.roles.values
        ]
        values = np.where(np.array(whole)[flat % len(whole)], np.rint(values), values)
        return _table_listing(found, "row", lambda row: row + 1, flat), values

    return Document([found.grid], TABLES, write, listing)


def _array(path: Path, options: ReadOptions, variable: str | None) -> Document:
    kind = format_of(path)
    name, array = chosen_array(path, kind, variable)
    grids, refilled = arrays.contents(array, options)

    def write(fills: list[np.ndarray], target: Path) -> None:
        filled = refilled(fills)
        if is_copy := format_of(target) == kind:
            rewrite_array(path, target, kind, name, filled)
        else:
            write_array(target, format_of(target), filled)
        with reading_back():
            if is_copy:
                filled = chosen_array(target, kind, name)[1]
                check_same("another variable", other_arrays(path, kind, name), other_arrays(target, kind, name))
            check_same("the dtype", array.dtype, filled.dtype)
            fill, tolerance = storable(fills[0].reshape(array.shape), array.dtype)
            check_cells(array, fill, filled, tolerance)

    def listing(_: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        return labelled_cells(grids[0], flat), as_type(values, array.dtype)

    return Document(grids, ARRAYS, write, listing)


def _netcdf(path: Path, options: ReadOptions, variable: str | None) -> Document:
    from tc.files import netcdf
    from tc.tables.roles.variables import by_variable

    options = replace(options, value=options.value or ([variable] if variable else None))
    grids, groups = netcdf.read_grids(path, options)

    def listing(k: int, flat: np.ndarray, values: np.ndarray) -> tuple["pd.DataFrame", np.ndarray]:
        cells = labelled_cells(grids[k], flat)
        values = values.copy()
        for j, each in enumerate(groups[k]):
            own = flat % len(groups[k]) == j
            values[own] = netcdf.as_written(path, each.name, values[own])
        return cells if "variable" in cells else cells.assign(variable=groups[k][0].name), values

    def write(fills: list[np.ndarray], target: Path) -> None:
        netcdf.rewrite(path, target, named := by_variable(groups, fills))
        with reading_back():
            netcdf.check_copy(path, target, named)

    return Document(grids, [".nc"], write, listing)


def open_document(path: Path, options: ReadOptions, dialect: Dialect) -> Document:
    kind = format_of(path)
    if kind == ".tns":
        raise ValueError(
            "a .tns file lists entries and has no holes to fill. Use complete, which adds the absent ones."
        )
    if kind == ".parquet":
        document = _parquet(path, options)
    elif kind in TABLES:
        document = _sheet(path, options, dialect)
    else:
        document = (_netcdf if kind == ".nc" else _array)(path, options, dialect.variable)
    weigh(document.grids, options)
    return document
