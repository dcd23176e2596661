"""Numbers written into text whose columns are divided by spaces, so that columns which lined up still do."""

from collections import Counter
from collections.abc import Mapping
from itertools import accumulate

from tc.files.aligned import RULE, Alignment, Row, Span


def _substituted(line: str, row: Row, words: Mapping[int, str]) -> str:
    for column in sorted(words, reverse=True):
        line = line[: row[column][0]] + words[column] + line[row[column][1] :]
    return line


def _edge(spans: list[Span]) -> tuple[bool, int]:
    """Whether a column is flush right, and the position of the edge on which most of its cells line up."""
    (start, starts), (end, ends) = (Counter(edges).most_common(1)[0] for edges in zip(*spans, strict=True))
    return (True, end) if ends >= starts else (False, start)


def _laid_out(line: str, row: Row, new: Mapping[int, tuple[int, str]], shifts: list[int]) -> str:
    """The line with new cells, each given as its start and its text, and with each column moved by its shift."""
    cells = {column: (start, line[start:end]) for column, (start, end) in row.items()} | dict(new)
    text = line[: min(start for start, _ in row.values())].rstrip()  # the # before a header
    for column, (start, word) in sorted(cells.items()):
        text = text.ljust(max(start + shifts[column], len(text) + (column > min(cells)))) + word
    return text.ljust(len(line) + shifts[-1]) if line.endswith(" ") else text


def edited_lines(table: Alignment, edits: Mapping[int, Mapping[int, str]]) -> dict[int, str]:
    """The lines that change. A column that is too narrow for its new numbers is widened in every line."""
    rows = dict(table.rows())
    extents = table.columns.extents
    if extents is None:
        return {i: _substituted(table.lines[i], rows[i], words) for i, words in edits.items()}
    edges = [_edge([row[k] for row in rows.values() if k in row] or [extent]) for k, extent in enumerate(extents)]
    new: dict[int, dict[int, tuple[int, str]]] = {i: {} for i in edits}
    wanted = list(extents)
    for i, words in edits.items():
        for column, word in words.items():
            is_right, edge = edges[column]
            start = edge - len(word) * is_right
            new[i][column] = start, word
            wanted[column] = min(wanted[column][0], start), max(wanted[column][1], start + len(word))
    ends = [-1, *(end for _, end in wanted[:-1])]
    added = [max(0, end + 1 - start) for end, (start, _) in zip(ends, wanted, strict=True)]  # before each column
    shifts = list(accumulate(added))
    lines = {i: _laid_out(table.lines[i], rows[i], new.get(i, {}), shifts) for i in (rows if shifts[-1] else edits)}
    for i, rule in enumerate(table.lines if shifts[-1] else ()):
        if RULE.fullmatch(rule):
            for (start, _), count in zip(extents[::-1], added[::-1], strict=True):
                rule = rule[:start] + rule[start : start + 1] * count + rule[start:]
            lines[i] = rule
    return lines
