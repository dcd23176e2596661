"""Excel workbooks, through openpyxl."""

import datetime as dt
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.core import limits
from tc.core.errors import argument, phrase
from tc.files.source import check_archive, require
from tc.files.table import Edits, Level, Sheet
from tc.tables.labels import texts

MAX_ROWS = 1_048_575  # below the header
_EXACT = 10**15  # a spreadsheet keeps 15 digits of a number
_MAX_COLUMNS, _MAX_CHARACTERS = 16_384, 32_767  # of a sheet, and of a cell
_FIRST_DAY = dt.date(1900, 3, 1)  # Excel has no dates before 1900, and gives that year a 29 February
_SAMPLE_ROWS = 50  # that show whether a sheet holds a table
_TABLE_WIDTH = 3  # columns from which a sheet is a table, and no list of notes
_HEADING_ROWS = 3  # at the top, in which a cell merged across columns is a heading


def _open(path: Path, computed: bool) -> Any:
    openpyxl = require("openpyxl", "xlsx")
    return closing(openpyxl.load_workbook(path, read_only=True, data_only=computed))


def _choose(book: Any, name: str | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if name is not None:
        if name not in titles:
            raise ValueError(f"there is no sheet {name!r} among {titles}.")
        return name

    def width(sheet: Any) -> int:
        """The width of a sheet's table: that of its second widest row near the top."""
        sheet.reset_dimensions()
        widths = [
            sum(cell is not None for cell in row) for row in sheet.iter_rows(max_row=_SAMPLE_ROWS, values_only=True)
        ]
        return min(sorted([0, 0, *widths])[-2], _TABLE_WIDTH)

    widths = {sheet.title: width(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    tables = [title for title in widths if widths[title] == max(widths.values())]
    if len(tables) > 1 and widths[tables[0]] > 1:
        raise ValueError(f"several sheets hold a table: {tables}. Choose one with {argument('sheet')}.")
    return (tables or titles)[0]


def _shown(cell: Any) -> Any:
    """The cell's value. A number formatted with leading zeros is the text that it shows."""
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"
    return value


def _unmerge(rows: list[list[Any]], xml: bytes) -> None:
    """In place, copy a label that is merged down rows, or a heading merged across columns, into each cell."""
    bounds = require("openpyxl.utils", "xlsx").range_boundaries
    for found in re.finditer(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
        left, top, right, bottom = bounds(found[1].decode())
        is_heading = top == bottom and top <= _HEADING_ROWS and left > 1  # a title starts in the first column
        if top <= len(rows) and left <= len(rows[top - 1]) and (left == right or is_heading):
            for row in rows[top - 1 : bottom]:
                row += [None] * (right - len(row))
                row[left - 1 : right] = [rows[top - 1][left - 1]] * (right - left + 1)


def _values(path: Path, name: str | None) -> tuple[list[list[Any]], str, str]:
    """The rows of the sheet, its name, and its member in the archive."""
    with _open(path, computed=False) as book:
        sheet = book[name := _choose(book, name)]
        sheet.reset_dimensions()  # writers often state them wrongly
        rows = []
        formulas = {}
        member = sheet._worksheet_path
        for i, row in enumerate(sheet.iter_rows()):
            rows.append([_shown(cell) for cell in row])
            formulas.update({(i, j): cell.value for j, cell in enumerate(row) if cell.data_type == "f"})
    if formulas:
        with _open(path, computed=True) as book:
            book[name].reset_dimensions()
            for i, row in enumerate(book[name].iter_rows()):
                for j, cell in enumerate(row):
                    if (i, j) in formulas:
                        if cell.value is None and cell.data_type == "n":
                            raise ValueError(
                                f"row {i + 1}: the formula {formulas[i, j]} has no stored result. Open and save "
                                "the workbook in a spreadsheet, or make the cell text."
                            )
                        rows[i][j] = _shown(cell)
    with zipfile.ZipFile(path) as archive:
        _unmerge(rows, archive.read(member))
    return rows, name, member


def read_sheet(path: Path, *, encoding: str | None, delimiter: str | None, sheet: str | None) -> Sheet:
    check_archive(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            rows, name, member = _values(path, sheet)
    except (KeyError, SyntaxError, TypeError, IndexError, OSError) as error:
        raise ValueError(f"the workbook is damaged, or is not one ({error}).") from None
    numbers = [i + 1 for i, row in enumerate(rows) if any(value is not None for value in row)]
    used = sorted({j for number in numbers for j, value in enumerate(rows[number - 1]) if value is not None})
    if len(numbers) * len(used) > limits.MAX_SHEET_CELLS:
        raise ValueError(
            f"the sheet spans {len(numbers) * len(used):,} cells, and the limit is {limits.MAX_SHEET_CELLS:,}. "
            "Save the table alone."
        )
    cells = np.full((len(numbers), max(len(used), 1)), "", object)
    typed = {}
    for column, j in enumerate(used):
        values = [row[j] if j < len(row) and row[j] is not None else "" for row in (rows[n - 1] for n in numbers)]
        cells[:, column] = words = texts(values)
        typed[column] = {word: value for word, value in zip(words, values, strict=True) if not isinstance(value, str)}

    def rewrite(edits: Edits, target: Path) -> None:
        from tc.files.workbook_edits import write_cells

        def value(j: int, word: str) -> str | float | bool:
            if not isinstance(word, Level):
                return float(word.strip("%$€£¥ ").replace(",", "."))
            return stored if isinstance(stored := typed[j].get(word), int | float) else str(word)

        places = {numbers[i]: {used[j] + 1: value(j, word) for j, word in words.items()} for i, words in edits}
        write_cells(path, target, member, places)

    reread = partial(read_sheet, encoding=None, delimiter=None, sheet=name)
    return Sheet(cells, numbers.__getitem__, rewrite, reread, unit="row", typed=typed)


def check_rows(count: int) -> None:
    require("openpyxl", "xlsx")
    if count > MAX_ROWS:
        raise ValueError(
            f"{count:,} rows do not fit in a sheet, which holds {MAX_ROWS:,}. Write a .csv file"
            + phrase(python=".", command=", or use --at.")
        )


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    check_rows(len(frame))
    if frame.shape[1] > _MAX_COLUMNS:
        raise ValueError(f"A sheet holds {_MAX_COLUMNS:,} columns, not {frame.shape[1]:,}. Write a .csv file.")
    openpyxl = require("openpyxl", "xlsx")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("completed")

    def cell(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        value = value.item() if isinstance(value, np.number | np.bool_) else value
        if isinstance(value, float) and math.isfinite(value):
            number = openpyxl.cell.WriteOnlyCell(sheet, repr(value))
            number.data_type = "n"  # openpyxl would write 16 digits of the 17
            return number
        is_native = isinstance(value, dt.date | dt.time | dt.timedelta) and not getattr(value, "tzinfo", None)
        if isinstance(value, dt.date) and value.toordinal() < _FIRST_DAY.toordinal():
            is_native = False
            value = texts([value])[0]
        if is_native or (isinstance(value, int) and abs(value) < _EXACT):
            return value
        if openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.search(str(value)):
            raise ValueError(f"A workbook cannot hold the control character in {value!r}. Write a .csv file.")
        if len(str(value)) > _MAX_CHARACTERS:
            raise ValueError(
                f"A cell holds {_MAX_CHARACTERS:,} characters, and {value!s:.30}... has more. Write a .csv file."
            )
        text = openpyxl.cell.WriteOnlyCell(sheet, str(value))
        text.data_type = "s"  # openpyxl would make =1+1 a formula
        return text

    try:
        sheet.append([cell(str(name)) for name in frame.columns])
        for row in frame.itertuples(index=False, name=None):
            sheet.append([*map(cell, row)])
    finally:
        book.save(path)  # also closes openpyxl's scratch file; the caller discards a partial result


def read_blocks(path: Path, like: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The file that `write_frame` made of a table, as one block."""
    width = like.shape[1]
    header, *rows = ([*row, *[None] * (width - len(row))] for row in _values(path, None)[0])
    rows += [[None] * width] * (len(like) - len(rows))  # empty rows at the end are not stored
    yield pd.DataFrame(rows, columns=[name or "" for name in header], dtype=object)
