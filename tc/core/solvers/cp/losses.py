"""The losses. Each is minimized by iteratively reweighted least squares."""

import numpy as np

from tc.core.holdout.comparison import improves, lowers
from tc.core.kernels.rows import Weights
from tc.core.statistics import resolution, sample_of

FREEDOM = 4  # of Student's t: it bears a fifth of gross errors, and loses under a tenth on normal noise
THIRD_QUARTILE = 1.34  # of the size of a draw from that distribution
BACKGROUND = 10  # the mean count over the background rate, which bounds the Poisson weights


class Squared:
    """Least squares, and what a loss has to provide. It is built from the training values."""

    is_symmetric = True
    gain_scale = 1.0  # multiplies the gain a step at which a fit stops
    barrier = 0.1  # in noise variances: well below the ½ of a posterior mean, since true zeros are common

    def __init__(self, values: np.ndarray) -> None:
        pass

    def measure(self, values: np.ndarray, residuals: np.ndarray) -> tuple[float, Weights]:
        """The error, in the units of a sum of squares, and weights w such that its gradient is 2·w·residuals."""
        return float(residuals @ residuals), None

    def improves(self, values: np.ndarray, new: np.ndarray, old: np.ndarray, z: float) -> bool:
        """Whether the errors `new` on held-out values are better than `old`, by `z` standard errors."""
        return improves(new, old, z=z)

    def clipped(self, values: np.ndarray) -> np.ndarray:
        """The values, clipped to their 5% and 95% quantiles if the loss is robust."""
        return values


class Poisson(Squared):
    """The deviance of counts from a non-negative rate. It does not depend on the unit of the counts.

    A small background rate is added to both. That leaves the fit unbiased, and keeps a rate from sticking at zero.
    """

    is_symmetric = False
    gain_scale = 0.1  # most of a deviance is noise that no fit removes
    barrier = 1.0  # one event more for each unknown turns a rate's mode into its posterior mean

    def __init__(self, values: np.ndarray) -> None:
        if values.min(initial=0) < 0:
            raise ValueError("The Poisson loss needs non-negative values, and some are negative.")
        self.mean = float(values.sum()) / max(len(values), 1) or 1.0

    def deviances(self, values: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half of each entry's deviance, and the reciprocal of its variance."""
        counts = values + self.mean / BACKGROUND
        precisions = 1 / (counts - residuals)
        return np.log1p(residuals * precisions) * counts - residuals, precisions

    def measure(self, values: np.ndarray, residuals: np.ndarray, copies: Weights = None) -> tuple[float, Weights]:
        halves, weights = self.deviances(values, residuals)
        if copies is not None:
            halves = halves * copies
            weights = weights * copies
        return 2 * self.mean * abs(float(halves.sum())), weights * self.mean

    def improves(self, values: np.ndarray, new: np.ndarray, old: np.ndarray, z: float) -> bool:
        return lowers(self.deviances(values, new)[0], self.deviances(values, old)[0], z)


class Student(Squared):
    """Student's t distribution, whose scale follows the residuals but stays above the values' resolution.

    The error is the sum of squares that is as likely under normal noise. So it compares fits of
    different scales, and vanishes when all but the gross errors are fitted.
    """

    def __init__(self, values: np.ndarray) -> None:
        self.resolution = resolution(values)

    def width(self, residuals: np.ndarray) -> float:
        """FREEDOM times the squared scale."""
        sizes = np.abs(sample_of(residuals))
        quartile = np.partition(sizes, 3 * len(sizes) // 4)[3 * len(sizes) // 4] if len(sizes) else 0.0
        return FREEDOM * (float(quartile / THIRD_QUARTILE) ** 2 + self.resolution**2 + 1e-100)

    def measure(self, values: np.ndarray, residuals: np.ndarray) -> tuple[float, Weights]:
        width = self.width(residuals)
        ratios = 1 + residuals**2 / width
        level = np.exp((FREEDOM + 1) * np.log(ratios).sum() / max(len(residuals), 1) - 1) / (FREEDOM + 1)
        return float(len(residuals) * width * level), (FREEDOM + 1) * level / ratios

    def improves(self, values: np.ndarray, new: np.ndarray, old: np.ndarray, z: float) -> bool:
        width = min(self.width(new), self.width(old))
        return improves(np.sqrt(np.log1p(new**2 / width)), np.sqrt(np.log1p(old**2 / width)), z=z)

    def clipped(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, *np.quantile(values, [0.05, 0.95]))


LOSSES: dict[str, type[Squared]] = {"squared": Squared, "poisson": Poisson, "student": Student}
