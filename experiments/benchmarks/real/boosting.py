"""A filler of gradient-boosted trees, which correct linear interpolation from lags, profiles and related series."""

import numpy as np
import pandas as pd

HIDDEN = 0.15  # of the entries in each round of training examples. More would make them harder than the real holes
LEAST_DEVIATION = 0.1  # added to that of each series, so that a nearly constant one is not blown up


def _interpolated(series: np.ndarray) -> np.ndarray:
    return np.nan_to_num(pd.DataFrame(series.T).interpolate(limit_direction="both").to_numpy().T)


def _mean(array: np.ndarray, axis: int) -> np.ndarray:
    return np.nansum(array, axis, keepdims=True) / np.maximum(np.isfinite(array).sum(axis, keepdims=True), 1)


def _like_holes(holes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Entries to hide: whole gaps of the data, moved elsewhere."""
    moved = np.roll(holes, rng.integers(holes.shape), (0, 1)).ravel()
    runs = np.cumsum(np.diff(moved, prepend=False))
    return (moved & (rng.random(runs[-1] + 1) < HIDDEN / holes.mean())[runs]).reshape(holes.shape) & ~holes


def features(series: np.ndarray, cells: np.ndarray, period: int, related: np.ndarray) -> np.ndarray:
    """A row for each cell of the mask. The first column is the interpolation, and most others are relative to it."""
    (i, t), length, linear = np.nonzero(cells), series.shape[1], _interpolated(series)
    steps, base = np.arange(length), linear[i, t]
    before = np.maximum.accumulate(np.where(np.isnan(series), 0, steps), axis=1)[i, t]
    after = np.minimum.accumulate(np.where(np.isnan(series), length - 1, steps)[:, ::-1], axis=1)[:, ::-1][i, t]
    weight = np.clip((t - before) / np.maximum(after - before, 1), 0, 1)

    def bend(array: np.ndarray, rows: np.ndarray, lag: int = 0) -> np.ndarray:
        """How far another series, or another day, departs from its own line across the same gap."""
        at, start, end = (array[rows, (each + lag).clip(0, length - 1)] for each in (t, before, after))
        return at - (1 - weight) * start - weight * end

    profile = np.tile(_mean(series.reshape(len(series), -1, period), 1)[:, 0], length // period)
    common, lags = _interpolated(_mean(series, 0)), [k * period for k in (-7, -2, -1, 1, 2, 7)]
    ends = (before - 2, before - 1, before, after, after + 1, after + 2)
    levels = [linear[i, at.clip(0, length - 1)] for at in (*ends, *(t + lag for lag in lags))]
    levels += [profile[i, t], common[0, t], *(series[rows, t] for rows in related[i].T)]
    bends = [bend(profile, i), bend(common, 0 * i), *(bend(linear, i, lag) for lag in lags)]
    bends += [bend(linear, rows) for rows in related[i].T]
    bends += [np.mean(bends[2:8], axis=0), np.mean(bends[8:], axis=0)]
    places = [t - before, after - t, i, t % period, t // period % 7, t]
    return np.column_stack([base, *(each - base for each in levels), *bends, *places])


def related_series(series: np.ndarray, count: int) -> np.ndarray:
    """For each series, those that it is most correlated with."""
    linear = _interpolated(series)
    linear /= np.linalg.norm(linear, axis=1, keepdims=True) + 1e-12
    return np.argsort(-np.abs(linear @ linear.T) + 9 * np.eye(len(series)), axis=1)[:, : min(count, len(series) - 1)]


def filled(series: np.ndarray, period: int, examples: int = 150_000, trees: int = 300, related: int = 8) -> np.ndarray:
    """`series` has a standardized series of whole periods in each row, with NaN for holes."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    holes, rng = np.isnan(series), np.random.default_rng(0)
    mean = _mean(series, 1)
    deviation = np.sqrt(_mean((series - mean) ** 2, 1)) + LEAST_DEVIATION
    standard, rounds = (series - mean) / deviation, int(np.clip(examples / (HIDDEN * (~holes).sum()), 2, 20))
    others, masks = related_series(standard, related), [_like_holes(holes, rng) for _ in range(rounds)]
    table = np.vstack([features(np.where(mask, np.nan, standard), mask, period, others) for mask in masks])
    targets = np.concatenate([standard[mask] for mask in masks]) - table[:, 0]
    model = HistGradientBoostingRegressor(max_iter=trees, max_leaf_nodes=63, early_stopping=False, random_state=0)
    asked = features(standard, holes, period, others)
    standard[holes] = asked[:, 0] + model.fit(table, targets).predict(asked)
    return np.where(holes, standard * deviation + mean, series)
