"""Where the data is in a grid of cells: below titles, a header and units, and above totals and footnotes."""

import re
from collections.abc import Sequence

import numpy as np

from tc.tables.parsing.numbers import is_annotated, is_missing, is_number

LOOKED_AT = 200  # rows in which the header is sought
_MAX_UNIT_ROWS = 3  # data loggers write up to this many between the header and the data
_SAMPLE_ROWS = 20  # that show whether a column holds numbers
_MIN_HEADINGS = 3  # filled cells in a header; a title such as "Exported:,2024" has fewer
_MIN_BODY_ROWS = 5  # in a shorter table, a last row that differs is no evidence of a total
_MIN_NUMBERED = 0.8  # share of first cells that start with a digit, for a last one named Total to be no label
_MIN_RESTARTS = 0.7  # share of a pivot table's groups that begin with the same inner label
_STAMPED = re.compile(r"\d+[-/:.]\d+[-/:.].*|\d+[-:]\d+")
_NO_UNIT = {"-", "--", "–", "—"}
_FOOTNOTE = re.compile(r"(?s)[*\s]*[^\W\d]+(:.*|( \S+){4}.*)")


def header_row(head: np.ndarray, wanted: Sequence[str]) -> int:
    """The first row that has the wanted names, or else the first that spans the data's columns."""
    if wanted:
        for row, names in enumerate(head):
            if set(wanted) <= set(names):
                return row
    filled = head != ""
    common = filled.mean(axis=0) > 0.5
    least = min(_MIN_HEADINGS, np.count_nonzero(filled[len(head) // 2 :].any(axis=0)) - 1 + filled[:, 0].all())
    common[np.argmax(common)] = False  # pandas and R leave the heading of row numbers empty
    spanning = np.flatnonzero(filled[:, common].all(axis=1) & (filled.sum(axis=1) >= least))
    first = int(spanning[0]) if len(spanning) else 0
    while first and is_data(head[first], head[first + 1 :]) and is_data(head[first - 1], head[first:]):
        first -= 1  # with no header, the first rows may just have holes
    return first


def _is_reading(word: str) -> bool:
    return is_number(word) or is_annotated(word)


def _numeric_columns(body: np.ndarray) -> list[int]:
    def is_numeric(cells: np.ndarray) -> bool:
        words = [cell for cell in cells if not is_missing(cell)]
        return 2 * sum(map(_is_reading, words)) > len(words)

    return [
        k
        for k, cells in enumerate(body[_MAX_UNIT_ROWS * (len(body) > 3 * _MAX_UNIT_ROWS) :][:_SAMPLE_ROWS].T)
        if is_numeric(cells)
    ]


def _words(row: np.ndarray, body: np.ndarray, numeric: Sequence[int]) -> list[str]:
    """The row's cells above numbers, without marks for missing. A word that is among the numbers below is such a mark.

    The rows next below may be further headings, which can repeat a word.
    """
    below = body[_MAX_UNIT_ROWS:, numeric]
    marks = {word for cells in below if any(map(_is_reading, cells)) for word in cells if not _is_reading(word)}
    return [row[k] for k in numeric if not is_missing(row[k]) and row[k] not in marks]


def _is_like(row: np.ndarray, body: np.ndarray, columns: Sequence[int]) -> list[bool]:
    """Whether each of some cells is a stamp, or a label that occurs again."""
    return [bool(_STAMPED.fullmatch(row[k])) or row[k] in body[:, k] for k in columns if row[k]]


def is_data(row: np.ndarray, body: np.ndarray) -> bool:
    """Whether a row is data, and no header.

    A row of numbers is still a header if they rise evenly, as years do, or if it has a new word above the labels.
    """
    numeric = _numeric_columns(body)
    words = _words(row, body, numeric)
    if not words or not all(map(_is_reading, words)):
        return False
    if alike := _is_like(row, body, [k for k in range(len(row)) if k not in numeric and body[:, k].any()]):
        return all(alike) or (len(words) < len(numeric) and any(alike))
    is_plain = all(re.fullmatch(r"\d{1,15}(\.\d+)?", word) for word in words)
    steps = set(np.diff([*map(float, words)]).round(9).tolist()) if is_plain else set()
    rises = len(steps) == 1 and min(steps) > 0 and len(words) >= len(numeric) - 1
    return not (rises and (len(words) > 2 or words[0] == "0"))


def is_empty_data(row: np.ndarray, body: np.ndarray) -> bool:
    """Whether a row has a mark for missing in every column of numbers, and a timestamp or a known label elsewhere."""
    numeric = _numeric_columns(body)
    others = [k for k in range(len(row)) if k not in numeric and body[:, k].any()]
    alike = _is_like(row, body, others)
    return bool(numeric) and bool(alike or not others) and all(alike) and not _words(row, body, numeric)


def _is_units(row: np.ndarray, body: np.ndarray) -> bool:
    numeric = _numeric_columns(body)
    words = _words(row, body, numeric)
    is_worded = 2 * sum(map(_is_reading, words)) < len(words)
    marks = {row[k] for k in numeric} - {""}
    is_dashed = bool(marks) and marks <= _NO_UNIT and marks.isdisjoint(body[:, numeric].ravel())
    return (is_worded or is_dashed) and not any(_is_like(row, body, [k for k in range(len(row)) if k not in numeric]))


def rows_in_use(cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The indices of the rows, without empty rows, comments, totals and footnotes."""
    rows = np.flatnonzero(counts)
    first = cells[rows, 0]
    is_comment = np.array([cell[:1] == "#" for cell in first], bool)
    for i in np.flatnonzero(is_comment):
        heads_data = i + 1 < len(rows) and first[i + 1][:1].isdigit() and is_comment[:i].all()
        is_prose = counts[rows[i]] == 1 or (first[i].startswith("# ") and not heads_data)
        is_comment[i] = is_prose and not (len(first[i]) > 1 and is_missing(first[i]) and first[i][1] not in " #-_*")
    rows = rows[~is_comment]
    while len(rows) > _MIN_BODY_ROWS:
        last = cells[rows[-1], 0]
        above = cells[rows[:-1][-LOOKED_AT:], 0]
        sums_up = last[:1].isalpha() and sum(cell[:1].isdigit() for cell in above) > _MIN_NUMBERED * len(above)
        is_total = sums_up and re.match("(?i)(grand )?total|sum|mean|average", last)
        if not (
            is_total or (counts[rows[-1]] == 1 < counts[rows].max() and _FOOTNOTE.fullmatch(last) and last not in above)
        ):
            break
        rows = rows[:-1]
    return rows


def unit_rows(body: np.ndarray) -> int:
    """How many rows below the header hold units or further headings."""
    count = 0
    while count < _MAX_UNIT_ROWS and len(body) > count + 2 and _is_units(body[count], body[count + 1 :]):
        count += 1
    return count


def repeat_labels(cells: np.ndarray) -> None:
    """In place, repeat each label that a pivot table gives only in the first row of its group."""
    for k in range(cells.shape[1] - 2):
        starts = np.flatnonzero(cells[:, k] != "")
        if not (1 < len(starts) <= len(cells) / 2 and starts[0] == 0):
            return
        restarts = np.mean(cells[starts, k + 1] == cells[0, k + 1]) > _MIN_RESTARTS and cells[0, k + 1] not in (
            "",
            cells[1, k + 1],
        )
        if not restarts or (len(starts) > 2 and is_number(cells[0, k]) and not all(map(str.isdigit, cells[starts, k]))):
            return
        cells[:, k] = cells[starts, k].repeat(np.diff(starts, append=len(cells)))
