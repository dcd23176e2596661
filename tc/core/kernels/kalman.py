"""A local linear trend in continuous time: a random walk, the integral of a slope that reverts to zero, and noise.

Its parameters are the variances of the noise, of the walk's steps and of the slope, and the slope's rate of decay.
A state is the means of the level and the slope, and their covariance. Readings are flat positions in the series.
"""

import math

import numpy as np

from tc.core.kernels.compiler import inner, kernel

State = tuple[float, float, float, float, float]
FIRST_STEP, LAST_STEP = 3.0, 0.5  # of the search, in logarithms
LEAST_VARIANCE = 1e-12
RATES = 1e-4, 3.0


@inner
def _advanced(state: State, steps: float, walk: float, spread: float, rate: float) -> State:
    level, slope, of_level, shared, of_slope = state
    kept = math.exp(-rate * steps)
    reach = (1 - kept) / rate
    added = walk * steps + spread / rate**2 * max(2 * rate * steps - 3 + 4 * kept - kept**2, 0.0)
    return (
        level + reach * slope,
        kept * slope,
        of_level + 2 * reach * shared + reach**2 * of_slope + added,
        kept * (shared + reach * of_slope) + spread * (1 - kept) * reach,
        kept**2 * of_slope + spread * (1 - kept**2),
    )


@inner
def _updated(state: State, value: float, noise: float) -> State:
    level, slope, of_level, shared, of_slope = state
    share = 1 / (of_level + noise)
    error = (value - level) * share
    of_slope = max(of_slope - shared**2 * share, LEAST_VARIANCE * of_slope)
    return level + of_level * error, slope + shared * error, of_level * noise * share, shared * noise * share, of_slope


@inner
def _deviance(values: np.ndarray, readings: np.ndarray, length: int, parameters: np.ndarray) -> tuple[float, float]:
    """With the best common factor on the variances; and that factor."""
    noise, walk, spread, rate = parameters
    state = (0.0, 0.0, 0.0, 0.0, 0.0)
    count = squares = logs = 0.0
    end = -1
    for k in range(len(readings)):
        if readings[k] > end:
            end = readings[k] - readings[k] % length + length - 1
            state = (values[k], 0.0, noise, 0.0, spread)
            continue
        state = _advanced(state, readings[k] - readings[k - 1], walk, spread, rate)
        count += 1
        squares += (values[k] - state[0]) ** 2 / (state[2] + noise)
        logs += math.log(state[2] + noise)
        state = _updated(state, values[k], noise)
    factor = (squares + 1e-30) / count if count else 1.0
    return count * math.log(factor) + logs, factor


@kernel
def _fit(values: np.ndarray, readings: np.ndarray, length: int, starts: np.ndarray, out: np.ndarray) -> None:
    """Maximum likelihood for each group of readings, by a coordinate search from the parameters in `out`."""
    for group in range(len(out)):
        own = values[starts[group] : starts[group + 1]]
        at = readings[starts[group] : starts[group + 1]]
        parameters = out[group]
        best, factor = _deviance(own, at, length, parameters)
        step = FIRST_STEP
        while step > LAST_STEP:
            before = best
            for k in (2, 1, 0, 3):
                old = parameters[k]
                for change in (math.exp(step), math.exp(-step)):
                    new = old * change
                    parameters[k] = min(max(new, RATES[0]), RATES[1]) if k == 3 else max(new, LEAST_VARIANCE)
                    deviance, scale = _deviance(own, at, length, parameters)
                    if deviance < best - 1e-6:
                        best = deviance
                        factor = scale
                        break
                    parameters[k] = old
            if best > before - 1:  # a gain of less is chance
                step /= 2
        for k in range(3):
            parameters[k] *= factor


def fit_trends(
    values: np.ndarray, readings: np.ndarray, length: int, starts: np.ndarray, spacing: np.ndarray
) -> np.ndarray:
    """(groups, 4): the parameters for the readings between `starts`, which are typically `spacing` steps apart."""
    out = np.column_stack([np.ones(len(spacing)), 1 / spacing, 0.1 / spacing**2, np.maximum(0.05 / spacing, RATES[0])])
    _fit(values, readings, length, starts, out)
    return out


@kernel
def _filter(
    values: np.ndarray,
    readings: np.ndarray,
    length: int,
    cells: np.ndarray,
    parameters: np.ndarray,
    groups: np.ndarray,
    out: np.ndarray,
) -> None:
    """Adds the information form of each cell's state, given the readings before it. Both ascend."""
    state = (0.0, 0.0, 0.0, 0.0, 0.0)
    at = 0
    last = -1
    for k in range(len(cells)):
        noise, walk, spread, rate = parameters[groups[k]]
        first = cells[k] - cells[k] % length
        while at < len(readings) and readings[at] < cells[k]:
            if last >= first:
                state = _updated(_advanced(state, readings[at] - last, walk, spread, rate), values[at], noise)
            elif readings[at] >= first:
                state = (values[at], 0.0, noise, 0.0, spread)
            last = readings[at]
            at += 1
        out[k, 4] = 1 / spread
        if last >= first:
            level, slope, of_level, shared, of_slope = _advanced(state, cells[k] - last, walk, spread, rate)
            share = 1 / max(of_level * of_slope - shared**2, LEAST_VARIANCE * of_level * of_slope)
            out[k, 0] = (of_slope * level - shared * slope) * share
            out[k, 1] = (of_level * slope - shared * level) * share
            out[k, 2] = of_slope * share
            out[k, 3] = -shared * share
            out[k, 4] = of_level * share


def smoothed(
    values: np.ndarray, readings: np.ndarray, length: int, cells: np.ndarray, parameters: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """(2, k): the mean and deviation of a new reading at each cell, from a forward and a backward filter.

    `groups` gives each cell's row of the parameters. In a series with no other reading, they are 0 and 1.
    """
    order = np.argsort(cells, kind="stable")
    cells = cells[order]
    groups = groups[order]
    forward, backward = np.zeros((2, len(cells), 5))
    _filter(np.array(values), readings, length, cells, parameters, groups, forward)
    top = (max(readings.max(initial=0), cells.max(initial=0)) // length + 1) * length - 1
    _filter(
        values[::-1].copy(), top - readings[::-1], length, top - cells[::-1], parameters, groups[::-1].copy(), backward
    )
    level, slope, of_level, shared, of_slope = (forward + backward[::-1] * [1, -1, 1, -1, 1]).T
    noise, _, spread, _ = parameters[groups].T
    of_slope = np.maximum(of_slope - 1 / spread, 1 / spread)  # both filters have counted the slope's prior
    is_informed = of_level > 0
    precisions = np.where(is_informed, np.maximum(of_level - shared**2 / of_slope, LEAST_VARIANCE * of_level), 1)
    out = np.empty((2, len(cells)))
    out[:, order] = (level - shared * slope / of_slope) / precisions, np.sqrt(1 / precisions + noise * is_informed)
    return out
