"""The factors from which descents start."""

import numpy as np

from tc.core.holdout.folds import split
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.solvers.cp.priors import Priors, column_norm
from tc.core.solvers.cp.problem import Problem, columns_of, joined
from tc.core.solvers.cp.rank.search import EXACT, RankSearch

SPARE = 0.1  # the norm of a column that is added to fitted ones, over that of a random start's
REMOVED = 1e-3  # the same ratio, below which a prior or a bound has removed a column


def random_start(problem: Problem, rank: int, rng: np.random.Generator) -> Factors:
    start = joined(rng.standard_normal((sum(problem.shape), rank)), shape=problem.shape)
    norm = column_norm(problem.shape, rank, problem.mean_square)
    for mode, factor in enumerate(start.matrices):
        if mode in problem.nonnegative:
            np.abs(factor, out=factor)
        factor *= norm / np.linalg.norm(factor, axis=0)
    return start


def extended(factors: Factors, random: Factors) -> Factors:
    """With small random components added, up to the rank of that start."""
    return joined(columns_of(factors), SPARE * columns_of(random)[:, factors.rank :], shape=factors.shape)


def revived(factors: Factors, random: Factors) -> Factors:
    """With small random components for those that were removed. Otherwise all starts would go on alike."""
    squares, usual = (np.add.reduceat(each.table**2, each.offsets[:-1]).prod(axis=0) for each in (factors, random))
    is_removed = squares < usual * REMOVED ** (2 * len(factors.shape))
    return factors.with_table(np.where(is_removed, SPARE * random.table, factors.table))


def feasible(factors: Factors, nonnegative: tuple[int, ...]) -> Factors:
    """Factors nearby that are non-negative where they must be. A column that is mostly negative changes its sign."""
    factors = factors.with_table(factors.table)
    free = [mode for mode in range(len(factors.shape)) if mode not in nonnegative]
    for mode in nonnegative:
        signs = np.where(np.sum(factors[mode] * np.abs(factors[mode]), axis=0) < 0, -1, 1)
        factors[mode][:] = np.maximum(factors[mode] * signs, 0)
        if free:
            factors[free[0]][:] *= signs
    return factors


def grown_start(problem: Problem, rank: int, rng: np.random.Generator, pool: Pool) -> Factors | None:
    """Add and split components one at a time. That takes longer, and succeeds on fewer entries than chance does."""
    fold = split(problem.obs, rng, pool).first
    if not len(fold.values):
        return None
    nonnegative = problem.nonnegative if len(problem.nonnegative) == len(problem.shape) else ()
    part = problem.on(fold.train).under(Priors(nonnegative=nonnegative, side=problem.priors.side))
    part.pool = pool
    return feasible(RankSearch(part, fold, rank, EXACT, rng).run().factors, problem.nonnegative)
