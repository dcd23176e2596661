"""Tables in text files: CSV, TSV, and columns divided by spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from tc.core import limits
from tc.core.errors import argument
from tc.files.aligned import Alignment, is_aligned, lines_of
from tc.files.aligned_edits import edited_lines
from tc.files.formats import KNOWN_ENDINGS, format_of, known_format
from tc.files.source import encoding_of, is_plain_text, open_text, read_bytes, read_text, write_bytes
from tc.files.table import Edits, Sheet
from tc.tables.labels import cell_texts
from tc.tables.parsing.numbers import is_number, plain_number

DELIMITERS = "\t;|,"  # on a tie the earlier wins: a comma may be a decimal mark
SPACES = "spaces"  # as a delimiter: any run of them
_SAMPLE_CHARACTERS = 1 << 16  # that show the delimiter
_MAX_COLUMNS = 20_000  # each costs a pass of Python
_NEAR_TIE = 0.8  # of the best delimiter's lines; a title may tip the count by that much
_BLOCK_CELLS = 1_000_000  # that are read back at once
_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # what a spreadsheet would run, behind any apostrophes that already guard it
_AS_TEXT = {"header": None, "dtype": object, "na_filter": False, "skip_blank_lines": False}


def _is_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None and plain_number(text.lstrip("'")) is None


def escape(text: str) -> str:
    return f"'{text}" if _is_formula(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _is_formula(text) else text


def _records(text: str, delimiter: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each record, and the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {line}: a quotation mark is not closed.") from None


def _delimiter_of(text: str) -> str:
    """The one that cuts the most lines into the same number of cells."""

    def score(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(record) for _, record in _records(text[:_SAMPLE_CHARACTERS], delimiter) if len(record) > 1)
        return max(((lines, min(width, 3)) for width, lines in widths.items()), default=(0, 0))

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    most = max(lines for lines, _ in scores.values())
    # Among near-ties, three cells or more beat two, and then the order of DELIMITERS decides.
    close = [delimiter for delimiter in DELIMITERS if scores[delimiter][0] >= _NEAR_TIE * most]
    lines = text[:_SAMPLE_CHARACTERS].strip().split("\n")
    if most:
        best = max(close, key=lambda delimiter: scores[delimiter][1])
        return SPACES if is_aligned(lines, best) else best
    lines = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    has_pair = any(sum(map(is_number, line.split())) > 1 and not is_number(line) for line in lines[1:])
    if 2 * sum(" " in line for line in lines[1:]) < max(len(lines) - 1, 1) and not (has_pair and " " in lines[0]):
        return ","  # one column
    if " " not in lines[0] and all(map(is_number, lines[1:])):
        raise ValueError(
            f"{lines[-1]!r} may be one number or several. Pass {argument('delimiter', ',')} for one column, or "
            f"{argument('delimiter', SPACES)} for several."
        )
    return SPACES


def _edited(record: str, mark: str, words: Mapping[int, str]) -> str:
    """A record as typed, with some of its cells replaced."""
    body = record.rstrip("\r\n\x1a")
    if '"' in body:
        other = re.escape(mark)
        start = "" if mark == " " else " *"
        cells = re.findall(rf'{other}({start}"(?:[^"]|"")*"[^{other}]*|[^{other}]*)', mark + body)
    else:
        cells = body.split(mark)
    cells += [""] * (max(words) + 1 - len(cells))
    for column, word in words.items():
        cells[column] = ('"' + word.replace('"', '""') + '"') if {mark, *'"\r\n'} & {*word} else word
    return mark.join(cells) + record[len(body) :]


def _check_size(width: int, text: str) -> None:
    if width > _MAX_COLUMNS:
        raise ValueError(f"it has {width:,} columns, and the limit is {_MAX_COLUMNS:,}. Save it as an array.")
    if (span := width * (text.count("\n") + 1)) > max(limits.MAX_SHEET_CELLS, len(text)):
        raise ValueError(f"its lines span {span:,} cells, and the limit is {limits.MAX_SHEET_CELLS:,}.")


@contextmanager
def _copied(source: Path, target: Path, encoding: str | None) -> Iterator[list[str]]:
    """The lines with their own ends, for the block to change. They are then written in the source's encoding."""
    data = read_bytes(source)
    detected = encoding_of(data)  # which has the byte order, and leaves a byte-order mark in the text
    used = detected if not encoding or re.fullmatch("(?i)utf.?(8.sig|16|32)", encoding) else encoding
    whole = data.decode(used)
    lead = len(whole) - len(whole.lstrip("\ufeff"))
    lines = [*io.StringIO(whole[lead:], newline=""), ""]
    yield lines
    write_bytes(target, (whole[:lead] + "".join(lines)).encode(used))


def _aligned_sheet(text: str, path: Path, encoding: str | None, reread: Callable[[Path], Sheet]) -> Sheet:
    table = Alignment(lines_of(text))
    _check_size(table.columns.count, text)

    def rewrite(edits: Edits, target: Path) -> None:
        with _copied(path, target, encoding) as lines:
            for i, line in edited_lines(table, dict(edits)).items():
                lines[i] = line + lines[i][len(table.lines[i]) :]

    return Sheet(table.cells(), lambda row: row + 1, rewrite, reread, is_aligned=True)


def read_sheet(path: Path, *, encoding: str | None, delimiter: str | None, sheet: str | None) -> Sheet:
    if not known_format(path) and not is_plain_text(path, encoding):
        raise ValueError(f"unknown format, and not a table in plain text. The name must end in {KNOWN_ENDINGS}.")
    text = read_text(path, encoding)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        text = text[declared.end() - 1 :]
        delimiter = delimiter or declared[1]
    mark = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter) or _delimiter_of(text)
    reread = partial(read_sheet, encoding=encoding, delimiter=mark, sheet=None)
    if mark == SPACES:
        return _aligned_sheet(text, path, encoding, reread)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(
            f"the delimiter must be tab, spaces, or one character that is no quotation mark or line end, not {mark!r}."
        )

    def cells_of(width: int) -> np.ndarray:
        _check_size(width, text)
        # The first line fixes the width: pandas would take a longer one's extra cells for an index.
        source = io.StringIO(f"{mark.join('x' * width)}\n{text}")
        return pd.read_csv(source, sep=mark, skipinitialspace=mark != " ", **_AS_TEXT).to_numpy()[1:]

    try:
        cells = cells_of(max((len(record) for _, record in _records(text[:_SAMPLE_CHARACTERS], mark)), default=1) or 1)
    except pd.errors.ParserError:  # a longer line further down, or an open quotation mark
        cells = cells_of(max(len(record) for _, record in _records(text, mark, strict=True)))

    @cache
    def starts() -> Sequence[int]:
        """The line on which each record starts."""
        is_plain = len(cells) == text.count("\n") + (not text.endswith("\n"))  # no cell has a line break in it
        return range(1, len(cells) + 1) if is_plain else [line for line, _ in _records(text, mark)]

    def rewrite(edits: Edits, target: Path) -> None:
        with _copied(path, target, encoding) as lines:
            bounds = [*starts(), len(lines)]
            for row, words in edits:
                first = bounds[row] - 1
                end = bounds[row + 1] - 1
                if end > first + 1:
                    lines[first:end] = ["".join(lines[first:end]), *[""] * (end - first - 1)]
                lines[first] = _edited(lines[first], mark, words)

    @cache
    def lines() -> list[str]:
        return text.split("\n")

    def has_delimiters(row: int) -> bool:
        return mark in lines()[starts()[row] - 1]

    usual = "," if mark == ";" else "."
    return Sheet(
        cells,
        lambda row: starts()[row],
        rewrite,
        reread,
        usual_decimal=usual,
        escape=escape,
        unescape=unescape,
        has_delimiters=has_delimiters,
    )


def _separator(path: Path) -> str:
    return "\t" if format_of(path) == ".tsv" else ","


def _mapped(function: Callable[[str], str], words: np.ndarray) -> pd.Series:
    codes, distinct = pd.factorize(words)
    return pd.Series(np.array([*map(function, distinct)], object)[codes], dtype=object)


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8, with commas unless the name ends in .tsv."""
    columns = [
        cells.reset_index(drop=True) if cells.dtype.kind in "biuf" else _mapped(escape, cell_texts(cells))
        for _, cells in frame.items()
    ]
    with open_text(path) as file:
        header = [escape(str(name)) for name in frame.columns]
        pd.concat(columns, axis=1).to_csv(file, sep=_separator(path), header=header, index=False, lineterminator="\n")


def read_blocks(path: Path, like: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The file that `write_frame` made of a table, in blocks of rows: it may be too large to hold as text."""
    names = None
    rows = _BLOCK_CELLS // like.shape[1] + 1
    compression = "gzip" if path.suffix.lower() == ".gz" else None
    with pd.read_csv(path, sep=_separator(path), chunksize=rows, compression=compression, **_AS_TEXT) as blocks:
        for block in blocks:
            if names is None:
                names = [*map(unescape, block.iloc[0])]
                block = block.iloc[1:]
            block = block.reset_index(drop=True)
            for k in np.flatnonzero([dtype.kind not in "biuf" for dtype in like.dtypes]):
                block[k] = _mapped(unescape, block[k].to_numpy())
            yield block.set_axis(names, axis=1)
