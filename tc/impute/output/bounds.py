"""The range that each variable keeps to."""

import math
from collections.abc import Sequence

import numpy as np

from tc.core.observations import Observations, coordinates_of
from tc.core.observations.coordinates import group_numbers
from tc.core.statistics import PRIOR_ENTRIES, extremes
from tc.impute.options import Options
from tc.impute.prepare.coding import Coding
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.variables import Variables
from tc.impute.stacking.estimate import Estimate

AT_LIMIT = 0.01  # the share of a variable's readings on its extreme, from which that is a limit and not a record
CONSTANT_READINGS = 20  # equal readings, beyond which a series is taken to be constant


def find_bounds(estimate: Estimate, options: Options, coding: Coding | None, earlier: np.ndarray | None) -> np.ndarray:
    """(2, variables): the least and the greatest prediction. Angles and categories have none."""
    variables = estimate.data.variables
    if options.bounds is None and earlier is not None:
        bounds = earlier.copy()
    elif options.bounds is None and not estimate.is_exact:
        bounds = natural_bounds(estimate.data.given, variables)
    else:
        low, high = options.bounds if isinstance(options.bounds, tuple) else (None, None)
        ends = [[-np.inf if low is None else low], [np.inf if high is None else high]]
        bounds = np.repeat(ends, len(variables.counts), axis=1)
    if coding is None or coding.is_plain:
        return bounds
    sizes = variables.spread_over(bounds[0]).shape
    columns = coding.variables_at(np.indices(sizes).reshape(len(sizes), -1).T)
    for part in coding.visible_parts:
        in_part = np.isin(columns, part.variables)
        bounds[:, in_part] = part.kind.bounds(bounds[:, in_part])
    return bounds


def natural_bounds(obs: Observations, variables: Variables) -> np.ndarray:
    """(2, variables). What is never negative stays so, and an extreme on which many readings sit is not passed."""
    at = variables.at(coordinates_of(obs).T)
    counts = variables.counts
    ends = extremes(obs.values, at, len(counts))
    bounds = np.repeat([[-np.inf], [np.inf]], len(counts), axis=1)
    bounds[0, np.where(counts > 0, ends[0], ends[0].min()) >= 0] = 0
    for end, bound in zip(ends, bounds, strict=True):
        on_end = np.bincount(at[obs.values == end[at]], minlength=len(counts))
        is_limit = (on_end >= np.maximum(AT_LIMIT * counts, PRIOR_ENTRIES)) | ((on_end == counts) & (counts > 1))
        bound[is_limit] = end[is_limit]
    return bounds


def widened(bounds: np.ndarray, obs: Observations, variable_modes: Sequence[int]) -> np.ndarray:
    """An earlier fit's bounds, without those that the new entries pass."""
    low, high = extremes(obs.values, group_numbers(coordinates_of(obs).T, variable_modes, obs.shape), bounds.shape[1])
    return np.array([np.where(low < bounds[0], -np.inf, bounds[0]), np.where(high > bounds[1], np.inf, bounds[1])])


def with_constant_series(values: np.ndarray, obs: Observations, layout: Layout) -> np.ndarray:
    """The dense `values`, with each series that never varies set to its one value."""
    shape = [1 if axis in layout.main else size for axis, size in enumerate(obs.shape)]
    series = group_numbers(coordinates_of(obs).T, layout.others, obs.shape)
    count = math.prod(shape)
    low, high = extremes(obs.values, series, count)
    is_constant = (low == high) & (np.bincount(series, minlength=count) > CONSTANT_READINGS)
    return np.where(is_constant.reshape(shape), high.reshape(shape), values)
