"""The range that each variable keeps to."""

import math

import numpy as np

from tc.observations import Observations, coordinates_of
from tc.observations.coordinates import group_numbers
from tc.solvers.auto.local.layout import Layout
from tc.solvers.auto.units import PRIOR, Variables

PILED = 0.01  # the share of a variable's readings on its extreme, from which that is a limit and not a record


def extremes(values: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """(2, size): each group's least and greatest value, infinite if it has none."""
    values = values.astype(float, copy=False)
    if size == 1:
        return np.array([[values.min(initial=np.inf)], [values.max(initial=-np.inf)]])
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, groups, values)
    np.maximum.at(high, groups, values)
    return np.array([low, high])


def natural_bounds(obs: Observations, variables: Variables) -> np.ndarray:
    """(2, variables). What is never negative stays so, and an extreme on which many readings sit is not passed."""
    at, counts = variables.at(coordinates_of(obs).T), variables.counts
    ends, bounds = extremes(obs.values, at, len(counts)), np.repeat([[-np.inf], [np.inf]], len(counts), axis=1)
    bounds[0, np.where(counts > 0, ends[0], ends[0].min()) >= 0] = 0
    for end, bound in zip(ends, bounds, strict=True):
        piled = np.bincount(at[obs.values == end[at]], minlength=len(counts))
        is_limit = (piled >= np.maximum(PILED * counts, PRIOR)) | ((piled == counts) & (counts > 1))
        bound[is_limit] = end[is_limit]
    return bounds


def keep_constant_series(values: np.ndarray, obs: Observations, layout: Layout) -> None:
    """In the dense `values`, give a series that never varies its one value."""
    shape = [1 if axis in layout.main else size for axis, size in enumerate(obs.shape)]
    series, count = group_numbers(coordinates_of(obs).T, layout.others, obs.shape), math.prod(shape)
    low, high = extremes(obs.values, series, count)
    is_constant = (low == high) & (np.bincount(series, minlength=count) > 4 * PRIOR)
    np.copyto(values, high.reshape(shape), where=is_constant.reshape(shape))
