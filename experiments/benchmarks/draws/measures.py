"""How honest a set of draws is. Arrays of draws have them along the first axis."""

import numpy as np
from scipy import stats


def rubin(estimates: np.ndarray, variances: np.ndarray, rows: int, level: float = 0.95) -> tuple[float, float]:
    """The pooled estimate and its interval's half width, with Barnard and Rubin's degrees of freedom."""
    count = len(estimates)
    between = (1 + 1 / count) * estimates.var(ddof=1)
    total = variances.mean() + between
    share, whole = max(between / total, 1e-9), rows - 2
    freedom = 1 / (share**2 / (count - 1) + (whole + 3) / ((whole + 1) * whole * (1 - share)))
    return float(estimates.mean()), float(stats.t.ppf((1 + level) / 2, freedom) * np.sqrt(total))


def crps(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Each cell's continuous ranked probability score, by the estimate that is unbiased for any count of draws."""
    count = len(draws)
    spread = np.tensordot(2 * np.arange(count) - count + 1, np.sort(draws, axis=0), 1) / (count * (count - 1))
    return np.abs(draws - truth).mean(axis=0) - spread


def covers(draws: np.ndarray, truth: np.ndarray, level: float = 0.9) -> np.ndarray:
    """Whether the truth is between the order statistics that a further draw would be between with this probability."""
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return (low <= truth) & (truth <= high)
