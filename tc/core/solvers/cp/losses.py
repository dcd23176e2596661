"""The losses. Each gives an entry's deviance and its derivatives, and the steps do the rest.

`sums` are the values of the CP sum at the entries. Deviances are scaled so that their curvature is 1 on average, as
that of a squared error is.
"""

import copy
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from tc.core.holdout.comparison import improves, lowers
from tc.core.holdout.folds import Fold
from tc.core.kernels.rows import Weights
from tc.core.observations import Observations, weights_of
from tc.core.statistics import TINY, resolution, sample_of

FREEDOM = 4  # of Student's t: it bears a fifth of gross errors, and loses under a tenth on normal noise
THIRD_QUARTILE = 1.34  # of the size of a draw from that distribution
BACKGROUND = 10  # the mean count over the background rate, which bounds the Poisson weights
LEAST_RATE = 1e-6  # over the mean count, where there is no background
LONGEST_STEP = 10.0  # in log odds, toward one entry: the loss is nearly straight where a prediction is far off

Derivatives = tuple[np.ndarray, np.ndarray]


class Loss:
    """What a loss has to provide, with the usual answers. It is built from the training entries."""

    link = "identity"  # of the model
    is_symmetric = False  # whether its residuals are
    is_positive = False  # whether the factors must not be negative
    gain_scale = 1.0  # multiplies the gain a step at which a fit stops
    barrier = 0.1  # in noise variances: well below the ½ of a posterior mean, since true zeros are common

    def __init__(self, obs: Observations) -> None:
        pass

    def deviances(self, values: np.ndarray, sums: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def derivatives(self, values: np.ndarray, sums: np.ndarray) -> Derivatives:
        """Of half the deviance: minus its slope, and a curvature that is not negative."""
        raise NotImplementedError

    def weighted_deviances(self, values: np.ndarray, sums: np.ndarray, weights: Weights) -> np.ndarray:
        deviances = self.deviances(values, sums)
        return deviances if weights is None else weights * deviances

    def weighted_derivatives(self, values: np.ndarray, sums: np.ndarray, weights: Weights) -> Derivatives:
        descents, curvatures = self.derivatives(values, sums)
        return (descents, curvatures) if weights is None else (weights * descents, weights * curvatures)

    def near(self, values: np.ndarray, sums: np.ndarray, weights: Weights = None) -> "Loss":
        """With its own parameters fitted to these entries."""
        return self

    def mean(self, sums: np.ndarray) -> np.ndarray:
        """The predictions."""
        return sums

    def constant(self, mean: float) -> float:
        """The sum that predicts this value."""
        return mean

    def dispersion(self, mean_deviance: float) -> float:
        """The variance of the noise, against which the priors are weighed."""
        return mean_deviance

    def full_dispersion(self, mean_deviance: float) -> float:
        """The same, where the noise must not be taken for less than it is."""
        return self.dispersion(mean_deviance)

    def held_out(self, fold: Fold, errors: np.ndarray) -> np.ndarray:
        """The weighted deviances of held-out entries. `errors` are their values less their sums."""
        sums = fold.values - errors
        return self.near(fold.values, sums, fold.weights).weighted_deviances(fold.values, sums, fold.weights)

    def improves(self, fold: Fold, new: np.ndarray, old: np.ndarray, z: float) -> bool:
        """Whether the errors `new` are better than `old`, by `z` standard errors."""
        return lowers(self.held_out(fold, new), self.held_out(fold, old), z)

    def clipped(self, values: np.ndarray) -> np.ndarray:
        """The values, clipped to their 5% and 95% quantiles if the loss is robust."""
        return values


class Squared(Loss):
    is_symmetric = True

    def deviances(self, values: np.ndarray, sums: np.ndarray) -> np.ndarray:
        return (values - sums) ** 2

    def derivatives(self, values: np.ndarray, sums: np.ndarray) -> Derivatives:
        return values - sums, np.ones(len(values))

    def improves(self, fold: Fold, new: np.ndarray, old: np.ndarray, z: float) -> bool:
        return improves(fold.weighted(new), fold.weighted(old), z=z)


def _mean_value(obs: Observations) -> float:
    return float(np.average(obs.values, weights=weights_of(obs))) if len(obs) else 0.0


class Poisson(Loss):
    """Counts around a non-negative rate. It does not depend on the unit of the counts.

    A small background rate is added to both. That leaves the fit unbiased, and keeps a rate from sticking at zero.
    """

    is_positive = True
    gain_scale = 0.1  # most of a deviance is noise that no fit removes
    barrier = 1.0  # one event more for each unknown turns a rate's mode into its posterior mean

    def __init__(self, obs: Observations) -> None:
        if obs.values.min(initial=0) < 0:
            raise ValueError("The Poisson loss needs non-negative values, and some are negative.")
        self.scale = _mean_value(obs) or 1.0
        self._values = obs.values

    def deviances(self, values: np.ndarray, sums: np.ndarray) -> np.ndarray:
        background = self.scale / BACKGROUND
        residuals = values - sums
        return 2 * self.scale * np.abs(np.log1p(residuals / (sums + background)) * (values + background) - residuals)

    def derivatives(self, values: np.ndarray, sums: np.ndarray) -> Derivatives:
        information = self.scale / (sums + self.scale / BACKGROUND)
        return (values - sums) * information, information

    def full_dispersion(self, mean_deviance: float) -> float:
        """The deviance of rare counts is far below their variance, which is at least one count's."""
        return max(mean_deviance, self.scale * self._one_count)

    @cached_property
    def _one_count(self) -> float:
        return resolution(np.append(sample_of(self._values), 0))


class Events(Poisson):
    """The Poisson loss without a background, so that the deviance of a zero is linear in the rate.

    `share` is that of the cells which have an entry. All others are zeros.
    """

    def __init__(self, obs: Observations, share: float) -> None:
        super().__init__(obs)
        self.scale *= share

    def deviances(self, values: np.ndarray, sums: np.ndarray) -> np.ndarray:
        ratios = values / (sums + LEAST_RATE * self.scale)
        return 2 * self.scale * (values * np.log(ratios + TINY) - values + sums)

    def derivatives(self, values: np.ndarray, sums: np.ndarray) -> Derivatives:
        inverses = 1 / (sums + LEAST_RATE * self.scale)
        ratios = self.scale * values * inverses
        return ratios - self.scale, ratios * inverses


class Bernoulli(Loss):
    """Zeros and ones, whose log odds are the sums. A value in between counts as a share of ones."""

    link = "logit"
    gain_scale = 0.1

    def __init__(self, obs: Observations) -> None:
        if len(odd := obs.values[(obs.values < 0) | (obs.values > 1)]):
            raise ValueError(f"The Bernoulli loss needs values from 0 to 1, and one is {odd[0]:g}.")
        self._least = 1 / (len(obs) + 2)
        share = np.clip(_mean_value(obs), self._least, 1 - self._least)
        self.scale = float(1 / (share * (1 - share)))

    @classmethod
    def unscaled(cls) -> "Bernoulli":
        """The deviance itself, which depends on no training entries."""
        loss = object.__new__(cls)
        loss.scale = 1.0
        return loss

    def deviances(self, values: np.ndarray, sums: np.ndarray) -> np.ndarray:
        return 2 * self.scale * (np.log1p(np.exp(-np.abs(sums))) + np.maximum(sums, 0) - values * sums)

    def derivatives(self, values: np.ndarray, sums: np.ndarray) -> Derivatives:
        chances = (1 + np.tanh(sums / 2)) / 2  # several times as fast as expit
        residuals = values - chances
        curvatures = np.maximum(chances * (1 - chances), np.abs(residuals) / LONGEST_STEP)
        return self.scale * residuals, self.scale * curvatures

    def mean(self, sums: np.ndarray) -> np.ndarray:
        return expit(sums)

    def constant(self, mean: float) -> float:
        return float(logit(np.clip(mean, self._least, 1 - self._least)))

    def dispersion(self, mean_deviance: float) -> float:
        return self.scale


class Student(Loss):
    """Student's t distribution, whose scale follows the residuals but stays above the values' resolution.

    The error is the sum of squares that is as likely under normal noise. So it compares fits of
    different scales, and vanishes when all but the gross errors are fitted.
    """

    is_symmetric = True
    _width: float
    _mean_log: float
    _level: float

    def __init__(self, obs: Observations) -> None:
        self.resolution = resolution(obs.values)

    def width(self, residuals: np.ndarray) -> float:
        """FREEDOM times the squared scale."""
        sizes = np.abs(sample_of(residuals))
        quartile = np.partition(sizes, 3 * len(sizes) // 4)[3 * len(sizes) // 4] if len(sizes) else 0.0
        return FREEDOM * (float(quartile / THIRD_QUARTILE) ** 2 + self.resolution**2 + 1e-100)

    def near(self, values: np.ndarray, sums: np.ndarray, weights: Weights = None) -> "Student":
        residuals = sample_of(values) - sample_of(sums)
        if weights is not None:
            residuals *= np.sqrt(sample_of(weights))
        fitted = copy.copy(self)
        fitted._width = self.width(residuals)
        fitted._mean_log = np.log1p(residuals**2 / fitted._width).sum() / max(len(residuals), 1)
        fitted._level = np.exp((FREEDOM + 1) * fitted._mean_log - 1)
        return fitted

    def deviances(self, values: np.ndarray, sums: np.ndarray) -> np.ndarray:
        logs = np.log1p((values - sums) ** 2 / self._width)
        return self._width * self._level * (logs - self._mean_log + 1 / (FREEDOM + 1))

    def derivatives(self, values: np.ndarray, sums: np.ndarray) -> Derivatives:
        residuals = values - sums
        weights = self._level / (1 + residuals**2 / self._width)
        return weights * residuals, weights

    def weighted_deviances(self, values: np.ndarray, sums: np.ndarray, weights: Weights) -> np.ndarray:
        """A weight is a precision, so it scales the residual that is judged."""
        roots = 1.0 if weights is None else np.sqrt(weights)
        return self.deviances(roots * values, roots * sums)

    def weighted_derivatives(self, values: np.ndarray, sums: np.ndarray, weights: Weights) -> Derivatives:
        if weights is None:
            return self.derivatives(values, sums)
        roots = np.sqrt(weights)
        descents, curvatures = self.derivatives(roots * values, roots * sums)
        return roots * descents, weights * curvatures

    def improves(self, fold: Fold, new: np.ndarray, old: np.ndarray, z: float) -> bool:
        new, old = map(fold.weighted, (new, old))
        width = min(self.width(new), self.width(old))
        return improves(np.sqrt(np.log1p(new**2 / width)), np.sqrt(np.log1p(old**2 / width)), z=z)

    def clipped(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, *np.quantile(values, [0.05, 0.95]))


LOSSES: dict[str, type[Loss]] = {"squared": Squared, "poisson": Poisson, "bernoulli": Bernoulli, "student": Student}
PUBLIC_LOSSES = ("squared", "poisson", "bernoulli")
