"""Statistics of values in groups, such as the slices of a mode."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

TINY = 1e-300  # added to a divisor that may be zero
SAMPLE, SAMPLE_PER_GROUP = 20_000, 100  # values that are enough for a quantile
PRIOR_ENTRIES = 5  # a group with no more entries than this says little about itself
PRIOR_ERRORS = 30  # independent errors at which a group's own estimate counts as much as that of all groups


@lru_cache(4)
def _positions(length: int, size: int) -> np.ndarray:
    """Steps of the golden ratio, since even steps could land on the same slices again and again."""
    return (np.arange(size, dtype=np.uint32) * np.uint32(0x9E3779B9) * (length / 2**32)).astype(np.intp)


def sample_of(values: np.ndarray, size: int = SAMPLE) -> np.ndarray:
    """At most `size` values along the last axis. Arrays of one length are sampled at the same positions."""
    return values if values.shape[-1] <= size else values.take(_positions(values.shape[-1], size), axis=-1)


def resolution(values: np.ndarray) -> float:
    """The least difference between values that mostly repeat, as counts and ratings do. Otherwise 0."""
    sample = sample_of(values)
    distinct = np.unique(sample)
    return float(np.diff(distinct).min()) if 1 < len(distinct) < len(sample) / 2 else 0.0


def are_counts(values: np.ndarray) -> bool:
    """Whether all values are non-negative whole numbers, and some are positive."""
    parts = sample_of(values, SAMPLE_PER_GROUP), values  # the sample rules out nearly all other data
    return all(x.min() >= 0 and np.allclose(x, np.rint(x), rtol=1e-14, atol=0) for x in parts) and bool(values.any())


def moments(
    values: np.ndarray, groups: np.ndarray, size: int, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's count, mean and standard deviation. An empty group has the median of the others' means."""
    if size == 1 and weights is None:
        return np.array([len(values)]), values.mean(keepdims=True), values.std(keepdims=True)
    counts = np.bincount(groups, minlength=size)
    totals = np.where(counts > 0, counts if weights is None else np.bincount(groups, weights, size), 1)

    def mean(of: np.ndarray) -> np.ndarray:
        return np.bincount(groups, of if weights is None else weights * of, size) / totals

    means = mean(values)
    means += mean(values - means[groups])  # an offset costs no digits
    means[counts == 0] = np.median(means[counts > 0])
    return counts, means, np.sqrt(mean((values - means[groups]) ** 2))


def quantiles(values: np.ndarray, groups: np.ndarray, size: int, levels: Sequence[float]) -> list[np.ndarray]:
    """Each group's quantiles, from a sample. An empty group has 0."""
    values, groups = (sample_of(array, SAMPLE + SAMPLE_PER_GROUP * size) for array in (values, groups))
    counts = np.bincount(groups, minlength=size)
    ranked = np.append(values[np.lexsort((values, groups))], 0)
    return [ranked[np.where(counts > 0, np.cumsum(counts) - counts + (counts * q).astype(int), -1)] for q in levels]


def extremes(values: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """(2, size): each group's least and greatest value, infinite if it has none."""
    values = values.astype(float, copy=False)
    if size == 1:
        return np.array([[values.min(initial=np.inf)], [values.max(initial=-np.inf)]])
    low = np.full(size, np.inf)
    high = np.full(size, -np.inf)
    np.minimum.at(low, groups, values)
    np.maximum.at(high, groups, values)
    return np.array([low, high])


def near_range(predictions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The predictions, clipped to the range of the values extended by its own width at both ends."""
    low = np.nanmin(values)
    high = np.nanmax(values)
    return predictions.clip(2 * low - high, 2 * high - low)


def group_factors(
    values: np.ndarray, weights: np.ndarray | None, groupings: Sequence[np.ndarray], sizes: Sequence[int], prior: float
) -> list[np.ndarray]:
    """A multiplicative model of positive values, with a factor for each group of each grouping.

    A factor is the group's weighted mean, shrunk toward the overall mean with the weight `prior`.
    """
    left = values + TINY
    factors = []
    for groups, size in zip(groupings, sizes, strict=True):
        overall = np.average(left, weights=weights) if len(left) else 1.0
        sums = np.bincount(groups, left if weights is None else left * weights, size)
        counts = np.bincount(groups, weights, size)
        factors.append((sums + prior * overall) / (counts + prior))
        left = left / factors[-1][groups]
    return factors


def product_of(factors: Sequence[np.ndarray], groupings: Sequence[np.ndarray]) -> np.ndarray:
    """What `group_factors` predicts for cells in these groups."""
    return reduce(np.multiply, (factor[groups] for factor, groups in zip(factors, groupings, strict=True)))


def median_of_rows(rows: np.ndarray | list[np.ndarray]) -> np.ndarray:
    """Each column's median, by a sorting network. For a few long rows that is several times as fast as numpy's."""
    ordered = list(rows)
    for turn in range(len(ordered)):
        for k in range(turn % 2, len(ordered) - 1, 2):
            ordered[k : k + 2] = np.minimum(*ordered[k : k + 2]), np.maximum(*ordered[k : k + 2])
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def bins_of(values: np.ndarray, edges: Sequence[float] | np.ndarray) -> np.ndarray:
    """As `np.digitize`, and faster for a few edges."""
    return sum(((values >= edge).view(np.int8) for edge in edges), np.zeros(values.shape, np.int8))
