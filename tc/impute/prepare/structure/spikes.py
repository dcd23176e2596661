"""Spikes in series. A real peak builds up and dies down, while a faulty reading stands alone."""

import numpy as np
from scipy import ndimage

from tc.core.holdout.gaps import neighbours
from tc.core.statistics import TINY, quantiles

SPIKE = 8.0  # times a large departure from the median, by which a spike exceeds its median and both neighbours
LONE = 5.0  # times a large step, by which a spike exceeds both neighbours: ten deviations of a normal one
LEAST_READINGS = 20  # that a variable needs for its 95% quantile
FEW_SPIKES, FEW_SPIKES_SHARE = 3, 3e-4  # fewer may be the lone readings that holes leave of real episodes
MANY_SPIKES_SHARE = 1e-3  # from this share, a heavy tail consists of the spikes themselves
MEDIAN_WIDTH, MEDIAN_ROUNDS = 5, 3  # a running median of 5 withstands two spikes in a row


def large_by_variable(sizes: np.ndarray, numbers: np.ndarray, tails: bool = True) -> np.ndarray:
    """For each cell, the 95% quantile of its variable's non-zero sizes. With `tails`, a heavy tail raises it."""
    known = sizes > 0
    counts = np.bincount(numbers[known], minlength=numbers.max() + 1)
    common, large = quantiles(sizes[known], numbers[known], len(counts), (0.75, 0.95))
    heaviness = np.maximum(large / (2 * common + TINY), 1) ** (2 * tails)  # 1 for a normal distribution
    return np.where(counts >= LEAST_READINGS, large * heaviness, np.inf)[numbers]


def _large(sizes: np.ndarray, numbers: np.ndarray, tails: bool = True) -> np.ndarray:
    """The greater of `large_by_variable` and the 95% quantile of the cell's own series."""
    ordered = np.sort(np.where(sizes > 0, sizes, np.nan), axis=-1)
    counts = (sizes > 0).sum(axis=-1, keepdims=True)
    of_series = np.take_along_axis(ordered, np.maximum(np.minimum(counts * 19 // 20, counts - FEW_SPIKES), 0), -1)
    return np.fmax(of_series, large_by_variable(sizes, numbers, tails))


def beyond_neighbours(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each entry lies outside the range of its two neighbours, and its distance from the previous one."""
    length = series.shape[-1]
    before, after = neighbours(np.isnan(series))
    padded = np.concatenate([series, np.full((*series.shape[:-1], 1), np.nan)], axis=-1)
    before = np.roll(before, 1, -1)
    after = np.roll(after, -1, -1)
    before[..., 0] = -1
    after[..., -1] = length
    left, right = (np.take_along_axis(padded, at.clip(-1, length), -1) for at in (before, after))
    return np.abs(series - np.clip(series, np.fmin(left, right), np.fmax(left, right))), np.abs(series - left)


def departures_of(series: np.ndarray) -> np.ndarray:
    """Each entry's distance from the median of its series."""
    counts = np.isfinite(series).sum(axis=-1, keepdims=True)
    return np.abs(series - np.take_along_axis(np.sort(series, axis=-1), counts // 2 * (counts > 1), -1))


def _leave_their_line(series: np.ndarray, numbers: np.ndarray, beyond: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Readings far beyond two adjacent ones, by the measure of their series' steps, even if within its range."""
    is_between = np.zeros(series.shape, bool)
    is_between[..., 1:-1] = np.abs(series[..., 2:] - series[..., :-2]) < beyond[..., 1:-1] / 2
    return is_between & (beyond > LONE * _large(steps, numbers))


def find_spikes(series: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A mask of the cells. `numbers` gives each cell's variable."""
    beyond, steps = beyond_neighbours(series)
    if not (np.isfinite(steps).any() and (beyond > SPIKE * np.nanmedian(steps)).any()):
        return np.zeros(series.shape, bool)
    return _far_out(series, numbers, beyond) | _leave_their_line(series, numbers, beyond, steps)


def _far_out(series: np.ndarray, numbers: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    departures = departures_of(series)
    large = _large(departures, numbers)
    is_far = departures > SPIKE * large
    # Two spikes can fall side by side, so a reading that is very far out counts whatever its neighbours are.
    found = (is_far & (beyond > SPIKE * large)) | (departures > SPIKE**2 * large)
    if found.sum() < max(FEW_SPIKES, FEW_SPIKES_SHARE * np.isfinite(series).sum()):
        return found & ~(is_far & ~found).any(tuple(range(series.ndim - 1)))  # unless other series show an episode
    tails = found.mean() < MANY_SPIKES_SHARE
    large = _large(departures, numbers, tails)
    for _ in range(MEDIAN_ROUNDS):  # where many spikes are certain, smaller ones are likely
        known = np.isfinite(series) & ~found
        residuals = np.full(series.shape, np.nan)
        residuals[known] = np.abs(series[known] - ndimage.median_filter(series[known], MEDIAN_WIDTH, mode="mirror"))
        found |= (residuals > SPIKE / 2 * _large(residuals, numbers, tails)) & (departures > large / 4)
    return found
