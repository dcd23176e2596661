"""From the names that users give to modes, to their numbers."""

from collections.abc import Iterable, Mapping
from typing import Any

from tc.core.errors import argument, checked_mode, listed
from tc.core.observations import Observations


def with_mode_numbers(options: Mapping[str, Any], names: Iterable[str], obs: Observations) -> dict[str, Any]:
    """The options, with numbers in those of these names that list modes."""
    numbered = dict(options)
    for name in names:
        if isinstance(options.get(name), list | tuple):
            numbered[name] = list(dict.fromkeys(mode_number(name, mode, obs) for mode in options[name]))
    return numbered


def mode_number(option: str, mode: Any, obs: Observations) -> Any:
    """A mode may go by its name, by that of a value column in it, or by its number as text."""
    if not isinstance(mode, str):
        return mode
    names = [*map(str, obs.labels.names)] if obs.labels else []
    if mode in names:
        return names.index(mode)
    if mode.isdecimal() and int(mode) < obs.order:
        return int(mode)
    if obs.labels and mode in map(str, obs.labels.levels[-1]):
        return obs.order - 1
    raise ValueError(f"{argument(option)} names {mode!r}, and the modes are {listed(names or range(obs.order))}.")


def one_mode(mode: Any, obs: Observations, option: str = "mode") -> int:
    return checked_mode(option, mode_number(option, mode, obs), obs.order)
