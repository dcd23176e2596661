"""Passages of the docs that are written from result tables.

A function under `@block` returns the Markdown that stands between `<!-- its_name -->` and `<!-- end -->`.
"""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from experiments.runner.tables import Results

Load = Callable[[str], Results]  # an experiment's tables, by its name
Block = Callable[[Load], str]
BLOCKS: dict[str, Block] = {}
MARKED = re.compile(r"(?ms)^<!-- (?!end )(\w+) -->\n.*?^<!-- end -->$")
WIDTH = 120


def block(write: Block) -> Block:
    if BLOCKS.setdefault(write.__name__, write) is not write:
        raise ValueError(f"Two blocks are named {write.__name__}.")
    return write


def filled(page: str, load: Load) -> str:
    """The page, with each of its blocks written anew."""

    def written(found: re.Match[str]) -> str:
        if (name := found[1]) not in BLOCKS:
            raise ValueError(f"A page marks the block {name!r}, and no function under @block has that name.")
        return f"<!-- {name} -->\n{BLOCKS[name](load)}\n<!-- end -->"

    return MARKED.sub(written, page)


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    first, *rest = (f"| {' | '.join(map(str, cells))} |" for cells in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), WIDTH, break_long_words=False, break_on_hyphens=False)


def rounded(value: float, digits: int = 2) -> str:
    """To that many significant digits, with no exponent. What was not measured is a dash."""
    if not math.isfinite(value):
        return "–"
    value = float(f"{value:.{digits}g}")
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value) or 1)))}f}"


def error_text(value: float, digits: int = 2) -> str:
    return f"{value:.{digits}g}".replace("e-0", "e-")


def listed(items: Iterable[str], none: str = "none") -> str:
    *head, last = list(items) or [none]
    return f"{', '.join(head)} and {last}" if head else last


def successes(row: Any) -> str:
    """A summary row's successes, out of its trials."""
    return f"{round(row.success * row.trials)}/{row.trials}"
