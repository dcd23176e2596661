"""Finding the layout of a bare array: its ordered axes, those that make one time axis, and its periods."""

import itertools
import math

import numpy as np
from scipy import fft, ndimage

from tc.core.kernels.kd_tree import KDTree
from tc.core.observations import Observations, coordinates_of, other_modes
from tc.core.observations.coordinates import group_numbers
from tc.core.statistics import SAMPLE, TINY, sample_of
from tc.impute.prepare.structure.layout import Layout, interpolated

SIGNIFICANT = 3  # standard errors, beyond which a resemblance is not chance
SHORT_AXIS, SHORT_AXIS_DRAWS = 50, 4  # an axis with fewer slices pairs each with several random ones
WRAP_PAIRS = 800  # pairs of entries that show whether one row runs on into the next
WRAP_MARGIN = 0.1  # by how much it must be nearer: a wind or a flow along an axis makes a smaller difference
PERIODOGRAM_SERIES = 256  # more would not make the mean periodogram clearer
OVERSAMPLING = 4  # of the periodogram, so that a peak between two frequencies is not missed
BACKGROUND_WIDTH = 15  # frequencies whose median is the level that a peak has to double
HARMONICS, LEAST_CYCLES = 8, 3  # a period is judged by this many harmonics, and must occur this often
SMOOTH = 0.8  # the correlation of neighbouring slices, from which they are steps of a series and no records
FIELD_AXIS = 16  # slices, from which a mode is long enough to be an axis of a field
FIELD_ENTRIES, FIELD_NEIGHBOURS = 1000, 32  # in the sample that tests for one
FIELD_RATIO = 0.9  # the edges of blocks make a smaller difference
WEEK = 7
ALIKE = 1.5  # the ratio within which a day is as near to the next as to the same day a week later
# Steps in a day, from hours down to seconds, and days and hours in a year.
CALENDAR = np.array([24, 48, 72, 96, 144, 240, 288, 480, 720, 1440, 2880, 5760, 8640, 17280, 86400, 365, 8766])


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance between matching rows, over the cells that both have. Roots keep wild values from deciding."""
    gaps = np.sqrt(np.abs(first - second)).reshape(len(first), -1 if len(first) else 0)
    counts = np.count_nonzero(gaps >= 0, axis=1)
    return np.fmax(gaps, 0, out=gaps).sum(axis=1) / np.where(counts > 0, counts, np.nan)


def _ratio(near: np.ndarray, far: np.ndarray) -> float:
    """The mean near distance over the mean far one, or 1 unless it is significantly smaller."""
    near = near[np.isfinite(near)]
    far = far[np.isfinite(far)]
    if min(len(near), len(far)) <= SIGNIFICANT:
        return 1.0
    standard_error = math.sqrt(near.var() / (len(near) - 1) + far.var() / (len(far) - 1))
    return float(near.mean() / far.mean()) if far.mean() - near.mean() > SIGNIFICANT * standard_error else 1.0


def _roughness(array: np.ndarray, axis: int, rng: np.random.Generator) -> float:
    """The distance from a slice to the next one that has entries, over the distance to a random one."""
    rows = np.moveaxis(array, axis, 0).reshape(array.shape[axis], -1)
    rows = rows[np.isfinite(rows).any(axis=1)]
    if len(rows) <= SIGNIFICANT + 1:
        return 1.0
    lags = rng.integers(2, len(rows) - 1, (SHORT_AXIS_DRAWS if len(rows) < SHORT_AXIS else 1, len(rows)))
    far = [_distances(rows, rows[(np.arange(len(rows)) + lag) % len(rows)]) for lag in lags]
    return _ratio(_distances(rows[1:], rows[:-1]), np.concatenate(far))


def is_ordered(array: np.ndarray, axis: int, rng: np.random.Generator) -> bool:
    return _roughness(array, axis, rng) < 1


def _wrap(array: np.ndarray, outer: int, inner: int) -> float:
    """Below 1 if the end of each row along `inner` is nearer to the next row's start than to the previous row's."""
    rows = np.moveaxis(array, (outer, inner), (0, 1))
    pairs = np.isfinite(rows).mean() ** 2 * rows[:, 0].size
    steps = min(math.ceil(math.sqrt(WRAP_PAIRS / pairs)), max(rows.shape[1] // 4, 1))
    ends = rows[1:-1, -steps:, None]
    starts = rows[:, None, :steps]
    onward = _distances(ends, starts[2:])
    back = _distances(ends, starts[:-2])
    both = (onward + back) / 2 + TINY
    ratio = _ratio(onward / both, back / both)
    return ratio if ratio < 1 - WRAP_MARGIN / steps else 1.0


def _has_weeks(days: np.ndarray) -> bool:
    """Whether rows a week apart are nearer than rows 2 to 5 days apart. A periodogram would need many weeks."""
    if len(days) < 2 * WEEK:
        return False
    between = [_distances(days[lag:], days[:-lag]) for lag in range(2, WEEK - 1)]
    return _ratio(_distances(days[WEEK:], days[:-WEEK]), np.concatenate(between)) < 1


def _are_weekdays(array: np.ndarray, axis: int) -> bool:
    """Whether this axis may count the days of the weeks that the one before it counts."""
    if array.shape[axis] != WEEK:
        return False
    weeks = np.moveaxis(array, (axis - 1, axis), (0, 1))
    days = weeks.reshape(len(weeks) * WEEK, -1)
    near = [_distances(days[lag:], days[:-lag]) for lag in (1, WEEK)]
    if any(np.isnan(each).all() for each in near):
        return False
    less, more = sorted(map(np.nanmedian, near))
    return bool(more < ALIKE * less)


def _peaks(series: np.ndarray) -> np.ndarray:
    """For each frequency, by how much the mean log periodogram significantly exceeds twice its background."""
    rows = series.reshape(-1, series.shape[-1])
    rows = np.diff(interpolated(rows[:: math.ceil(len(rows) / PERIODOGRAM_SERIES)]))  # a flat spectrum leaks less
    rows = rows / (rows.std(axis=1, keepdims=True) + TINY)
    power = np.square(np.abs(fft.rfft(rows, OVERSAMPLING * fft.next_fast_len(series.shape[-1], True)))).mean(axis=0)
    logs = np.log(power + 1e-9 * power.mean() + TINY)
    background = ndimage.median_filter(logs[::OVERSAMPLING], BACKGROUND_WIDTH, mode="mirror")
    excess = logs - np.repeat(background, OVERSAMPLING)[: len(logs)]
    return np.maximum(excess - SIGNIFICANT * np.median(np.abs(excess)) - math.log(2), 0)


def _period(peaks: np.ndarray, length: int, step: int) -> int | None:
    """The multiple of `step` with the highest peaks at its harmonics, not counting the harmonics of `step`."""
    multiples = np.arange(2, length // (LEAST_CYCLES * step) + 1)[:, None]
    harmonics = np.arange(1, HARMONICS + 1)
    frequencies = harmonics / (multiples * step)
    own = (frequencies <= 0.5) & (harmonics % multiples != 0)
    heights = peaks[np.rint(2 * (len(peaks) - 1) * np.minimum(frequencies, 0.5)).astype(int)]
    scores = (heights * own) @ harmonics**-0.5
    return int(multiples[scores.argmax(), 0]) * step if scores.any() else None


def _nearest_calendar(period: int, length: int) -> int:
    """A long period is only known roughly. It becomes the calendar's, if the two drift apart by under half a cycle."""
    nearest = int(CALENDAR[np.abs(CALENDAR - period).argmin()])
    return nearest if abs(length / nearest - length / period) < 0.5 and LEAST_CYCLES * nearest <= length else period


def find_periods(series: np.ndarray, first: int | None) -> tuple[int, ...]:
    """Up to two periods, of which the second is a multiple of the first."""
    length = series.shape[-1]
    peaks = _peaks(series) if length > HARMONICS else np.zeros(2)
    if first is None:
        if (found := _period(peaks, length, 1)) is None:
            return ()
        first = _nearest_calendar(found, length)
    days = np.moveaxis(series[..., : length // first * first].reshape(*series.shape[:-1], -1, first), -2, 0)
    second = WEEK * first if _has_weeks(days) else _period(peaks, length, first)
    return (first,) if second is None else (first, second)


def lag_correlation(table: np.ndarray) -> float:
    """The median over the columns, of the correlation between neighbouring rows."""
    both = np.isfinite(table[1:]) & np.isfinite(table[:-1])
    pairs = np.where(both, [table[1:], table[:-1]], 0)
    first, second = (pairs - pairs.sum(axis=1, keepdims=True) / both.sum(axis=0).clip(1)) * both
    sizes = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return float(np.median((first * second).sum(axis=0)[sizes > 0] / sizes[sizes > 0])) if sizes.any() else 0.0


def find_layout(array: np.ndarray, rng: np.random.Generator, time: int | None = None) -> Layout:
    """`array` has NaN for holes, and its variables are standardized. The series run along `time`, if that is known."""
    rough = [_roughness(array, axis, rng) for axis in range(array.ndim)]
    if not (ordered := tuple(axis for axis in range(array.ndim) if rough[axis] < 1 or axis == time)):
        return Layout(array.shape, (), ())
    pairs = [(outer, inner) for outer, inner in itertools.permutations(range(array.ndim), 2) if inner in ordered]
    pairs = [pair for pair in pairs if time in (None, *pair)]
    main: tuple[int, ...]
    wrap, main = min((_wrap(array, *pair), pair) for pair in pairs)
    if wrap == 1:  # days that end long before the next begins still show their weeks
        weekly = [pair for pair in pairs if _has_weeks(np.moveaxis(array, pair[0], 0))]
        # If the days are smoother than the other axis, that axis is not the time of day.
        main = min((pair for pair in weekly if rough[pair[1]] < rough[pair[0]]), key=lambda p: rough[p[1]], default=())
    if not main:  # or their weeks have an axis of their own
        triples = ((axis - 2, axis - 1, axis) for axis in ordered if axis - 2 in ordered)
        main = next((triple for triple in triples if _are_weekdays(array, triple[1])), ())
    if main and time in (None, *main):
        layout = Layout(array.shape, tuple(sorted({*ordered, *main})), main)
        return layout._replace(periods=find_periods(layout.series(array), array.shape[main[-1]]))
    periods = {axis: find_periods(np.moveaxis(array, axis, -1), None) for axis in ordered if time in (None, axis)}
    axis = min(periods, key=lambda axis: (not periods[axis], rough[axis]))
    return Layout(array.shape, ordered, (axis,), periods[axis])


def smoothest_mode(obs: Observations, values: np.ndarray) -> int | None:
    """For sparse data: the mode along which an entry is nearest to the next of its fibre, if that is significant."""
    ratios = []
    for mode in range(obs.order):
        keys = group_numbers(coordinates_of(obs).T, other_modes(obs.order, mode), obs.shape)
        is_sampled = keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) <= min(SAMPLE / len(obs), 1) * 2.0**64
        some = np.flatnonzero(is_sampled | (keys == keys[0]))
        some = some[np.argsort(keys[some], kind="stable")]  # within a fibre, the entries are in order already
        _, firsts, counts = np.unique(keys[some], return_index=True, return_counts=True)
        firsts = firsts.repeat(counts)
        counts = counts.repeat(counts)
        places = np.arange(len(some)) - firsts
        lags: list[np.ndarray] = [np.ones_like(counts), counts // 2]
        near, far = (values.take(some.take(firsts + (places + lag) % counts)) for lag in lags)
        distances = np.sqrt(np.abs(values[some] - [near, far]))
        ratios.append(_ratio(*distances[:, (counts > 3) & (places + 1 < counts)]))
    return int(np.argmin(ratios)) if min(ratios) < 1 else None


def field_modes(obs: Observations, values: np.ndarray) -> list[int]:
    """For entries too thin to share a fibre: all long modes, if an entry is more like its nearest than one further off.

    Neighbours that share a slice are passed over, since its effect would make them alike.
    """
    is_long = np.array(obs.shape) >= FIELD_AXIS
    if is_long.sum() < 2 or len(obs) <= FIELD_NEIGHBOURS:
        return []
    metric = np.array([is_long / np.square(obs.shape), np.full(obs.order, TINY)])
    tree = KDTree.of(coordinates_of(obs).T, metric)
    some = sample_of(np.arange(len(obs)), FIELD_ENTRIES)
    nearest = tree.nearest(tree.cells[some], FIELD_NEIGHBOURS, metric)
    is_apart = (tree.cells[nearest] != tree.cells[some, None])[..., is_long].all(axis=-1)
    distances = np.sqrt(np.abs(values[tree.order[nearest]] - values[tree.order[some], None]))
    distances[~is_apart] = np.nan
    near = distances[np.arange(len(some)), is_apart.argmax(axis=1)]
    far = distances[np.arange(len(some)), -1 - is_apart[:, ::-1].argmax(axis=1)]
    return np.flatnonzero(is_long).tolist() if _ratio(near, far) < FIELD_RATIO else []


def looks_like_series(layout: Layout, table: np.ndarray) -> bool:
    """Records may be sorted, and their neighbouring columns related, but neither is as smooth as a series."""
    is_periodic = layout.main == (0,) and bool(layout.periods)
    is_smooth = any(lag_correlation(np.moveaxis(table, k, 0)) > SMOOTH for k in layout.ordered)
    return is_periodic or is_smooth or len(layout.main) > 1
