"""`max_gap`: which holes lie in gaps that are too long to fill."""

import datetime as dt
from numbers import Integral
from typing import Any

import numpy as np

from tc.containers.grid import Grid
from tc.errors import argument, whole_number
from tc.filling.later import time_step
from tc.observations import Observations, coordinates_of
from tc.observations.coordinates import group_numbers

JITTER = 0.1  # of a step, by which a gap may seem longer because its timestamps are not exact


def checked_gap(given: Any) -> Any:
    """None, a count of steps, or a duration."""
    if given is None:
        return None
    if isinstance(given, Integral) or (isinstance(given, str) and given.lstrip("-").isdecimal()):
        return whole_number("max_gap", int(given) if isinstance(given, str) else given, 0)
    import pandas as pd

    has_unit = isinstance(given, dt.timedelta | np.timedelta64) or (isinstance(given, str) and given[-1:].isalpha())
    try:
        if (
            has_unit
            and (duration := pd.Timedelta(given[:-1] + "D" if str(given)[-1] == "d" else given)) >= dt.timedelta()
        ):
            return duration
    except ValueError:
        pass
    raise ValueError(f"max_gap must be a count of steps, or a duration such as '3h' or '2D', not {given!r}.")


def gap_modes(grid: Grid, most: Any) -> tuple[int, ...] | None:
    """The modes along which gaps run. None if only the fit can tell."""
    time = grid.labels.time if grid.labels else None
    if not isinstance(most, int) and (
        grid.labels is None or time is None or grid.labels.levels[time].dtype.kind not in "mM"
    ):
        raise ValueError(
            f"{argument('max_gap')} is a duration, and the data has no axis of times. Give a count of steps."
        )
    return (time,) if time is not None else (0,) if len(grid.shape) == 2 else None


def steps_of(most: Any, step: Any) -> int:
    """The most steps in a gap that is filled."""
    return most if isinstance(most, int) else int(most / step) if step else 0


def in_long_gaps(grid: Grid, obs: Observations, cells: np.ndarray, most: Any, modes: tuple[int, ...]) -> np.ndarray:
    """A mask of (k, d) cells. A gap lasts from its first step to the next entry, or to the end of the axis."""
    length, across = int(np.prod([obs.shape[k] for k in modes])), [k for k in range(obs.order) if k not in modes]
    known = np.sort(group_numbers(coordinates_of(obs).T, [*across, *modes], obs.shape))
    own = group_numbers(cells, [*across, *modes], obs.shape)
    at, starts, padded = np.searchsorted(known, own), own - own % length, np.r_[-1, known, np.iinfo(np.int64).max]
    first, stop = np.maximum(padded[at] + 1, starts) - starts, np.minimum(padded[at + 1], starts + length) - starts
    if isinstance(most, int):
        return (stop - first > most) & (padded[at + 1] != own)
    assert grid.labels is not None
    level = grid.labels.levels[modes[0]]
    step = time_step(level) or most
    since = np.asarray((level - level[0]) / step, float)
    since = np.append(since, since[-1] + 1)
    return (since[stop] - since[first] > most / step + JITTER) & (padded[at + 1] != own)
