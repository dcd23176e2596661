"""From a sheet of text to a grid, and from the grid's fill back to the sheet's cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tc.files.readback import check_cells, check_same, decimal_precision
from tc.files.table import Edits, Level, Sheet, table_of
from tc.tables.grid import Holes
from tc.tables.labels import texts
from tc.tables.options import ReadOptions
from tc.tables.parsing.numbers import Spelling, is_number
from tc.tables.roles.tables import arrange

_EXACT_INTEGERS = 2**53  # in a double


def _no_header(first: list[str]) -> ValueError:
    return ValueError(f"the header reads {first[:8]}, which looks like data. Add a line that names the columns.")


class Arrangement:
    """A sheet, the roles of its columns, and its grid."""

    def __init__(self, sheet: Sheet, options: ReadOptions, decimal: str | None) -> None:
        wanted = [*map(str, options.index or ()), *map(str, options.value or ())]
        self.table = table = table_of(sheet, wanted)
        needs_names = options.every_cell and not wanted  # without them, coordinates cannot be told from a matrix
        if not len(table.cells):
            raise ValueError("there are no observations below the header.")
        if needs_names and not table.has_header and options.index is None:
            raise _no_header(table.cells[0].tolist())
        self.columns = table.read(decimal, options)
        self.found = grid, roles = arrange(self.columns, len(table.cells), table.where, options)
        if needs_names and len(roles.values) == 1 and roles.labels and is_number(table.names[-1]):
            raise _no_header(table.names)
        self.places = [self.columns.index(column) for column in roles.values]
        self.spellings = [(column.levels is None and column.spelling) or Spelling() for column in roles.values]

        if grid.labels and sheet.typed:
            typed = {column.name: table.typed(self.columns.index(column)) for column in roles.labels}
            levels = [
                pd.Index([typed[name].get(text, text) for text in level], object) if name in typed else level
                for name, level in zip(grid.labels.names, grid.labels.levels, strict=True)
            ]
            grid.labels = replace(grid.labels, levels=tuple(levels))
        if table.units:
            grid.notes.append(("Skipped", f"{table.units} {sheet.unit}{'s' * (table.units > 1)} of units or headings"))
        if empty := table.empty_rows:
            others = grid.other_holes
            reason = "in rows that hold only delimiters"
            grid.other_holes = lambda: [*(Holes(name, empty, reason) for name in grid.columns), *others()]
        if not table.has_header:
            grid.notes.append(("Header", "none: the first row is data"))

    def rounded(self, flat: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Values for some flat positions in the grid, as they are written."""
        values = values.copy()
        column = flat % len(self.places)
        for k, some in pd.Series(column).groupby(column).indices.items():
            values[some] = self.spellings[k].rounded(values[some])
        return values

    def _words(self, j: int, values: np.ndarray) -> Sequence[str]:
        """Some fills of a value column, as they are written. A level is spelt as its first cell is."""
        column = self.found.roles.values[j]
        if column.levels is None:
            return self.spellings[j].written(values)
        codes, firsts = np.unique(column.values(), return_index=True)
        typed = dict(zip(codes.tolist(), self.table.cells[firsts, self.places[j]], strict=True))
        words = [typed.get(code) or self.table.sheet.escape(word) for code, word in enumerate(texts(column.levels))]
        return [Level(words[code]) for code in values.astype(int).tolist()]

    def edits(self, fill: np.ndarray) -> Edits:
        changed = ~np.isnan(fill)
        words = np.empty(fill.shape, object)
        for j in range(len(self.places)):
            words[changed[:, j], j] = np.fromiter(self._words(j, fill[changed[:, j], j]), object)
        places = np.array(self.table.columns)[self.places][np.nonzero(changed)[1]].tolist()
        written = words[changed].tolist()
        counts = changed.sum(axis=1)
        some = np.flatnonzero(counts)
        at = 0
        for row, count in zip(self.table.rows[some].tolist(), counts[some].tolist(), strict=True):
            yield row, dict(zip(places[at : at + count], written[at : at + count], strict=True))
            at += count

    def _check_column(self, j: int, fill: np.ndarray, given: np.ndarray, found: np.ndarray) -> None:
        tolerance = decimal_precision(self.spellings[j].decimals)
        grid = self.found.grid
        check_cells(given, fill[:, j], found, tolerance, lambda row: grid.place(row * fill.shape[1] + j))

    def check_copy(self, fill: np.ndarray, copy: Sheet) -> None:
        """A rewritten sheet has the fill in its holes, and the same text in every other cell."""
        table, before = self.table, self.table.sheet.cells
        check_same("the number of rows or columns", before.shape, copy.cells.shape)
        is_changed = before != copy.cells
        words = np.full(table.cells.shape, "", object)
        new = replace(table, cells=words, sheet=copy)  # with nothing but the filled cells
        for j, k in enumerate(self.places):
            if len(rows := np.flatnonzero(~np.isnan(fill[:, j]))):
                at = table.rows[rows], table.columns[k]
                words[rows, k] = [word.strip() for word in copy.cells[at]]
                is_changed[at] = False
                if self.columns[k].levels is not None:
                    check_same(f"a fill of {table.names[k]!r}", self._words(j, fill[rows, j]), words[rows, k].tolist())
                    continue
                found = new.column(k, self.spellings[j].mark or ".", ()).values()
                self._check_column(j, fill, np.full(len(fill), np.nan), found)
        if is_changed.any():
            row, column = np.argwhere(is_changed)[0]
            raise ValueError(
                f"{copy.unit} {copy.line_of(row)}, column {column + 1} holds {copy.cells[row, column][:60]!r}, and "
                f"{before[row, column][:60]!r} was given"
            )

    def check_frame(self, fill: np.ndarray, frame: pd.DataFrame) -> None:
        """A table for another format has the fill in its holes, and the given values elsewhere."""
        for j, k in enumerate(self.places):
            if self.columns[k].levels is None:
                given = self.columns[k].values()
                found = frame.iloc[:, k]
                is_marked = self.columns[k].is_annotated
                found = found.mask(is_marked).to_numpy(float, na_value=np.nan)
                self._check_column(j, fill, np.where(is_marked, np.nan, given), found)

    def _with_levels(self, k: int, levels: np.ndarray, fill: np.ndarray) -> pd.Series:
        cells = self.table.as_typed(k).to_numpy(copy=True)
        typed = self.table.typed(k)
        changed = ~np.isnan(fill)
        cells[changed] = [typed.get(word, word) for word in texts(levels[fill[changed].astype(int)])]
        return pd.Series(cells, dtype=object)

    def frame(self, fill: np.ndarray) -> pd.DataFrame:
        """The filled table, for another format. Labels stay as typed."""
        parts = []
        for k, column in enumerate(self.columns):
            numbers = column.numbers if column.is_numeric and column not in self.found.roles.key else None
            if k in self.places:
                j = self.places.index(k)
                if column.levels is not None:
                    parts.append(self._with_levels(k, column.levels, fill[:, j]))
                    continue
                numbers = np.where(np.isnan(fill[:, j]), column.values(), self.spellings[j].rounded(fill[:, j]))
            part = self.table.as_typed(k) if numbers is None else pd.Series(numbers)
            if numbers is not None and (is_marked := column.is_annotated).any():
                parts.append(part.astype(object).mask(is_marked, self.table.text(k)))
                continue
            is_whole = numbers is not None and not (part % 1 > 0).any() and part.abs().max() < _EXACT_INTEGERS
            parts.append(
                part.astype("Int64") if is_whole and column.spelling and column.spelling.decimals == 0 else part
            )
        return pd.concat(parts, axis=1).set_axis(self.table.names, axis=1)
