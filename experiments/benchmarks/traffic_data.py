"""The two traffic tensors, and the published protocol that hides entries of them."""

from pathlib import Path

import numpy as np
from scipy.io import loadmat

from experiments.benchmarks.downloads import fetch
from tc.core.errors import one_of

TIME_LAST = {"Hangzhou": False, "Birmingham": True}  # the order of modes in which masks are drawn
PATTERNS = ("random", "days", "blackouts")
BLACKOUT = 6  # slots in which every place is missing


def data_file(data_dir: str, name: str) -> Path:
    return fetch(data_dir, f"{one_of('data', name, TIME_LAST)}.mat")


def hide(data_dir: str, name: str, pattern: str, rate: float, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (place, day, time) tensor, and masks of its observed and its scored entries. Zero is missing."""
    dense = loadmat(data_file(data_dir, name))["tensor"].astype(float)
    places, days, times = dense.shape
    state = np.random.RandomState(seed)
    if one_of("pattern", pattern, PATTERNS) == "days":
        draws = state.rand(places, days)[:, :, None]
    elif pattern == "blackouts":
        draws = state.rand(-(-days * times // BLACKOUT)).repeat(BLACKOUT)[: days * times].reshape(days, times)
    elif TIME_LAST[name]:
        draws = state.rand(places, days, times)
    else:
        draws = state.rand(places, times, days).transpose(0, 2, 1)
    observed = dense * np.round(draws + 0.5 - rate) != 0
    return dense, observed, (dense != 0) & ~observed
