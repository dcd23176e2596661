"""The warning of an untrustworthy fit, and the checks of plain arguments."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class CompletionWarning(UserWarning):
    """The fit should not be trusted as it stands. The message says why, and what to do."""


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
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
