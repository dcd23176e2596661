"""From the flags that `complete` and `fill` share to the arguments of the library."""

import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

from tc.core.errors import CompletionWarning, listed, number
from tc.core.kernels.compiler import announce_compilation
from tc.files.documents import Dialect
from tc.tables.grid import Note

PLOT_FORMATS = (".png", ".pdf", ".svg")
_PASSED_ON = ("local", "robust", "bounds", "loss", "shrinkage", "nonnegative", "relations")


def names_in(given: list[str] | None) -> list[str] | None:
    """Names may be given as one word with commas."""
    return [name.strip() for name in given[0].split(",")] if given and len(given) == 1 else given


def _kind(word: str) -> tuple[str, str]:
    column, _, kind = word.rpartition("=")
    if not column:
        raise ValueError(f"--kinds takes words such as direction=angle, not {word!r}.")
    return column, kind


def _codes(words: list[str]) -> dict[str | None, list[str]]:
    """By column, for words such as bearing=999. The others are for every column, under the key None."""
    codes: dict[str | None, list[str]] = {}
    for word in words:
        column, _, code = word.rpartition("=")
        if not (column.strip("<>=") and code):
            column, code = "", word
        codes.setdefault(column or None, []).append(code)
    return codes


def read_arguments(arguments: Namespace) -> dict[str, Any]:
    """The flags about reading the data, as the arguments of `tc.fill`."""
    return {
        "index": names_in(arguments.index),
        "value": arguments.value,
        "missing": arguments.missing and _codes(arguments.missing),
        "duplicates": arguments.duplicates,
        "dates": arguments.dates,
        "categories": arguments.categories is not None and (names_in(arguments.categories) or True),
    }


def dialect_of(arguments: Namespace) -> Dialect:
    return Dialect(**{item.name: getattr(arguments, item.name) for item in fields(Dialect)})


def check_report_flags(arguments: Namespace) -> None:
    number("--level", arguments.level, 0, 1, ends="()")
    check_plot(arguments.plot)


def check_plot(path: Path | None) -> None:
    if path and path.suffix.lower() not in PLOT_FORMATS:
        raise ValueError(f"{path}: a plot's name must end in {', '.join(PLOT_FORMATS)}.")


def fit_arguments(arguments: Namespace) -> dict[str, Any]:
    """A method's option is passed on only where it was given."""
    options = {name: value for name in _PASSED_ON if (value := getattr(arguments, name)) is not None}
    if arguments.bounds:
        options["bounds"] = tuple(arguments.bounds)
    if arguments.scale is not None:
        options["scale"] = arguments.scale and names_in(arguments.scale)
    if arguments.kinds is not None:
        options["kinds"] = arguments.kinds and dict(map(_kind, names_in(arguments.kinds) or ()))
    if arguments.no_split:
        options["split"] = False
    common = {"rank": arguments.rank, "method": arguments.method, "seed": arguments.seed}
    return common | options | {"progress": not arguments.quiet}


@contextmanager
def collecting_warnings(quiet: bool) -> Iterator[list[str]]:
    """Yields a list, which gets the messages of the block's CompletionWarnings when the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught, nullcontext() if quiet else announce_compilation():
        warnings.simplefilter("always", CompletionWarning)
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught if warning.category is CompletionWarning)


def line(heading: str, text: str) -> str:
    return f"{heading:<17}{text}"


def decisions(notes: Sequence[Note]) -> list[str]:
    return [line(*note) for note in notes]


def marks(counts: Counter[str]) -> list[str]:
    """How often each code or word was read as missing."""
    texts = [f"{mark} ({count:,})" for mark, count in counts.most_common()]
    return [line("Read as missing", listed(texts))] if texts else []
