"""From the flags that `complete` and `fill` share to the arguments of the library."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from typing import Any

from tc.containers.grid import Grid, Reading, listed
from tc.errors import CompletionWarning, number
from tc.io.documents import Dialect
from tc.kernels.compiler import announce_compilation

PLOT_FORMATS = (".png", ".pdf", ".svg")
_PASSED_ON = ("local", "robust", "bounds", "loss", "nonnegative", "relations")


def _names(given: list[str] | None) -> list[str] | None:
    """Names may be given as one word with commas."""
    return [name.strip() for name in given[0].split(",")] if given and len(given) == 1 else given


def _kind(word: str) -> tuple[str, str]:
    column, _, kind = word.rpartition("=")
    if not column:
        raise ValueError(f"--kinds takes words such as direction=angle, not {word!r}.")
    return column, kind


def reading_of(arguments: Namespace, every_cell: bool) -> tuple[Reading, Dialect]:
    number("--level", arguments.level, 0, 1, ends="()")
    if arguments.plot and arguments.plot.suffix.lower() not in PLOT_FORMATS:
        raise ValueError(f"{arguments.plot}: a plot's name must end in {', '.join(PLOT_FORMATS)}.")
    said = _names(arguments.index), arguments.value, arguments.missing, arguments.duplicates, arguments.dates
    dialect = Dialect(**{item.name: getattr(arguments, item.name) for item in fields(Dialect)})
    categories = arguments.categories is not None and (_names(arguments.categories) or True)
    return Reading(*said, every_cell=every_cell, high_order=arguments.method == "tt", categories=categories), dialect


def fit_arguments(arguments: Namespace) -> dict[str, Any]:
    """A method's option is passed on only where it was given."""
    options = {name: value for name in _PASSED_ON if (value := getattr(arguments, name)) is not None}
    if arguments.bounds:
        options["bounds"] = tuple(arguments.bounds)
    if arguments.scale is not None:
        options["scale"] = arguments.scale and _names(arguments.scale)
    if arguments.kinds is not None:
        options["kinds"] = arguments.kinds and dict(map(_kind, _names(arguments.kinds) or ()))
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


def decisions(grid: Grid | None) -> list[str]:
    return [line(*note) for note in grid.notes] if grid else []


def marks(reading: Reading) -> list[str]:
    counts = [f"{mark} ({count:,})" for mark, count in reading.marks.most_common()]
    return [line("Read as missing", listed(counts))] if counts else []
