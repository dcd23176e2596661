"""The factors from which descents start."""

import math

import numpy as np

from tc.core.holdout.folds import split
from tc.core.kernels.threads import Pool
from tc.core.solvers.cp.decomposition.data import Data
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.rank.search import RankSearch

EXACT = 1e-9  # the relative residual at which growth needs to go no further
SPARE = 0.1  # the norm of a column that is added to fitted ones, over that of a random start's


def column_norm(shape: tuple[int, ...], rank: int) -> float:
    """Of each column, if orthogonal components of one size make a tensor whose root mean square is 1."""
    return math.exp((sum(map(math.log, shape)) - math.log(rank)) / (2 * len(shape)))


def random_start(data: Data, rank: int, rng: np.random.Generator) -> list[np.ndarray]:
    factors = []
    for mode, size in enumerate(data.obs.shape):
        factor = rng.standard_normal((size, rank))
        if mode in data.nonnegative:
            factor = np.abs(factor)
        factors.append(factor * (column_norm(data.obs.shape, rank) / np.linalg.norm(factor, axis=0)))
    return factors


def feasible(factors: list[np.ndarray], data: Data) -> list[np.ndarray]:
    """Factors nearby that are non-negative where they must be. A column that is mostly negative changes its sign."""
    factors = [factor.copy() for factor in factors]
    free = [mode for mode in range(len(factors)) if mode not in data.nonnegative]
    for mode in data.nonnegative:
        signs = np.where(np.sum(factors[mode] * np.abs(factors[mode]), axis=0) < 0, -1, 1)
        factors[mode] = np.maximum(factors[mode] * signs, 0)
        if free:
            factors[free[0]] *= signs
    return factors


def grown_start(data: Data, rank: int, rng: np.random.Generator, pool: Pool) -> list[np.ndarray]:
    """Add and split components one at a time. That takes longer, and succeeds on fewer entries than chance does."""
    obs = data.obs
    spare = random_start(data, rank, rng)
    fold = split(obs, rng, pool).first
    if not len(fold.values):
        return spare
    problem = Problem(fold.train, pool, data.loss, nonnegative=len(data.nonnegative) == obs.order)
    grown = feasible(RankSearch(problem, fold, rank, EXACT, rng).run().factors.matrices, data)
    return [np.hstack([found, SPARE * more])[:, :rank] for found, more in zip(grown, spare, strict=True)]
