"""The paper's random tensors, and noisy samples of them."""

import math
from collections.abc import Sequence

import numpy as np

from tc.core.errors import number, whole_number
from tc.core.kernels.rows import index_type
from tc.core.models import CP, Model, cell_rms
from tc.core.observations import Observations
from tc.core.observations.coordinates import check_shape

Seed = int | np.random.Generator


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / np.linalg.norm(columns, axis=0)


def uncorrelated(shape: Sequence[int], rank: int, seed: Seed = 0, *, decay: float = 1.0) -> CP:
    """Random unit factors, with weights 1, decay, decay², ..."""
    rng = np.random.default_rng(seed)
    weights = number("decay", decay, 0, 1, ends="(]") ** np.arange(whole_number("rank", rank, 1))
    return CP(weights, [_unit(rng.standard_normal((n, rank))) for n in check_shape(shape)])


def correlated(shape: Sequence[int], rank: int, seed: Seed = 0, *, correlation: float = 0.88, decay: float = 0.5) -> CP:
    """As `uncorrelated`, but each later factor has the given inner product with its mode's first."""
    number("correlation", correlation, 0, 1, ends="[)")
    model = uncorrelated(shape, rank, seed, decay=decay)
    for factor in model.factors:
        first = factor[:, :1]
        rest = factor[:, 1:]
        if len(factor) > 1:
            rest[:] = correlation * first + math.sqrt(1 - correlation**2) * _unit(rest - first @ (first.T @ rest))
    return model


def _distinct_rows(shape: Sequence[int], m: int, rng: np.random.Generator) -> np.ndarray:
    """For a tensor whose cells are too many to number."""
    rows = np.empty((0, len(shape)), index_type(shape))
    while len(rows) < m:
        more = rng.integers(shape, size=(m - len(rows), len(shape)), dtype=index_type(shape))
        rows = np.unique(np.vstack([rows, more]), axis=0)
    return rows


def random_cells(shape: Sequence[int], m: int, rng: np.random.Generator) -> np.ndarray:
    """(m, d) distinct cells, uniformly at random."""
    cells = math.prod(shape)
    if whole_number("m", m, 1) > cells:
        raise ValueError(f"m is {m}, but a tensor of shape {tuple(shape)} has {cells} cells.")
    if cells >= 2**63:
        return _distinct_rows(shape, m, rng)
    if 4 * m > cells:
        numbers = rng.permutation(cells)[:m]
    else:
        numbers = np.empty(0, np.int64)
        while len(numbers) < m:
            numbers = np.concatenate([numbers, rng.integers(cells, size=m - len(numbers))])
            numbers.sort()
            numbers = numbers[np.append(True, numbers[1:] != numbers[:-1])]
    indices = np.empty((len(shape), m), index_type(shape))
    for mode in reversed(range(len(shape))):
        indices[mode] = numbers % shape[mode]
        numbers //= shape[mode]
    return indices.T


def observe(truth: Model, m: int, seed: Seed = 0, *, noise: float = 0.0) -> Observations:
    """m random entries, with Gaussian noise whose deviation is `noise` times the RMS entry."""
    rng = np.random.default_rng(seed)
    indices = random_cells(truth.shape, m, rng)
    values = truth.predict(indices)
    if number("noise", noise, 0, ends="[)"):
        values += noise * cell_rms(truth) * rng.standard_normal(m)
    return Observations(indices, values, truth.shape)
