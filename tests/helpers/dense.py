"""Dense formulas, as the independent answers of tests."""

from functools import reduce
from pathlib import Path

import numpy as np

import tc

ROOT = Path(__file__).resolve().parents[2]
MODES = "abcdef"


def cp_array(factors, weights=None):
    modes = MODES[: len(factors)]
    weights = np.ones(factors[0].shape[1]) if weights is None else weights
    return np.einsum(f"r,{','.join(f'{m}r' for m in modes)}->{modes}", weights, *factors)


def to_array(model):
    if isinstance(model, tc.CP):
        return cp_array(model.factors, model.weights)
    if isinstance(model, tc.TT):
        return reduce(lambda a, b: np.tensordot(a, b, 1), model.cores).reshape(model.shape)
    array = model.core
    for factor in model.factors:
        array = np.tensordot(array, factor, (0, 1))
    return array


def low_rank(shape, rank, share, seed=0, noise=0.0):
    """A random tensor, and a noisy copy of it with NaN for all but a share of the cells."""
    rng = np.random.default_rng(seed)
    truth = cp_array([rng.standard_normal((n, rank)) for n in shape])
    measured = truth + noise * truth.std() * rng.standard_normal(shape)
    return truth, np.where(rng.random(shape) < share, measured, np.nan)


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def every_cell(shape):
    return np.argwhere(np.ones(shape))
