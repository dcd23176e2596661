"""The next batch of cells: those that together lower the expected squared error most."""

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from tc.core.design.posterior import Posterior
from tc.core.kernels.design import choose_greedily
from tc.core.observations import Observations, locate, slice_counts
from tc.core.observations.coordinates import distinct_rows
from tc.core.statistics import TINY

CANDIDATES, LEAST_CANDIDATES = 100, 50_000  # for each cell of the batch, and in all
MOST_FLOPS = 2e9  # in scoring the candidates once
LEAST_CHOICE, SPARE_CHOICE = 4, 64  # candidates for each cell of the batch and besides, whatever they cost


def _by_mode(rows: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    return np.split(rows, np.cumsum(shape[:-1]))


def _shares(known: Observations, among: np.ndarray | None) -> np.ndarray:
    """Of each slice in the cells that are of interest: all of them, or else those that are known or can be measured."""
    if among is None:
        return np.repeat(1 / np.array(known.shape), known.shape)
    counts = [slice_counts(known, k) + np.bincount(among[:, k], minlength=n) for k, n in enumerate(known.shape)]
    return np.concatenate(counts) / (len(known) + len(among))


def _moments(posterior: Posterior, shares: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(d, r, r): for each mode, the mean outer product of the features by which a row is multiplied."""
    parts = zip(*(_by_mode(each, shape) for each in (posterior.means, posterior.covariances, shares)), strict=True)
    own = [means.T * weights @ means + np.tensordot(weights, covariances, 1) for means, covariances, weights in parts]
    return np.array([reduce(np.multiply, own[:mode] + own[mode + 1 :]) for mode in range(len(shape))])


def _reliabilities(known: Observations, posterior: Posterior) -> np.ndarray:
    """Of each row. Nothing checks one with hardly more entries than components, so others should not rest on it."""
    counts = np.concatenate([slice_counts(known, mode) for mode in range(known.order)])
    return 1 / (1 + (posterior.confirming / (1 + counts)) ** 4)


def _drawn(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    weights = np.maximum(weights, 0) + TINY
    return rng.choice(len(weights), count, p=weights / weights.sum())


def _promising(
    posterior: Posterior,
    reliabilities: np.ndarray,
    moments: np.ndarray,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    count: int,
) -> np.ndarray:
    """Random cells that join an uncertain slice to slices that are large and well known."""
    parts = zip(_by_mode(posterior.means, shape), _by_mode(posterior.covariances, shape), moments, strict=True)
    cells = np.empty((count, len(shape)), np.intp)
    errors = []
    for mode, (means, covariances, moment) in enumerate(parts):
        errors.append(np.tensordot(covariances, moment))
        signals = np.einsum("ir,ir->i", means @ moment, means)
        ratios = signals / (np.abs(errors[-1]) + posterior.variance)
        cells[:, mode] = _drawn(ratios * _by_mode(reliabilities, shape)[mode], count, rng)
    targets = _drawn(np.abs(np.concatenate(errors)) ** 0.25, count, rng)  # flattened, so that all get their turn
    offsets = np.cumsum([0, *shape])
    modes = np.searchsorted(offsets, targets, "right") - 1
    cells[np.arange(count), modes] = targets - offsets[modes]
    return cells


def unknown_cells(known: Observations, cells: np.ndarray) -> np.ndarray:
    """The positions of the distinct cells that are not known."""
    firsts = distinct_rows(cells, known.shape)
    return firsts[locate(known, cells[firsts]) < 0]


def _candidates(
    known: Observations, count: int, size: int, promising: Callable[[int], np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Distinct unknown cells: about `size`, and enough for a batch. All are listed only if they are not many more."""
    shape = known.shape
    if math.prod(shape) <= max(size, 2 * len(known)):
        cells = np.indices(shape).reshape(len(shape), -1).T
    else:  # over half of the uniform ones are unknown
        uniform = rng.integers(shape, size=(max(size // 2, LEAST_CHOICE * count + SPARE_CHOICE), len(shape)))
        cells = np.vstack([uniform, promising(size // 2)])
    return cells[unknown_cells(known, cells)]


def next_batch(
    known: Observations, posterior: Posterior, count: int, among: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """(count, d) cells, the most useful first. `among` holds distinct unknown cells, and there are enough."""
    shape = known.shape
    shares = _shares(known, among)
    moments = _moments(posterior, shares, shape)
    reliabilities = _reliabilities(known, posterior)
    flops = 4 * moments.size + len(shape) ** 2 * len(moments[0])  # of one gain
    size = min(max(CANDIDATES * count, LEAST_CANDIDATES), int(MOST_FLOPS / flops))
    size = max(size, LEAST_CHOICE * count + SPARE_CHOICE)
    promising = partial(_promising, posterior, reliabilities, moments, shape, rng)
    cells = _candidates(known, count, size, promising, rng) if among is None else among

    slices = cells.astype(np.int64) + np.cumsum([0, *shape[:-1]])
    partners = np.sort(reliabilities[slices], axis=1)[:, 1:]  # the least reliable slice is the one that learns
    weights = partners.prod(axis=1) * posterior.scales[slices].prod(axis=1)
    drawn = np.argsort(rng.exponential(size=len(cells)) / (weights + TINY))[:size]  # without replacement, by weight
    state = np.ascontiguousarray(posterior.means), posterior.covariances.copy(), shares, moments
    return cells[drawn[choose_greedily(slices[drawn], weights[drawn], posterior.variance, state, count)]]
