"""From a grid of cells, as a text file or a workbook holds it, to the columns of a table or to a query."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.core.errors import argument, one_of
from tc.files.header import LOOKED_AT, header_row, is_data, is_empty_data, repeat_labels, rows_in_use, unit_rows
from tc.tables.labels import Labels, unused
from tc.tables.long import indices_of
from tc.tables.options import ReadOptions
from tc.tables.parsing.numbers import AmbiguousMark, is_number
from tc.tables.roles.columns import Column, from_text

Edits = Iterable[tuple[int, Mapping[int, str]]]  # rows of a sheet, each with the words to write in some columns


class Level(str):
    """A word of an edit that is a level of a category. Any other is a number."""


@dataclass
class Sheet:
    """Every cell of a text file or a worksheet, titles and footnotes included."""

    cells: np.ndarray  # (rows, columns) of str
    line_of: Callable[[int], int]  # from a row of `cells`
    rewrite: Callable[[Edits, Path], None]  # a copy of the file, with nothing else changed
    reread: Callable[[Path], "Sheet"]  # reads such a copy, with the same encoding, delimiter or sheet
    unit: str = "line"
    usual_decimal: str = "."
    escape: Callable[[str], str] = str
    unescape: Callable[[str], str] = str
    typed: dict[int, dict[str, Any]] = field(default_factory=dict)  # by column: what a cell's text stands for
    is_aligned: bool = False  # spaces divide its columns
    has_delimiters: Callable[[int], bool] = lambda row: False  # an empty row, which is then no blank line


@dataclass
class Table:
    """The rows and columns of a sheet that hold data."""

    names: list[str]
    columns: list[int]  # of the sheet, for each name
    rows: np.ndarray  # of the sheet, that hold data
    cells: np.ndarray  # in those rows and columns, trimmed
    sheet: Sheet
    has_header: bool = True
    units: int = 0  # rows below the header that were passed over

    def where(self, *at: int) -> str:
        lines = (str(self.sheet.line_of(self.rows[i])) for i in at)
        return f"{self.sheet.unit}{'s' * (len(at) > 1)} {' and '.join(lines)}"

    @property
    def empty_rows(self) -> int:
        """Those among the data that have only delimiters. They may be spacers, so they are not filled."""
        between = np.setdiff1d(np.arange(self.rows[0], self.rows[-1]), self.rows).tolist()
        return sum(not "".join(self.sheet.cells[row]).strip() and self.sheet.has_delimiters(row) for row in between)

    def typed(self, k: int) -> dict[str, Any]:
        return self.sheet.typed.get(self.columns[k], {})

    def text(self, k: int) -> pd.Series:
        """A column of labels, with None for an empty one."""
        codes, distinct = pd.factorize(self.cells[:, k])
        clean = np.array([_clean(cell, self.sheet) or None for cell in distinct], object)
        return pd.Series(clean[codes], dtype=object)

    def as_typed(self, k: int) -> pd.Series:
        typed = self.typed(k)
        text = self.text(k)
        return pd.Series([typed.get(word, word) for word in text], dtype=object) if typed else text

    def column(self, k: int, decimal: str | None, absent: Collection[str]) -> Column:
        return from_text(
            self.names[k],
            self.cells[:, k],
            partial(self.text, k),
            self.where,
            absent,
            decimal=decimal,
            usual=self.sheet.usual_decimal,
            stored={text: x for text, x in self.typed(k).items() if type(x) in (int, float)},
            ambiguity_advice=f"Pass {argument('decimal', '.')} or {argument('decimal', ',')} to name the decimal mark.",
        )

    def read(self, decimal: str | None, options: ReadOptions) -> list[Column]:
        """The columns. One whose decimal mark is ambiguous takes that of the others, if they agree."""
        one_of("decimal", decimal, (None, ".", ","))
        absent = [options.of_column(name).words for name in self.names]
        columns = [self.column(k, decimal, absent[k]) for k in range(len(self.names))]
        shown = {each.spelling.mark for each in columns if each.spelling and each.spelling.mark}
        for k, each in enumerate(columns):
            if len(shown) == 1 and isinstance(each.error, AmbiguousMark):
                columns[k] = self.column(k, min(shown), absent[k])
            elif each.spelling and not each.spelling.mark and not self.sheet.typed:
                each.spelling = each.spelling._replace(mark=decimal or min(shown, default=self.sheet.usual_decimal))
        return columns


def _clean(cell: str, sheet: Sheet) -> str:
    return unicodedata.normalize("NFC", sheet.unescape(cell))


def table_of(sheet: Sheet, wanted: Sequence[str]) -> Table:
    cells = np.frompyfunc(str.strip, 1, 1)(sheet.cells)
    for column in cells.T[::-1]:  # a file that was exported twice has stray delimiters at the ends of its lines
        debris = [cell for cell in pd.unique(column) if not cell.strip(",;")]
        column[pd.Series(column, dtype=object).isin(debris).to_numpy()] = ""
        if column.any():
            break
    filled = cells != ""
    rows = rows_in_use(cells, filled.sum(axis=1))
    if not len(rows):
        raise ValueError("the file is empty.")
    rows = rows[header_row(cells[rows[:LOOKED_AT]], wanted) :]
    used = filled[rows].any(axis=0)
    if np.count_nonzero(used) == 1:  # in a lone column, an empty row is a hole
        rows = np.arange(rows[0], rows[-1] + 1)
    header = cells[rows[0]]
    body = cells[rows[1:LOOKED_AT]]
    is_named = bool(wanted) and set(wanted) <= set(header)
    if not is_named and (is_data(header, body) or is_empty_data(header, body)):
        columns = np.flatnonzero(used).tolist()
        return Table([f"column {k + 1}" for k in columns], columns, rows, cells[rows][:, columns], sheet, False)

    units = unit_rows(body)
    if units > 1 and ((header != "") & ~filled[rows[1:]].any(axis=0)).any():  # a logger's title, wider than its data
        rows = rows[1:]
        header = body[0]
        body = body[1:]
        units = units - 1
    rows = rows[1 + units :]
    names = [_clean(cell, sheet) for cell in header]
    table = Table([], [], rows, cells[rows], sheet, units=units)
    repeat_labels(table.cells)
    for k in np.flatnonzero(header == ""):
        stray = np.flatnonzero(filled[rows, k])
        if len(stray) and k == np.argmax(used) and 2 * len(stray) > len(rows):  # an index, as pandas writes it
            counts_rows = all(map(str.isdigit, cells[rows, k])) and len(set(cells[rows, k])) == len(rows)
            names[k] = "" if counts_rows else str(unused("index", names))
        elif len(stray):
            raise ValueError(
                f"{table.where(stray[0])}: {cells[rows[stray[0]], k][:60]!r} is in a column that has no name "
                "in the header. Name the column, or quote a cell that holds the delimiter."
            )
    if units and max(Counter(filter(None, names)).values(), default=0) > 1:  # a second row of headings
        names = [f"{name} {below}".strip() if name else "" for name, below in zip(names, body[0], strict=True)]
    columns = [k for k, name in enumerate(names) if name]
    return replace(table, names=[names[k] for k in columns], columns=columns, cells=table.cells[:, columns])


def query_of(names: list[str], rows: pd.DataFrame, labels: Labels, where: Callable[..., str]) -> np.ndarray:
    """The cells that the rows of a table ask for."""
    wanted = [str(name) for name in labels.names]
    if len(set(names)) < len(names):
        raise ValueError(f"the header {names} names a column twice.")
    if labels.are_numbered and len(names) == len(wanted) and not set(names) & set(wanted):
        if all(map(is_number, names)):
            raise ValueError(f"the header looks like data. Add the line {','.join(wanted)} above it.")
        wanted = names  # indices have no names of their own, so any will do
    return indices_of(replace(labels, names=tuple(wanted)), rows, where)
