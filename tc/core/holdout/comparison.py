"""Whether one fit beats another, from their errors on the same held-out entries."""

import math

import numpy as np

from tc.core.statistics import TINY

LEAST_GAIN, SIGNIFICANT = 0.005, 1.5  # an improvement counts from this share, and this many standard errors
LARGE_ERROR = 2.5  # mean absolute errors, which are two standard deviations if errors are normal
MOST_RMSE_GROWTH = 1.3  # no gain in the typical error excuses more


def _is_significant(gains: np.ndarray, least: float, z: float) -> bool:
    return bool(gains.mean() > max(least, z * (gains.std() / math.sqrt(max(len(gains) - 1, 1)))))


def improves(new: np.ndarray, old: np.ndarray, gain: float = LEAST_GAIN, z: float = SIGNIFICANT) -> bool:
    """Whether errors fall by the share `gain` and by `z` standard errors. RMSE and mean absolute error count alike."""
    if not old.any():
        return False
    squares = (old**2 - new**2) / np.mean(old**2)
    sizes = (np.abs(old) - np.abs(new)) / np.mean(np.abs(old))
    return _is_significant(squares / 4 + sizes / 2, gain, z)


def lowers(new: np.ndarray, old: np.ndarray, z: float = SIGNIFICANT) -> bool:
    """Whether the entries' losses fall significantly, by however small a share: most of a loss may be noise."""
    return len(old) > 0 and _is_significant(old - new, 0, z)


def improves_typically(new: np.ndarray, old: np.ndarray, gain: float) -> bool:
    """As `improves`, with large errors compressed: on real data a few of them would hide any difference."""
    if not len(old) or np.linalg.norm(new) > MOST_RMSE_GROWTH * np.linalg.norm(old):
        return False
    width = LARGE_ERROR * np.mean(np.abs(old)) + TINY
    return improves(np.arcsinh(new / width), np.arcsinh(old / width), gain, z=1)


def inflated(errors: np.ndarray, mean_square: float) -> np.ndarray:
    """The errors, enlarged so that their mean square includes a known error on other cells."""
    return np.copysign(np.sqrt(errors**2 + mean_square), errors)
