"""What a blend of predictors needs: their errors' products by group, weights on the simplex, and the weighted mean."""

import math

import numpy as np

from tc.core.kernels.compiler import inner, kernel

RIDGE = 1e-3  # of each predictor's squared error, so that equal predictors share their weight


@kernel
def _add_products(errors: np.ndarray, weights: np.ndarray, groups: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(groups)):
        for i in range(errors.shape[1]):
            weighted = weights[k] * errors[k, i]
            for j in range(errors.shape[1]):
                out[groups[k], i, j] += weighted * errors[k, j]


def grams_by_group(errors: np.ndarray, weights: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """(size, p, p): the weighted sums of products of (p, k) errors."""
    out = np.zeros((size, len(errors), len(errors)))
    _add_products(np.ascontiguousarray(errors.T), np.ascontiguousarray(weights), groups.astype(np.intp), out)
    return out


@inner
def _solve_free(
    gram: np.ndarray, right: np.ndarray, free: np.ndarray, count: int, root: np.ndarray, out: np.ndarray
) -> None:
    """The unconstrained solution for the first `count` of `free`, by Cholesky."""
    for i in range(count):
        rest = right[free[i]]
        for j in range(i + 1):
            total = gram[free[i], free[j]]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if j < i:
                root[i, j] = total / root[j, j]
                rest -= root[i, j] * out[j]
            else:
                root[i, i] = math.sqrt(total)
        out[i] = rest / root[i, i]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            out[i] -= root[j, i] * out[j]
        out[i] /= root[i, i]


@kernel
def _nonnegative(
    grams: np.ndarray, rights: np.ndarray, out: np.ndarray, root: np.ndarray, trial: np.ndarray, free: np.ndarray
) -> None:
    """Lawson and Hanson's active set, for the minimum of x·gram·x / 2 − right·x. `out` starts at zero."""
    size = grams.shape[1]
    for number in range(len(grams)):
        gram = grams[number]
        right = rights[number]
        x = out[number]
        count = 0
        for _ in range(3 * size):
            best = -1
            steepest = 1e-10
            for j in range(size):
                slope = right[j]
                for i in range(count):
                    slope -= gram[j, free[i]] * x[free[i]]
                if x[j] == 0 and right[j] > 0 and slope > steepest:
                    best = j
                    steepest = slope
            if best < 0:
                break
            free[count] = best
            count += 1
            blocking = 0
            while blocking >= 0:
                _solve_free(gram, right, free, count, root, trial)
                blocking = -1
                step = 1.0
                for i in range(count):
                    if trial[i] <= 0 and x[free[i]] <= step * (x[free[i]] - trial[i]):
                        blocking = i
                        step = x[free[i]] / (x[free[i]] - trial[i] + 1e-300)
                for i in range(count):
                    x[free[i]] += step * (trial[i] - x[free[i]])
                if blocking >= 0:
                    x[free[blocking]] = 0
                    count -= 1
                    free[blocking] = free[count]


def on_simplex(grams: np.ndarray, allowed: np.ndarray | bool = True) -> np.ndarray:
    """For each Gram matrix, the non-negative weights with sum 1 that minimize wᵀ·gram·w. Only the `allowed` get any."""
    size = grams.shape[-1]
    stacked = grams.reshape(-1, size, size)
    sizes = np.sqrt(stacked.diagonal(axis1=1, axis2=2) + 1e-200)
    correlations = stacked / (sizes[:, :, None] * sizes[:, None]) + RIDGE * np.eye(size)
    rights = allowed / sizes
    rights /= rights.max(axis=1, keepdims=True)
    weights = np.zeros(rights.shape)
    _nonnegative(correlations, rights, weights, np.empty((size, size)), np.empty(size), np.empty(size, np.intp))
    weights *= rights
    return (weights / weights.sum(axis=1, keepdims=True)).reshape(grams.shape[:-1])


@kernel
def _winsorized_means(values: np.ndarray, weights: np.ndarray, reach: float, out: np.ndarray) -> None:
    size = len(values)
    for k in range(len(out)):
        total = 0.0
        for i in range(size):
            total += weights[k, i]
        median = 0.0
        least = math.inf
        for i in range(size):  # the weighted median has the least mean departure
            if weights[k, i] > 0:
                departure = 0.0
                for j in range(size):
                    departure += weights[k, j] * abs(values[j, k] - values[i, k])
                if departure < least:
                    median = values[i, k]
                    least = departure
        limit = reach * least / total if least > 0 else 0.0
        mean = 0.0
        for i in range(size):
            mean += weights[k, i] * min(max(values[i, k] - median, -limit), limit)
        out[k] = median + mean / total


def winsorized_means(values: np.ndarray, weights: np.ndarray, reach: float) -> np.ndarray:
    """Of (p, k) values under (k, p) weights. Each is clipped at `reach` mean departures from the median of its cell."""
    out = np.empty(len(weights))
    _winsorized_means(np.ascontiguousarray(values), np.ascontiguousarray(weights), float(reach), out)
    return out
