"""Timestamps placed on a regular time axis. A step that has no timestamp becomes an empty slice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

DAY = 86_400.0
MONTH = 365.2425 * DAY / 12  # calendar months stay within days of this grid, so they need no rule of their own
_UNITS = {
    "year": 12 * MONTH,
    "month": MONTH,
    "week": 7 * DAY,
    "day": DAY,
    "hour": 3600.0,
    "minute": 60.0,
    "second": 1.0,
}
_ROUND_STEPS = np.array(
    [
        *(count * unit for unit in (1e-3, 1e-2, 1e-1) for count in (1, 2, 5)),
        *(count * unit for unit in (1, 60) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
        *(count * 3600 for count in (1, 2, 3, 4, 6, 8, 12, 24, 48, 168, 336)),
        *(count * MONTH for count in (1, 2, 3, 4, 6, 12, 24, 60, 120)),
    ]
)
_MAX_JITTER = 0.26  # of a step: a quarter, and a margin for rounding
_MAX_IRREGULAR = 0.02  # share of the timestamps that may have more jitter, or share a step
_MAX_STEPS_PER_GAP = 12  # a finer axis would fit any timestamps
_UNEVEN_STEPS_PER_GAP = 2  # keeps uneven timestamps apart and the axis short
_MAX_STEPS_PER_STAMP, _SPARE_STEPS = 20, 2000  # one timestamp from a reset clock must not make a huge axis
_SIMILAR_GAP = 0.4  # relative difference within which gaps are one step with jitter
_ROUND_TOLERANCE = 0.09  # relative distance to a round step; February is 8% short of a mean month
_MAX_ROUNDING = 3  # times by which an uneven axis may get finer to have a round step
_GAP_TOLERANCE = 0.25  # relative distance from the median gap within which a gap is regular
_SHARED_OCCUPANCY = 1.5  # series have common timestamps if they hold at least 1 in this many (series, time) pairs
MOSTLY_DISTINCT = 0.75  # share of distinct cells above which a column identifies rows and does not group them


class Axis(NamedTuple):
    positions: np.ndarray  # of each stamp, or -1
    level: pd.Index
    note: str


def elapsed(stamps: pd.Index) -> np.ndarray:
    """The time since the first timestamp, in seconds. Plain numbers keep their own unit."""
    since = stamps - stamps.min()
    return (since / pd.Timedelta(seconds=1) if since.dtype.kind == "m" else since).to_numpy(float)


def _durations(seconds: np.ndarray, unit: str) -> pd.TimedeltaIndex:
    """Seconds as durations. They are in microseconds, which can span centuries, unless the unit is "ns"."""
    return pd.TimedeltaIndex(np.rint(seconds * (1e9 if unit == "ns" else 1e6)).astype(np.int64).view(f"m8[{unit}]"))


def neighbours(times: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of rows that follow each other in one series."""
    order = np.lexsort((times, series))
    paired = (np.diff(series[order]) == 0) & (np.diff(times[order]) > 0)
    return order[:-1][paired], order[1:][paired]


def regular_share(gaps: np.ndarray) -> float:
    """The share of the gaps that are close to their median."""
    return float(np.mean(np.abs(gaps / np.median(gaps) - 1) < _GAP_TOLERANCE))


def _candidates(gaps: np.ndarray, is_clock: bool) -> Iterator[float]:
    """Step lengths to try, from the median gap down to the least, since most steps may be absent."""
    for rough in dict.fromkeys(np.quantile(gaps, [0.5, 0.25, 0.05, 0], method="lower")):
        near = gaps[np.abs(gaps - rough) < _SIMILAR_GAP * rough]
        nearest = _ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / near.mean())))]
        if is_clock and abs(nearest / near.mean() - 1) < _ROUND_TOLERANCE:
            yield nearest
        yield from dict.fromkeys([np.median(near), near.mean()])


def _snapped(times: np.ndarray, series: np.ndarray, step: float) -> np.ndarray | None:
    """The step of each stamp, if nearly all lie close to one. Each series may keep its own offset."""
    angles = 2 * np.pi * (times / step % 1)
    pointers = np.bincount(series, np.cos(angles)) + 1j * np.bincount(series, np.sin(angles))
    common = np.exp(1j * np.angle(pointers.sum()))
    exact = times / step - (np.angle(common) + np.angle(pointers / common))[series] / (2 * np.pi)
    return np.rint(exact) if np.mean(np.abs(exact - np.rint(exact)) > _MAX_JITTER) <= _MAX_IRREGULAR else None


def _distinct_steps(times: np.ndarray, series: np.ndarray, step: float) -> np.ndarray:
    """For each uneven timestamp, the nearest step that no earlier timestamp of its series has taken."""
    rank = pd.Series(times).groupby(series).rank(method="dense").to_numpy()
    order = np.argsort(times, kind="stable")
    lead = pd.Series((np.rint(times / step) - rank)[order], order).groupby(series[order]).cummax()
    return lead.sort_index().to_numpy() + rank


def _shortened(gaps: np.ndarray, step: float) -> np.ndarray:
    """The gaps, in steps, with the longest cut until the axis is short enough. Cuts keep the time of day."""
    day = max(round(DAY / step), 1)
    longest = gaps.max(initial=0)
    short = gaps
    while short.sum() > _MAX_STEPS_PER_STAMP * len(gaps) + _SPARE_STEPS:
        longest //= 2
        short = np.where(gaps > longest, longest + (gaps - longest) % (day if day <= longest else 1), gaps)
    return short


def _level(anchors: pd.Index, taken: np.ndarray, step: float) -> pd.Index:
    """A label for every step, interpolated between the `anchors`, which label the steps that are `taken`."""
    steps = np.arange(taken[-1] + 1)
    if len(steps) == len(taken):
        return anchors
    before = np.searchsorted(taken, steps, side="right") - 1
    since = elapsed(anchors)
    beyond = np.interp(steps, taken, since) - since[before]
    if anchors.dtype.kind not in "mM":
        return anchors[before] + beyond
    level = anchors[before] + _durations(beyond, anchors.unit)
    if anchors.dtype.kind == "M" and step >= MONTH:  # the same day of the month as the others, not a mean month later
        days = pd.to_timedelta(min(anchors[0].day, 28) - 1, unit="D")
        months = (level - days + pd.Timedelta(days=15)).tz_localize(None).to_period("M").to_timestamp() + days
        level = level.where(beyond == 0, months.tz_localize(anchors.tz, ambiguous=True, nonexistent="shift_forward"))
    return level


def _step_text(step: float, is_clock: bool) -> str:
    for name, length in _UNITS.items() if is_clock else ():
        if step >= length and (abs(step / length - round(step / length)) < 1e-6 or length == 1):
            return f"{step / length:.6g} {name}{'s' * int(step > length)}"
    return f"{step:.6g}{' seconds' * is_clock}"


def even_steps(times: np.ndarray, series: np.ndarray, is_clock: bool) -> tuple[np.ndarray | None, float]:
    """The step number of each timestamp, and the step length. For uneven timestamps: None, and the median gap."""
    earlier, later = neighbours(times, series)
    gaps = times[later] - times[earlier] if len(earlier) else np.array([times.max() or 1])
    typical = float(np.median(gaps))
    for step in _candidates(gaps, is_clock):
        steps = _snapped(times, series, step) if typical <= _MAX_STEPS_PER_GAP * step else None
        if steps is not None and np.count_nonzero(steps[later] == steps[earlier]) <= _MAX_IRREGULAR * len(gaps):
            return steps, step
    return None, typical


def stepped(stamps: pd.Index, series: np.ndarray | None = None) -> Axis:
    """The time axis of some timestamps. `series` numbers the series that each belongs to."""
    codes, distinct = pd.factorize(stamps)

    def together() -> Axis:
        axis = stepped(distinct)
        return axis._replace(positions=np.append(axis.positions, -1)[codes])

    if series is not None and not _SHARED_OCCUPANCY * len(stamps) < len(distinct) * (series.max() + 1) < len(
        distinct
    ) * len(stamps):
        return together()  # the series have nearly the same stamps, or only one each
    known = np.flatnonzero(codes >= 0)
    positions = np.full(len(stamps), -1, np.int32)
    series = np.zeros(len(known), np.intp) if series is None else series[known]
    stamps, is_clock = stamps[known], stamps.dtype.kind in "mM"
    stamps = stamps.as_unit("us") if is_clock and stamps.unit != "ns" else stamps
    times = elapsed(stamps)
    steps, step = even_steps(times, series, is_clock)
    is_even = steps is not None
    if steps is None:
        if series.any() and len(distinct) < MOSTLY_DISTINCT * len(stamps):
            return together()
        step /= _UNEVEN_STEPS_PER_GAP
        finer = _ROUND_STEPS[(step >= _ROUND_STEPS) & (step / _MAX_ROUNDING < _ROUND_STEPS) & is_clock]
        step = float(max(finer, default=step))
        steps = _distinct_steps(times, series, step)
    taken, of_row = np.unique(steps, return_inverse=True)
    anchors = pd.Index(pd.Series(stamps).groupby(of_row).min().array)
    if not (anchors.is_monotonic_increasing and anchors.is_unique):  # series that keep different times
        since = (taken - taken[0]) * step
        anchors = stamps.min() + (_durations(since, stamps.unit) if is_clock else pd.Index(since))
    taken = np.append(0, np.cumsum(_shortened(np.diff(taken), step))).astype(np.intp)
    positions[known] = taken[of_row]
    level = _level(anchors, taken, step)
    if not is_clock and (level == np.floor(level)).all() and np.abs(level).max() < 2**53:
        level = level.astype(np.int64)
    note = f"{len(level):,} steps of {_step_text(step, is_clock)}"
    absent = f", {len(level) - len(taken):,} of them absent" if len(level) > len(taken) else ""
    return Axis(positions, level, note + absent if is_even else f"uneven, placed on {note}")
