"""The warning of an untrustworthy fit, the checks of plain arguments, and how messages name an argument."""

import math
import shlex
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any

Where = Callable[..., str]  # names the rows at some positions, for a message: "lines 7 and 9"

_IN_COMMAND = ContextVar("in_command", default=False)


class CompletionWarning(UserWarning):
    """The fit should not be trusted as it stands. The message says why, and what to do."""


def warn(message: str) -> None:
    """Give a CompletionWarning, at the caller's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("tc."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, CompletionWarning, stacklevel=level)


def warn_from_task(message: str) -> None:
    """Give a CompletionWarning in a Dask task. A cluster's worker passes it on to its clients."""
    distributed = sys.modules.get("distributed")
    (distributed or warnings).warn(message, CompletionWarning)


@contextmanager
def naming_flags() -> Iterator[None]:
    """Within the block, messages name the command's flags in place of Python's arguments."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def phrase(*, python: str, command: str) -> str:
    """The wording that suits the caller."""
    return command if _IN_COMMAND.get() else python


def argument(name: str, value: Any = None) -> str:
    """An argument as the caller would type it: `missing=[-999]` in Python, and `--missing -999` in the command."""
    flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
    words = [] if value is None or isinstance(value, bool) else value if isinstance(value, list | tuple) else [value]
    return phrase(python=f"{name}={'' if value is None else repr(value)}", command=shlex.join([flag, *map(str, words)]))


def listed(names: Sequence[object], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise ValueError(f"{name} is {int(value):,}, and the limit is {most:,}.")
    return int(value)


def number(name: str, value: Any, low: float, high: float = math.inf, *, ends: str = "[]") -> float:
    """The value, if it lies between `low` and `high`, which `ends` includes or leaves out."""
    if isinstance(value, Real) and not isinstance(value, bool):
        x = float(value)
        if (low <= x if ends[0] == "[" else low < x) and (x <= high if ends[1] == "]" else x < high):
            return x
    raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}.")


def one_of(name: str, value: Any, allowed: Collection[Any]) -> Any:
    if not any(isinstance(value, type(choice)) and value == choice for choice in allowed):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
    return value


def checked_mode(option: str, mode: Any, order: int) -> int:
    """A negative number counts from the last mode."""
    if isinstance(mode, bool) or not isinstance(mode, Integral) or not -order <= int(mode) < order:
        raise ValueError(f"{argument(option)} names {mode!r}, and the modes are 0 to {order - 1}.")
    return int(mode) % order
