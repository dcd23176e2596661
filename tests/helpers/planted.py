"""Small tensors whose components are known."""

import numpy as np

import tc


def planted(shape, rank, seed=0, nonnegative=False):
    rng = np.random.default_rng(seed)
    factors = [rng.standard_normal((size, rank)) for size in shape]
    return tc.CP(np.ones(rank), [np.abs(factor) if nonnegative else factor for factor in factors])


def whole(model):
    return model.predict(np.argwhere(np.ones(model.shape))).reshape(model.shape)


def holed(model, observed=0.6, noise=0.0, seed=1):
    rng = np.random.default_rng(seed)
    array = whole(model)
    array = array + noise * array.std() * rng.standard_normal(array.shape)
    return np.where(rng.random(array.shape) < observed, array, np.nan)


def distance(a, b, where=...):
    return np.linalg.norm((whole(a) - whole(b))[where]) / np.linalg.norm(whole(b)[where])
