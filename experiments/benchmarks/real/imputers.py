"""What a user would pick instead. Each takes an array with NaN and what is known of its axes, and fills it."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from experiments.benchmarks.real import boosting
from experiments.benchmarks.real.sets import DataSet


def moments(data: np.ndarray, axis: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of each slice along the axis, or of all."""
    others = tuple(k for k in range(data.ndim) if k != axis)
    deviation = np.nanstd(data, others, keepdims=True)
    return np.nanmean(data, others, keepdims=True), np.where(deviation > 0, deviation, 1)


def _as_table(fill: Callable[[np.ndarray], np.ndarray], data: np.ndarray, columns: tuple[int, ...]) -> np.ndarray:
    """Apply `fill` to the matrix whose columns run over some axes."""
    last = range(-len(columns), 0)
    moved = np.moveaxis(data, columns, last)
    table = moved.reshape(-1, math.prod(data.shape[axis] for axis in columns))
    return np.moveaxis(fill(table).reshape(moved.shape), last, columns)


def interpolation(data: np.ndarray, about: DataSet) -> np.ndarray:
    """Linear in time, or biharmonic on each channel of an image."""
    if about.is_image:
        from skimage.restoration import inpaint_biharmonic

        channels = np.moveaxis(data, -1, 0)
        return np.stack([inpaint_biharmonic(np.nan_to_num(plane), np.isnan(plane)) for plane in channels], axis=-1)
    filled = _as_table(
        lambda rows: pd.DataFrame(rows.T).interpolate(limit_direction="both").to_numpy().T, data, about.time
    )
    return np.where(np.isnan(filled), moments(data, about.unit)[0], filled)


def _standardized(imputer: Any, data: np.ndarray, about: DataSet) -> np.ndarray:
    def fill(table: np.ndarray) -> np.ndarray:
        mean, deviation = map(np.nan_to_num, moments(table, 1))
        return imputer.fit_transform((table - mean) / deviation) * deviation + mean

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about empty columns, and rounds that ran out
        return _as_table(fill, data, about.columns)


def knn(data: np.ndarray, about: DataSet, **options: Any) -> np.ndarray:
    from sklearn.impute import KNNImputer

    return _standardized(KNNImputer(keep_empty_features=True, **options), data, about)


def iterative(data: np.ndarray, about: DataSet, **options: Any) -> np.ndarray:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return _standardized(IterativeImputer(keep_empty_features=True, random_state=0, **options), data, about)


def boosted(data: np.ndarray, about: DataSet, **options: Any) -> np.ndarray:
    period = data.shape[about.time[-1]] if len(about.time) > 1 else 1
    mean, deviation = moments(data, about.unit)
    standard = _as_table(lambda rows: boosting.filled(rows, period, **options), (data - mean) / deviation, about.time)
    return standard * deviation + mean


def _shrink(matrix: np.ndarray, threshold: float, spared: int) -> np.ndarray:
    """Lower the singular values by the threshold, apart from the first few. The short side's Gram matrix is fastest."""
    if len(matrix) > matrix.shape[1]:
        return _shrink(matrix.T, threshold, spared).T
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    kept = squares > threshold**2
    ratios, vectors = 1 - threshold / np.sqrt(squares[kept]), vectors[:, kept]
    ratios[max(len(ratios) - spared, 0) :] = 1
    return (vectors * ratios) @ (vectors.T @ matrix)


def lrtc_tnn(
    data: np.ndarray, about: DataSet, truncation: float = 0.1, rho: float = 1e-3, growth: float = 1.1, steps: int = 80
) -> np.ndarray:
    """The truncated nuclear norm of every unfolding, minimized by ADMM (Chen, Yang and Sun 2020)."""
    mean, deviation = moments(data, about.unit)
    mean = mean * (about.unit is not None)  # in one unit, the level is part of what has low rank
    holes, filled = np.isnan(data), np.nan_to_num((data - mean) / deviation)
    parts, multipliers = np.zeros((2, data.ndim, *data.shape))
    for _ in range(steps):
        rho *= growth
        for axis, size in enumerate(data.shape):
            moved = np.moveaxis(filled - multipliers[axis] / rho, axis, 0)
            low = _shrink(moved.reshape(size, -1), 1 / (data.ndim * rho), math.ceil(truncation * size))
            parts[axis] = np.moveaxis(low.reshape(moved.shape), 0, axis)
        filled = np.where(holes, parts.mean(axis=0) + multipliers.mean(axis=0) / rho, filled)
        multipliers += rho * (parts - filled)
    return filled * deviation + mean


IMPUTERS: dict[str, Callable[..., np.ndarray]] = {
    "interpolation": interpolation,
    "knn": knn,
    "iterative": iterative,
    "lrtc_tnn": lrtc_tnn,
    "boosted": boosted,
}
