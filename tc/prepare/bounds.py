"""The range that each variable keeps to."""

import math

import numpy as np

from tc.observations import Observations, coordinates_of
from tc.observations.coordinates import group_numbers
from tc.prepare.layout import Layout
from tc.prepare.statistics import PRIOR_ENTRIES, extremes, quantiles
from tc.prepare.variables import Variables

AT_LIMIT = 0.01  # the share of a variable's readings on its extreme, from which that is a limit and not a record
CONSTANT_READINGS = 20  # equal readings, beyond which a series is taken to be constant
FAR, NORMAL_SPAN = 3.0, 3.5  # spans beyond the outer percentiles; and a normal span, in interquartile ranges


def natural_bounds(obs: Observations, variables: Variables) -> np.ndarray:
    """(2, variables). What is never negative stays so, and an extreme on which many readings sit is not passed."""
    at, counts = variables.at(coordinates_of(obs).T), variables.counts
    ends, bounds = extremes(obs.values, at, len(counts)), np.repeat([[-np.inf], [np.inf]], len(counts), axis=1)
    bounds[0, np.where(counts > 0, ends[0], ends[0].min()) >= 0] = 0
    for end, bound in zip(ends, bounds, strict=True):
        on_end = np.bincount(at[obs.values == end[at]], minlength=len(counts))
        is_limit = (on_end >= np.maximum(AT_LIMIT * counts, PRIOR_ENTRIES)) | ((on_end == counts) & (counts > 1))
        bound[is_limit] = end[is_limit]
    return bounds


def plausible_range(obs: Observations, variables: Variables) -> np.ndarray:
    """(2, variables). A value outside is a gross error, whatever its row holds. A heavy tail widens the range."""
    at = variables.at(coordinates_of(obs).T)
    low, lower, upper, high = quantiles(obs.values, at, len(variables.counts), (0.01, 0.25, 0.75, 0.99))
    span, middle = high - low, np.where(upper > lower, upper - lower, np.nan)
    margin = np.nan_to_num(FAR * span * np.maximum(span / middle / NORMAL_SPAN, 1) ** 2, nan=np.inf)
    return np.array([low - margin, high + margin])


def outside(ranges: np.ndarray, obs: Observations, variables: Variables) -> np.ndarray:
    """A mask of the entries."""
    low, high = ranges[:, variables.at(coordinates_of(obs).T)]
    return (obs.values < low) | (obs.values > high)


def widened(bounds: np.ndarray, obs: Observations, variables: Variables) -> np.ndarray:
    """An earlier fit's bounds, without those that the new entries pass."""
    low, high = extremes(obs.values, variables.at(coordinates_of(obs).T), bounds.shape[1])
    return np.array([np.where(low < bounds[0], -np.inf, bounds[0]), np.where(high > bounds[1], np.inf, bounds[1])])


def with_constant_series(values: np.ndarray, obs: Observations, layout: Layout) -> np.ndarray:
    """The dense `values`, with each series that never varies set to its one value."""
    shape = [1 if axis in layout.main else size for axis, size in enumerate(obs.shape)]
    series, count = group_numbers(coordinates_of(obs).T, layout.others, obs.shape), math.prod(shape)
    low, high = extremes(obs.values, series, count)
    is_constant = (low == high) & (np.bincount(series, minlength=count) > CONSTANT_READINGS)
    return np.where(is_constant.reshape(shape), high.reshape(shape), values)
