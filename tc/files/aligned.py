"""Text whose columns are divided by spaces.

Where the columns line up, a word belongs to the column that it stands in, so a blank is a hole and a label may have
spaces in it. Where they do not, every row needs one word for each column.
"""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tc.tables.parsing.numbers import is_annotated, is_missing, is_number

Span = tuple[int, int]  # the start and end of some text in its line
Row = dict[int, Span]  # the cells of a line, by column

RULE = re.compile(r"\s*[-=_]{3,}(\s+[-=_]{3,})*\s*")  # the line under a header
_QUOTED = r'"[^"]*"(?![^ \t])'
_WORD = re.compile(rf"{_QUOTED}|[^ \t]+")
_WORD_OR_STAMP = re.compile(rf"\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d[^ \t]*(?: [AP]M\b)?|{_WORD.pattern}")
_HEADING = re.compile(rf"{_QUOTED}|[^\s(\[]\S* [(\[][^)\]]*[)\]]|[^ \t]+")  # with its unit: Temp (C)
_PHRASE = re.compile(r"\S+( \S+)*")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error
_STARTS_AS_NUMBER = re.compile(r"[-+−.,$€£¥]*\d")
_SAMPLE_SIZE = 500  # lines from the top, and as many from all over, that show where the columns are
_MAX_HEADER_LINES = 4  # headings, and up to three lines of units
_MAX_FURTHER_WORDS = 2  # by which a label may be longer than the usual one, as Rio de Janeiro is than Paris
_MAJORITY = 3  # times more rows by spaces than by the delimiter, for the delimiter to be a title's punctuation


def lines_of(text: str) -> list[str]:
    """A line that has only no-break spaces, as when it is pasted from a web page, gets ordinary ones."""
    return [
        line if " " in line or "\xa0" not in line or is_number(line) else line.replace("\xa0", " ")
        for line in text.split("\n")
    ]


def _spans(line: str, pattern: re.Pattern[str] = _WORD) -> list[Span]:
    return [found.span() for found in pattern.finditer(line)]


def _is_content(line: str) -> bool:
    return bool(line.strip()) and not _COMMENT.match(line) and not RULE.fullmatch(line)


def _counts(line: str) -> tuple[int, int]:
    """How many of a line's words are values (numbers, timestamps or marks for missing), and how many are text."""
    words = _WORD.findall(line)
    values = sum(bool(_STARTS_AS_NUMBER.match(word)) or is_missing(word) or is_annotated(word) for word in words)
    return values, len(words) - values


def is_aligned(lines: Sequence[str], delimiter: str) -> bool:
    """Whether spaces divide the rows, and the `delimiter` occurs only in titles or as a decimal comma."""
    lines = [*filter(_is_content, lines)]
    by_spaces = []
    by_delimiter = 0
    for i, line in enumerate(lines):
        words = line.split()
        numbers = [word for word in words if is_number(word) and delimiter not in (word[0], word[-1])]
        if numbers and len(words) > 1 and line.count(delimiter) == "".join(numbers).count(delimiter):
            by_spaces.append((i, len(numbers)))
        elif delimiter in line:
            by_delimiter += any(is_number(cell.strip(' "')) or is_missing(cell) for cell in line.split(delimiter))
    if len(by_spaces) <= _MAJORITY * by_delimiter:
        return False
    first, count = by_spaces[0]
    if marks := lines[first].count(delimiter):  # "Station 1,5" may be two cells of a CSV file, as its header shows
        return lines[first - 1].count(delimiter) != marks if first else count > 1
    return True


def _union(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(set(spans)):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def _overlap(first: Span, second: Span) -> bool:
    return first[0] < second[1] and second[0] < first[1]


def _by_position(line: str, words: Sequence[Span], extents: Sequence[Span]) -> Row | None:
    """The cells of a line, or None if a word covers two columns or a column gets two numbers."""
    columns: list[int | None] = []
    for word in words:
        k = bisect_right(extents, word[0], key=lambda extent: extent[1])
        if k + 1 < len(extents) and _overlap(word, extents[k + 1]):
            return None
        columns.append(k if k < len(extents) and _overlap(word, extents[k]) else None)
    if len(placed := {k: word for k, word in zip(columns, words, strict=True) if k is not None}) == len(words):
        return placed
    row: Row = {}
    numbered = set()
    for i, (start, end) in enumerate(words):
        column = columns[i]
        is_numeric = is_number(line[start:end])
        if column is None:  # between columns: text goes with the rest of its phrase, and all else to the nearest
            before = [columns[i - 1]] if i and words[i - 1][1] + 1 == start else []
            after = [columns[i + 1]] if i + 1 < len(words) and words[i + 1][0] - 1 == end else []
            joined = [k for k in (*before, *after) if k is not None and not is_numeric]
            distances = [max(left - end, start - right) for left, right in extents]
            column = columns[i] = joined[0] if joined else distances.index(min(distances))
        if is_numeric and column in numbered:
            return None
        numbered |= {column} if is_numeric else set()
        row[column] = row.get(column, (start, end))[0], end
    return row


def _joins_a_value(words: Sequence[str]) -> bool:
    """Whether the words of one cell are more likely two cells, as in Oslo 3.5. Station 1 is a label."""
    return len(words) > 1 and any(is_number(word) and not word.isdigit() for word in words)


def _extents(body: Sequence[str], pattern: re.Pattern[str], header: str) -> list[Span] | None:
    """The characters that each column covers, or None if the columns do not line up."""
    words = [_spans(line, pattern) for line in body]
    headings = _spans(header, _HEADING)
    extents = _union(span for line in words for span in line)
    counts = {*map(len, words)}
    if len(extents) < 2 or any("\t" in line for line in body):
        return None
    if len(counts) == 1 and len(extents) < min(counts) and len(extents) != len(headings):
        return None  # words of unequal length have run into the next column
    text_columns = set()
    for line, spans in zip(body, words, strict=True):
        if (row := _by_position(line, spans, extents)) is None:
            return None
        for column, (start, end) in row.items():
            parts = pattern.findall(line[start:end])
            if _joins_a_value(parts):
                return None
            if not (is_number(parts[0]) or is_missing(parts[0]) or parts[0].startswith('"')):
                text_columns.add(column)
    for k in sorted(text_columns - {len(extents) - 1}, reverse=True):  # two words under one heading: Station 1
        (start, end), (next_start, next_end) = extents[k : k + 2]
        above = [heading for heading in headings if _overlap(heading, (start, next_end))]
        is_one = len(above) == 1 and (k + 1 in text_columns or above[0][0] < end)
        if is_one and end + 1 == next_start and len(headings) < len(extents):
            extents[k : k + 2] = [(start, next_end)]
    if len(phrases := _spans(header, _PHRASE)) > len(extents):  # a heading above an empty column
        extents += [phrase for phrase in phrases if not any(_overlap(phrase, extent) for extent in extents)]
    return sorted(extents)


@dataclass(frozen=True)
class _Columns:
    pattern: re.Pattern[str]  # of a word
    count: int
    extents: list[Span] | None

    @classmethod
    def of(cls, body: Sequence[str], usual: str, header: str) -> "_Columns":
        """A date and a time of day are one cell, unless the header has a heading for every word."""
        is_stamped = header and len(_HEADING.findall(header)) != max(len(_WORD.findall(line)) for line in body)
        pattern = _WORD_OR_STAMP if is_stamped else _WORD
        extents = _extents(body, pattern, header)
        return cls(pattern, len(extents or pattern.findall(usual)), extents)

    def split(self, line: str) -> Row | None:
        """By position if that gives each cell one value or one label, and else by the order of the words."""
        words = _spans(line, self.pattern)
        row = _by_position(line, words, self.extents) if self.extents else None
        if len(words) != self.count or (row and len(row) == self.count):
            return row
        is_in_line = row and not any(_joins_a_value(self.pattern.findall(line[slice(*cell)])) for cell in row.values())
        return row if is_in_line else dict(enumerate(words))

    def header(self, line: str) -> tuple[int, Row]:
        """How surely a line is the header, from 0 for not at all, and its cells."""
        words = _spans(line, _HEADING)
        placed = (self.extents and _by_position(line, words, self.extents)) or {}
        is_placed = set(placed) >= set(range(1, self.count))  # pandas and R give row names no heading
        if len(words) == self.count and not (is_placed and 0 not in placed):
            return 3 + (len(placed) == self.count), dict(enumerate(words))
        if is_placed and ("  " in line or len(words) < self.count):
            return 4, placed
        return (1, dict(enumerate(words, 1))) if len(words) == self.count - 1 > 1 else (0, {})


def _uncommented(line: str) -> str:
    return re.sub(r"^\s*#+", lambda found: " " * len(found[0]), line)


class Alignment:
    """The columns of some lines of text."""

    def __init__(self, lines: Sequence[str]) -> None:
        self.lines = lines
        content = [i for i, line in enumerate(lines) if _is_content(line)]
        if not content:
            raise ValueError("the file is empty.")
        ends = (*content[:_SAMPLE_SIZE], *content[-_SAMPLE_SIZE:])
        counts = {i: _counts(lines[i]) for i in sorted({*ends, *content[:: len(content) // _SAMPLE_SIZE + 1]})}
        # The rows of data lie between the first and the last line that has the commonest mix of values and text.
        votes = Counter(mix for mix in counts.values() if mix[0]) or Counter(counts.values())
        usual = max(votes, key=lambda mix: (votes[mix], mix[0]))
        typical = [i for i in counts if counts[i] == usual]
        self.first = typical[0]
        self.last = typical[-1]
        most_text = usual[1] and usual[1] + _MAX_FURTHER_WORDS
        body = [lines[i] for i in counts if self.first <= i <= self.last and counts[i][1] <= most_text]

        self._take_in_marked_rows(content)

        self.columns = _Columns.of(body, lines[self.first], "")
        self.headings = {}
        best = 0
        self.top = self.first  # the header, or else the first row
        for i in self._header_candidates():
            columns = _Columns.of(body, lines[self.first], _uncommented(lines[i]))
            merit, row = columns.header(_uncommented(lines[i]))
            if merit > best and (merit > 1 or _is_content(lines[i])):
                self.columns = columns
                self.headings = row
                self.top = i
                best = merit

    def _take_in_marked_rows(self, content: list[int]) -> None:
        """Extend the data over neighbouring rows that begin as it does, however many words of their own they have."""
        model = _WORD.findall(self.lines[self.first])

        def is_data(at: int) -> bool:
            words = _WORD.findall(self.lines[content[at]]) if 0 <= at < len(content) else []
            return len(words) == len(model) and all(_STARTS_AS_NUMBER.match(each[0]) for each in (words, model))

        first = content.index(self.first)
        while is_data(first - 1):
            first -= 1
        last = content.index(self.last)
        while is_data(last + 1):
            last += 1
        self.first = content[first]
        self.last = content[last]

    def _header_candidates(self) -> list[int]:
        """The last run of lines above the data that are mostly text. Comments count if there is nothing else."""
        run: list[int] = []
        for i in range(self.first - 1, -1, -1):
            line = self.lines[i]
            if not line.strip() and run:
                break
            values, text = _counts(_uncommented(line))
            if text and not RULE.fullmatch(line) and (run or text >= values or not _is_content(line)):
                run.insert(0, i)
        run = [i for i in run if _is_content(self.lines[i])] or run
        return run[-_MAX_HEADER_LINES:]

    def row(self, i: int) -> Row | None:
        """The cells of a line. None for a title, a comment or a footnote."""
        line = self.lines[i]
        if i == self.top and self.headings:
            return self.headings
        if not _is_content(line) or (i < self.top and self.headings):
            return None
        if self.first <= i <= self.last:
            row = self.columns.split(line)
        else:
            values, text = _counts(line)
            is_units = bool(self.headings) and i < self.first
            if not is_units and text > values:
                return None
            row = self.columns.split(line)
            if row is None and text:
                return None
        if row is None:
            raise ValueError(
                f"line {i + 1}: {len(self.columns.pattern.findall(line))} cells, where other lines have "
                f"{self.columns.count}, and their positions do not show which is which. Write NaN for a missing "
                "value, and put quotation marks around text with spaces in it."
            )
        return row

    def rows(self) -> Iterator[tuple[int, Row]]:
        return ((i, row) for i in range(len(self.lines)) if (row := self.row(i)) is not None)

    def cells(self) -> np.ndarray:
        """(lines, columns) of str. Titles, comments and footnotes are left empty."""
        cells = np.full((len(self.lines), self.columns.count), "", object)
        for i, row in self.rows():
            for column, (start, end) in row.items():
                text = self.lines[i][start:end]
                cells[i, column] = text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
        return cells
