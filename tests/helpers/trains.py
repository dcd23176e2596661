"""Random tensor trains, and functions on grids."""

from itertools import pairwise

import numpy as np

import tc
from tc.synthetic import random_cells


def random_train(shape, ranks, seed=0, deviation=0.5, identity=1):
    rng, bonds = np.random.default_rng(seed), pairwise([1, *np.broadcast_to(ranks, len(shape) - 1), 1])
    sizes = [(r, n, s) for n, (r, s) in zip(shape, bonds, strict=True)]
    return tc.TT([identity * np.eye(r, s)[:, None] + deviation * rng.standard_normal((r, n, s)) for r, n, s in sizes])


def sampled(function, shape, m, seed=0):
    """Observations of a function on the unit cube, and 2,000 other cells with their values."""
    rng = np.random.default_rng(seed)
    cells = rng.permutation(random_cells(shape, m + 2000, rng))
    values = function(cells / (np.array(shape) - 1))
    return tc.Observations(cells[:m], values[:m], shape), cells[m:], values[m:]
