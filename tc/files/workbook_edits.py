"""Values written into a copy of a workbook.

The sheet's XML is edited in place. Saving through openpyxl would drop charts and the results of formulas, and
round every number to 16 digits.
"""

import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from html import escape, unescape
from itertools import islice
from pathlib import Path

from openpyxl.formula.translate import Translator
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

_ROW = re.compile(r"<((?:\w+:)?)row\b([^>]*?)(?:/>|>(.*?)</\1row>)", re.DOTALL)
_CELL = re.compile(r"<((?:\w+:)?)c\b([^>]*?)(?:/>|>(.*?)</\1c>)", re.DOTALL)
_FORMULA = re.compile(r"<((?:\w+:)?)f\b([^>]*?)(?:/>|>(.*?)</\1f>)", re.DOTALL)
_MERGE = re.compile(r"<((?:\w+:)?)mergeCell\b([^>]*?)(?:/>|></\1mergeCell>)")
_MERGES = re.compile(r"<((?:\w+:)?)mergeCells\b[^>]*>(.*?)</\1mergeCells>", re.DOTALL)
_SAMPLE_ROWS = 1000  # that show each column's style
_CHAIN = re.compile(rb"<[^<>]*calcChain[^<>]*/>")


Cells = Mapping[int, Mapping[int, str | float | bool]]  # by row and column, both counted from 1


def _content(prefix: str, value: str | float | bool) -> str:
    """The end of a cell's opening tag, and its content. Text is an inline string, which is never run as a formula."""
    if isinstance(value, str):
        text = f'<{prefix}t xml:space="preserve">{escape(value, quote=False)}</{prefix}t>'
        return f' t="inlineStr"><{prefix}is>{text}</{prefix}is>'
    kind, number = (' t="b"', int(value)) if isinstance(value, bool) else ("", value)
    return f"{kind}><{prefix}v>{repr(number).removesuffix('.0')}</{prefix}v>"


def _attribute(attributes: str, name: str) -> str | None:
    found = re.search(rf"""\s{name}\s*=\s*["']([^"']*)""", attributes)
    return found[1] if found else None


def _cells_of(content: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Each cell of a row, with its column."""
    column = 0
    for cell in _CELL.finditer(content):
        place = _attribute(cell[2], "r")
        column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
        yield column, cell


def _usual_styles(sheet: str) -> dict[int, str]:
    """By column, the commonest style of its cells that have a value."""
    styles: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for row in islice(_ROW.finditer(sheet), _SAMPLE_ROWS):
        for column, cell in _cells_of(row[3] or ""):
            if cell[3]:
                styles[column][_attribute(cell[2], "s") or ""] += 1
    return {column: counts.most_common(1)[0][0] for column, counts in styles.items()}


def _check_array_formulas(sheet: str, cells: Cells) -> None:
    """A spreadsheet would overwrite a value in the range of such a formula, or refuse to open the file."""
    for formula in _FORMULA.finditer(sheet):
        span = _attribute(formula[2], "ref") or ""
        if _attribute(formula[2], "t") in ("array", "dataTable") and ":" in span:
            left, top, right, bottom = range_boundaries(span)
            for row, column in ((at, k) for at in range(top, bottom + 1) for k in cells.get(at, ())):
                if left <= column <= right:
                    raise ValueError(
                        f"Cell {get_column_letter(column)}{row} is part of an array formula over {span}, and cannot "
                        "be filled. Write a .csv file."
                    )


class _Editor:
    def __init__(self, cells: Cells, styles: Mapping[int, str]) -> None:
        self.cells = cells
        self.styles = styles  # by column, for a cell that has none of its own
        self.row = 0
        self.replaced_a_formula = False
        self.orphaned: dict[str | None, Translator] = {}  # shared formulas whose first cell is now a value

    def _new(self, prefix: str, column: int, old: re.Match[str] | None) -> str:
        place = f"{get_column_letter(column)}{self.row}"
        if old and (formula := _FORMULA.search(old[3] or "")):
            self.replaced_a_formula = True
            if _attribute(formula[2], "t") == "shared" and formula[3]:
                self.orphaned[_attribute(formula[2], "si")] = Translator(f"={unescape(formula[3])}", place)
        own = _attribute(old[2], "s") if old else None
        kept = self.styles.get(column) if own in (None, "0") else own
        style = f' s="{kept}"' if kept else ""
        return f'<{prefix}c r="{place}"{style}{_content(prefix, self.cells[self.row][column])}</{prefix}c>'

    def _kept(self, column: int, cell: re.Match[str]) -> str:
        place = f"{get_column_letter(column)}{self.row}"
        text = cell[0]
        formula = _FORMULA.search(text) if self.orphaned else None
        if formula and (shared := self.orphaned.get(_attribute(formula[2], "si"))):
            own = escape(shared.translate_formula(place)[1:], quote=False)
            text = text.replace(formula[0], f"<{cell[1]}f>{own}</{cell[1]}f>")
        return text if _attribute(cell[2], "r") else text.replace(f"<{cell[1]}c", f'<{cell[1]}c r="{place}"', 1)

    def edited(self, row: re.Match[str]) -> str:
        prefix, attributes, content = row.groups("")
        self.row = int(float(_attribute(attributes, "r") or self.row + 1))
        new = self.cells.get(self.row, {})
        if not new and not self.orphaned:
            return row[0]
        old = dict(_cells_of(content))
        cells = (self._new(prefix, k, old.get(k)) if k in new else self._kept(k, old[k]) for k in sorted({*old, *new}))
        attributes = re.sub(r"""\sspans=["'][^"']*["']""", "", attributes)
        return f"<{prefix}row{attributes}>{''.join(cells)}</{prefix}row>"

    def unmerged(self, merges: re.Match[str]) -> str:
        """Without the merged ranges that get a value. A spreadsheet would show only their first cell."""

        def is_filled(merge: re.Match[str]) -> bool:
            left, top, right, bottom = range_boundaries(_attribute(merge[2], "ref"))
            return any(left <= k <= right for row in range(top, bottom + 1) for k in self.cells.get(row, ()))

        prefix = merges[1]
        ranges = [*_MERGE.finditer(merges[2])]
        kept = [merge[0] for merge in ranges if not is_filled(merge)]
        if len(kept) == len(ranges):
            return merges[0]
        return f'<{prefix}mergeCells count="{len(kept)}">{"".join(kept)}</{prefix}mergeCells>' if kept else ""


def write_cells(source: Path, target: Path, member: str, cells: Cells) -> None:
    """The cells are in the sheet that is the archive's `member`."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        text = old.read(member).decode()
        _check_array_formulas(text, cells)
        editor = _Editor(cells, _usual_styles(text))
        sheet = _MERGES.sub(editor.unmerged, _ROW.sub(editor.edited, text)).encode()
        for name in old.namelist():
            content = sheet if name == member else old.read(name)
            # The list of cells that have formulas would be wrong, and a spreadsheet makes it again if it is absent.
            if editor.replaced_a_formula and name.endswith(("[Content_Types].xml", ".rels")):
                content = _CHAIN.sub(b"", content)
            if not (editor.replaced_a_formula and name.endswith("calcChain.xml")):
                new.writestr(name, content)
