"""The holes that the user wants left: in gaps longer than `max_gap`, or outside the `limit_area`."""

import datetime as dt
import math
import re
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from tc.core.errors import argument, listed, whole_number
from tc.core.observations import Observations, coordinates_of
from tc.core.observations.coordinates import group_numbers
from tc.tables.grid import Grid
from tc.tables.later import time_step

JITTER = 0.1  # of a step, by which a gap may seem longer because its timestamps are not exact


def checked_gap(given: Any) -> Any:
    """None, a count of steps, or a duration."""
    if given is None:
        return None
    if isinstance(given, Integral) or (isinstance(given, str) and given.lstrip("-").isdecimal()):
        return whole_number("max_gap", int(given) if isinstance(given, str) else given, 0)
    import pandas as pd

    if isinstance(given, dt.timedelta | np.timedelta64) or (isinstance(given, str) and given[-1:].isalpha()):
        with suppress(ValueError):
            duration = pd.Timedelta(re.sub("d$", "D", given) if isinstance(given, str) else given)
            if duration >= dt.timedelta():
                return duration
    raise ValueError(f"max_gap must be a count of steps, or a duration such as '3h' or '2D', not {given!r}.")


def gap_modes(grid: Grid, most: Any) -> tuple[int, ...] | None:
    """The modes along which gaps run. None if only the fit can tell."""
    labels = grid.labels
    time = labels.time if labels else None
    has_times = labels is not None and time is not None and labels.levels[time].dtype.kind in "mM"
    if not isinstance(most, int) and not has_times:
        raise ValueError(
            f"{argument('max_gap')} is a duration, and the data has no axis of times. Give a count of steps."
        )
    if time is not None:
        return (time,)
    if labels is None:
        return (0,) if len(grid.shape) == 2 else None
    modes = _label_modes(grid)
    ordered = modes if len(modes) == 1 else [mode for mode in modes if _is_ordered(labels.levels[mode])]
    return tuple(ordered) if len(ordered) == 1 else None


def _label_modes(grid: Grid) -> list[int]:
    """Those that tell a table's rows apart, or an array's cells."""
    assert grid.labels is not None
    return list(grid.along or (mode for mode in range(len(grid.shape)) if mode != grid.labels.hints.column_mode))


def _is_ordered(level: Any) -> bool:
    return level.dtype.kind in "iufmM" or bool(getattr(level.dtype, "ordered", False))


def steps_of(most: Any, step: Any) -> int:
    """The most steps in a gap that is filled."""
    return most if isinstance(most, int) else int(most / step) if step else 0


def _modes(grid: Grid, most: Any, main: tuple[int, ...], option: str) -> tuple[int, ...]:
    modes = gap_modes(grid, most) or main
    if grid.labels is None:
        if not modes:
            raise ValueError(f"{argument(option)} needs a time axis, and the data shows none.")
    elif not (modes and {*modes} <= {*_label_modes(grid), grid.labels.time}):
        names = listed([repr(grid.labels.names[mode]) for mode in _label_modes(grid)])
        raise ValueError(
            f"{argument(option)} runs along one ordered label, and the data does not show which of {names} that is. "
            "Give that one as numbers or dates, and the others as text."
        )
    return modes


def _gaps(obs: Observations, cells: np.ndarray, modes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each cell is a hole; and the first step of its gap, and the step after its last."""
    length = math.prod(obs.shape[k] for k in modes)
    order = [*(k for k in range(obs.order) if k not in modes), *modes]
    known = np.sort(group_numbers(coordinates_of(obs).T, order, obs.shape))
    asked = group_numbers(cells, order, obs.shape)
    at = np.searchsorted(known, asked)
    padded = np.r_[-1, known, np.iinfo(np.int64).max]
    starts = asked - asked % length  # of the series
    first = np.maximum(padded[at] + 1, starts) - starts
    stop = np.minimum(padded[at + 1], starts + length) - starts
    is_hole = padded[at + 1] != asked
    return is_hole, first, stop


def at_ends(grid: Grid, obs: Observations, cells: np.ndarray, main: tuple[int, ...]) -> np.ndarray:
    """A mask of (k, d) cells: the holes before their series' first reading, or after its last."""
    modes = _modes(grid, 0, main, "limit_area")
    is_hole, first, stop = _gaps(obs, cells, modes)
    return is_hole & ((first == 0) | (stop == math.prod(obs.shape[k] for k in modes)))


def in_long_gaps(grid: Grid, obs: Observations, cells: np.ndarray, most: Any, main: tuple[int, ...]) -> np.ndarray:
    """A mask of (k, d) cells. A gap lasts from its first step to the next entry, or to the end of the axis.

    `main` are the modes along which the fit has found series to run.
    """
    modes = _modes(grid, most, main, "max_gap")
    is_hole, first, stop = _gaps(obs, cells, modes)
    if isinstance(most, int):
        return is_hole & (stop - first > most)
    assert grid.labels is not None
    level = grid.labels.levels[modes[0]]
    step = time_step(level) or most
    since = np.asarray((level - level[0]) / step, float)
    since = np.append(since, since[-1] + 1)
    return is_hole & (since[stop] - since[first] > most / step + JITTER)
