"""What the entries leave unknown of a CP model: a normal distribution for each row of its factors."""

from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import split
from tc.core.kernels.khatri_rao import Factors
from tc.core.limits import check_workspace
from tc.core.observations import coordinates_of, slice_counts
from tc.core.solvers.cp.gibbs import WINDOW, Schedule, sample
from tc.core.solvers.cp.priors.hierarchical import Hierarchical
from tc.core.solvers.cp.problem import Problem, balance, columns_of
from tc.core.solvers.cp.rank.search import EXACT, RankSearch
from tc.core.solvers.cp.starts import padded_to
from tc.core.statistics import PRIOR_ENTRIES, group_factors

MOST_RANK = 32  # of the search, where the fit brings no components of its own
SPARE_RANK = 3  # so that what the search has missed counts as unknown, and not as noise
LEAST_NOISE = 1e-10  # over the mean square. Exact entries then still prefer a cell that is well conditioned
CONFIRMING, CONFIRMING_IF_EXACT = 2, 3  # entries a component. Without noise, nothing is gained by a riskier partner
DRAWS = Schedule(3 * WINDOW, 2 * WINDOW, 1)


class Posterior(NamedTuple):
    """The modes' rows are stacked."""

    means: np.ndarray  # (Σn, r)
    covariances: np.ndarray  # (Σn, r, r)
    variance: float  # of the noise
    scales: np.ndarray  # (Σn,): a cell's squared errors grow as the product of its slices' scales
    confirming: int  # the entries at which a row is half as reliable as one with very many


def _searched(problem: Problem, rng: np.random.Generator) -> Factors:
    fold = split(problem.obs, rng, problem.pool).first
    return RankSearch(problem.on(fold.train), fold, MOST_RANK, EXACT, rng).run().factors


def _covariances(problem: Problem, factors: Factors, mode: int, rows: np.ndarray, variance: float) -> np.ndarray:
    """Given the other factors, under a prior that is learnt from these rows."""
    equations = problem.equations(factors, mode)
    (prior,) = Hierarchical().of_rows(rows).innovations
    grams = np.empty((len(equations.sums), factors.rank, factors.rank))
    i, j = np.tril_indices(factors.rank)
    grams[:, i, j] = grams[:, j, i] = equations.sums[:, equations.lower]
    return np.linalg.inv(grams / variance + prior.precision)


def _of_exact(problem: Problem, factors: Factors) -> Posterior:
    variance = LEAST_NOISE * problem.mean_square
    covariances = []
    for mode, factor in enumerate(factors.matrices):
        counts = slice_counts(problem.obs, mode)
        determined = factor[counts >= min(factors.rank, counts.max())]
        covariances.append(_covariances(problem, factors, mode, determined, variance))
    scales = np.ones(len(factors.table))
    confirming = CONFIRMING_IF_EXACT * factors.rank
    return Posterior(columns_of(factors), np.concatenate(covariances), variance, scales, confirming)


def _of_noisy(problem: Problem, start: Factors, rng: np.random.Generator) -> Posterior:
    problem = problem.under(problem.priors._replace(is_hierarchical=True))
    draws = sample(problem, padded_to(problem, start, start.rank + SPARE_RANK, rng), DRAWS, rng)
    last = draws[-1]
    deviances = np.mean([*map(problem.deviances, draws)], axis=0)
    variance = max(float(deviances.mean()), LEAST_NOISE * problem.mean_square)
    covariances = [_covariances(problem, last, mode, rows, variance) for mode, rows in enumerate(last.matrices)]
    columns = list(coordinates_of(problem.obs).astype(np.intp))
    scales = group_factors(deviances / variance, None, columns, problem.shape, PRIOR_ENTRIES)
    means = np.mean([*map(columns_of, draws)], axis=0)
    return Posterior(means, np.concatenate(covariances), variance, np.concatenate(scales), CONFIRMING * start.rank)


def posterior_of(problem: Problem, start: Factors | None, rng: np.random.Generator) -> Posterior:
    """Near `start`, or else near what a search finds."""
    factors = start or _searched(problem, rng)
    check_workspace(3 * 8 * sum(problem.shape) * (factors.rank + SPARE_RANK) ** 2, factors.rank)
    balance(factors, per_entry=True)
    if problem.error(factors) < LEAST_NOISE * problem.energy:
        return _of_exact(problem, factors)
    return _of_noisy(problem, factors, rng)
