"""Sentinels such as -200 that stand for missing readings: one value, repeated, far from its variable's others."""

import math
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tc.core.errors import argument, phrase
from tc.core.observations import Observations, coordinates_of
from tc.core.observations.coordinates import group_numbers
from tc.core.statistics import extremes, sample_of

# A gap is measured against the span of the nearest tenth of the distinct values. A tail's own gaps are below 1.
SUSPECT_GAP, FAR_GAP = 0.5, 3.0  # from which a variable is examined in full, and any whole number may be a sentinel
MOST_SENTINELS = 3  # at one end of a variable: more repeated values there are levels of the data
LEAST_REPEATS = 3  # times as frequent as the nearest honest values, which is no coincidence
LEAST_DISTINCT = 30  # among fewer distinct values, a gap is the pattern of the data
HUGE = 1e15  # from here on, a repeated value is a file's fill value
UNEXPLAINED = 0.75  # of a sentinel's cells. A reading is only predicted in the rows that have a witness
SAMPLE, SAMPLE_PER_VARIABLE = 2000, 20  # values that are enough to see a gap


def _is_conventional(value: float) -> bool:
    """All nines, as in -9.9 or 999, or a huge fill value such as 1e20."""
    return abs(value) >= HUGE or re.fullmatch(r"-0?99+|999+", f"{value:.7g}".replace(".", "")) is not None


def _outlying(values: np.ndarray, variables: np.ndarray, least_gap: float) -> Iterator[tuple[int, float, bool]]:
    """Each repeated value beyond a gap at an end of a variable: the variable, the value, and if it is a sentinel."""
    order = np.argsort(values)
    order = order[np.argsort(variables[order], kind="stable")]
    values = values[order]
    variables = variables[order]
    firsts = np.flatnonzero(np.append(True, (values[1:] != values[:-1]) | (variables[1:] != variables[:-1])))
    repeats = np.diff(firsts, append=len(order))
    values = values[firsts]
    variables = variables[firsts]

    for side in (1, -1) if len(firsts) < len(order) else ():
        level = side * values[::side]
        times = repeats[::side]
        owner = variables[::side]
        starts = np.flatnonzero(np.append(True, owner[1:] != owner[:-1]))
        ends = np.append(starts[1:], len(level))
        # Look past twice as many values as there can be sentinels, since spikes may lie among them.
        which, beyond = np.nonzero((ends - starts)[:, None] > 2 * np.arange(1, 2 * MOST_SENTINELS + 1))
        first = starts[which]
        edge = starts[which] + beyond + 1
        end = ends[which]
        inner = np.minimum(edge + np.maximum((end - edge) // 10, MOST_SENTINELS + 1), end - 1)
        gaps = (level[edge] - level[edge - 1]) / (level[inner] - level[edge])
        repeated = np.append(0, np.cumsum(times > 1))
        for k in np.flatnonzero((gaps > least_gap) & (repeated[edge] > repeated[first])):
            outer = first[k] + np.flatnonzero(times[first[k] : edge[k]] > 1)
            is_far = gaps[k] > FAR_GAP and end[k] - edge[k] > LEAST_DISTINCT and len(outer) <= MOST_SENTINELS
            usual = np.median(times[edge[k] : inner[k] + 1]) if is_far else np.inf
            for at in outer:
                value = float(side * level[at])
                farthest = side * level[end[k] - 1]
                is_bound = value == 0 or (value in (1, 100) and 0 <= farthest < value)  # switched off, or saturated
                is_odd = times[at] >= LEAST_REPEATS * usual and value.is_integer() and not is_bound
                is_known = _is_conventional(value) or (value == 99 and gaps[k] > FAR_GAP**2)
                yield int(owner[at]), value, bool(is_odd or is_known)


def _by_variable(values: np.ndarray, variables: np.ndarray, count: int) -> set[tuple[int, float]]:
    """Pairs of a variable and its sentinel. A sample, with each repeated extreme added, says where to look."""
    samples, owners = ([sample_of(each, SAMPLE + SAMPLE_PER_VARIABLE * count)] for each in (values, variables))
    for extreme in extremes(values, variables, count):
        at_it = values == (extreme[variables] if count > 1 else extreme[0])
        tied = np.flatnonzero(np.bincount(variables[at_it]) > 1).repeat(2)
        samples.append(extreme[tied])
        owners.append(tied.astype(variables.dtype))
    if not (suspects := [each[0] for each in _outlying(np.concatenate(samples), np.concatenate(owners), SUSPECT_GAP)]):
        return set()
    inside = np.isin(variables, suspects)
    return {(owner, value) for owner, value, is_one in _outlying(values[inside], variables[inside], 1) if is_one}


def _is_a_level(obs: Observations, entries: np.ndarray) -> bool:
    """Whether these entries lie in slices that hold only a few values, as a constant or a flag does."""
    columns = zip(coordinates_of(obs), obs.shape, strict=True)
    holders = (np.bincount(column[entries], minlength=size)[column] > 0 for column, size in columns)
    return any(len(np.unique(sample_of(obs.values[inside]))) <= MOST_SENTINELS for inside in holders)


def find_sentinels(
    obs: Observations, modes: Sequence[int] = (), trial: Callable[[np.ndarray], np.ndarray] = np.copy
) -> tuple[np.ndarray, list[str]]:
    """A mask of the entries that hold sentinels, and a warning for each sentinel.

    `modes` hold the variables. The values have to be the user's own, not scaled ones. `trial` takes a mask of
    suspects, and leaves those that nothing predicts.
    """
    values = obs.values
    mask = np.zeros(len(obs), bool)
    together = np.zeros(len(obs), np.uint8)
    count = math.prod(obs.shape[mode] for mode in modes)
    variables = group_numbers(coordinates_of(obs).T, modes, obs.shape) if modes else together
    found = _by_variable(values, variables, count)
    pooled = _by_variable(values, together, 1) if count > 1 else set()  # short variables may show one together
    candidates = sorted({value for _, value in found | pooled})
    if not (sentinels := [x for x in candidates if _is_conventional(x) or not _is_a_level(obs, values == x)]):
        return mask, []

    honest = ~np.isin(values, sentinels)
    warnings = []
    low, high = extremes(values[honest], variables[honest], count)
    for sentinel in sentinels:  # it is also a sentinel in every other variable whose range it lies outside
        holders = (sentinel < low) | (sentinel > high)
        holders[[variable for variable, value in found if value == sentinel]] = True
        entries = (values == sentinel) & holders[variables]
        if not _is_conventional(sentinel) or sentinel == 999:  # that is a usual price too
            is_left = np.bincount(variables[entries], trial(entries)[entries], count)
            entries &= (is_left > UNEXPLAINED * np.bincount(variables[entries], minlength=count))[variables]
        if entries.any():
            mask |= entries
            shown = int(sentinel) if sentinel.is_integer() and abs(sentinel) < HUGE else sentinel
            remedy = argument("missing", [shown])
            if np.count_nonzero(values == sentinel) > np.count_nonzero(entries):
                remedy = phrase(python=f"missing={{column: [{shown}]}}", command=f"--missing COLUMN={shown}")
                remedy += ", since it is a true reading in another column"
            warnings.append(
                f"The value {shown} occurs {np.count_nonzero(entries):,} times, far from all other readings, so it was "
                f"taken for a missing-value code and left out of the fit. To fill those cells too, pass {remedy}."
            )
    return mask, warnings
