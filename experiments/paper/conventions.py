"""Claims 6 and 7 again, under the conventions of the authors' script. The rules were fixed before the first run."""

from typing import NamedTuple

import numpy as np

from experiments.runner.curves import stacked
from experiments.runner.tables import Results

BOOTSTRAPS = 2000
SETTLED = 10  # sweeps, after which a rise of the error is no part of the start
LEAST_SWINGS = 10  # of the median curve, which is what the paper draws


class Ratio(NamedTuple):
    """Of two medians, with its 95% bootstrap interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:.2f} [{self.low:.2f}, {self.high:.2f}]"


def standard_curves(results: Results, m: int, y: str = "error", problem: str | None = None) -> tuple[np.ndarray, ...]:
    trials = results.trials
    is_chosen = (trials.method == "standard") & (trials.m == m)
    if problem:
        is_chosen &= trials.problem == problem
    return stacked(results.curves, trials.index[is_chosen], y=y)


def slowdown(results: Results, sweep: int, y: str = "error", problem: str | None = None) -> Ratio:
    """Standard's median error from the most entries, over that from the fewest.

    A trial has the same tensor at both sizes, so its two errors are drawn together.
    """
    sizes = results.trials.m.min(), results.trials.m.max()
    curves = (standard_curves(results, m, y, problem) for m in sizes)
    few, many = (values[:, at <= sweep][:, -1] for at, values in curves)
    draws = np.random.default_rng(0).integers(len(few), size=(BOOTSTRAPS, len(few)))
    ratios = np.median(many[draws], axis=1) / np.median(few[draws], axis=1)
    return Ratio(np.median(many) / np.median(few), *np.quantile(ratios, [0.025, 0.975]))


def oscillating_share(at: np.ndarray, values: np.ndarray) -> float:
    """Of the trials, those whose error doubles and then halves."""
    late = values[:, at > SETTLED]
    rose = late >= 2 * np.minimum.accumulate(late, axis=1)
    falls = late >= 2 * np.minimum.accumulate(late[:, ::-1], axis=1)[:, ::-1]
    return float((rose & falls).any(axis=1).mean())


def swings(at: np.ndarray, values: np.ndarray) -> int:
    """How often the median curve doubles and then halves."""
    count = 0
    low = np.inf
    peak = None
    for error in np.median(values[:, at > SETTLED], axis=0):
        if peak is None:
            low = min(low, error)
            peak = error if error >= 2 * low else None
        elif error <= peak / 2:
            count += 1
            low = error
            peak = None
        else:
            peak = max(peak, error)
    return count
