"""The passes over the entries that a sweep of additive effects makes."""

import numpy as np

from tc.core.kernels.compiler import inner, kernel

LEAST_VARIANCE = 1e-6  # of effects, over the noise's. From there a later sweep can still revive them


@inner
def _prior_means(sums: np.ndarray, counts: np.ndarray, sizes: np.ndarray, ridge: float) -> tuple[float, float]:
    """The intercept and the slope of the groups' means against `sizes`. The slope has the effects' own prior."""
    weight = mean = centre = square = product = 0.0
    for group in range(len(sums)):
        share = ridge / (counts[group] + ridge)
        weight += share * counts[group]
        mean += share * sums[group]
        centre += share * counts[group] * sizes[group]
        square += share * counts[group] * sizes[group] ** 2
        product += share * sums[group] * sizes[group]
    slope = (product - mean * centre / weight) / (square - centre**2 / weight + ridge)
    return (mean - slope * centre) / weight, slope


@kernel
def draw_effects(
    groups: np.ndarray,
    counts: np.ndarray,
    sizes: np.ndarray,
    ridge: float,
    variance: float,
    normals: np.ndarray,
    effects: np.ndarray,
    residuals: np.ndarray,
    departures: np.ndarray,
) -> tuple[float, float, float]:
    """Draw the groups' effects, update the residuals, and add the effects' expected departures from their prior means.

    Returns the prior means' intercept and slope, and the next ridge by MacKay's rule. `variance` is the noise's.
    """
    sums = counts * effects
    for t in range(len(groups)):
        sums[groups[t]] += residuals[t]
    intercept, slope = _prior_means(sums, counts, sizes, ridge)
    squares = freedom = 0.0
    changes = sums
    for group in range(len(sums)):
        prior_mean = intercept + slope * sizes[group]
        inverse = 1 / (counts[group] + ridge)
        departure = (sums[group] - counts[group] * prior_mean) * inverse
        departures[group] += departure
        squares += departure**2
        freedom += counts[group] * inverse
        changes[group] = prior_mean + departure + np.sqrt(variance * inverse) * normals[group] - effects[group]
        effects[group] += changes[group]
    for t in range(len(groups)):
        residuals[t] -= changes[groups[t]]
    return intercept, slope, 1 / (squares / (variance * freedom) + LEAST_VARIANCE)
