"""Averaging: Gibbs sampling of CP factors, under priors that are learnt along the way.

Each column has its own mean and variance, so a component that the data does not support shrinks
away. Along a smooth mode a column is an AR(1) series with its own correlation.
"""

from functools import reduce

import numpy as np

from tc.kernels.cholesky import RowSystems
from tc.kernels.khatri_rao import Factors, factorize
from tc.observations import coordinates_of, other_modes
from tc.observations.parts import longest_mode
from tc.solvers.auto.blend import PRIOR_BLOCKS, factors_by_group
from tc.solvers.auto.problem import Problem, Stage, balance, columns_of, joined

WINDOW = 6  # sweeps of a chain whose mean is one member of an average
OVERSHOOT = 0.8
MOST_CORRELATION = 0.99
SEED_SIZE = 0.3  # of an added component's entries, relative to what would explain the whole residual


def lag_correlation(factor: np.ndarray) -> np.ndarray:
    """Of each column, between neighbouring rows."""
    centred = factor - factor.mean(axis=0)
    return np.einsum("ir,ir->r", centred[1:], centred[:-1]) / (np.einsum("ir,ir->r", centred, centred) + 1e-300)


def padded_to(problem: Problem, factors: Factors, rank: int, rng: np.random.Generator) -> Factors:
    """With small random components added, for the sampler to put to use."""
    size = SEED_SIZE * (problem.error(factors) / len(problem.obs)) ** (0.5 / problem.obs.order)
    extra = size * rng.standard_normal((len(factors.table), rank - factors.rank))
    start = joined(columns_of(factors), extra, shape=factors.shape)
    balance(start, per_entry=True)
    return start


def overrelaxed(
    systems: RowSystems, right: np.ndarray, noise: np.ndarray, last: np.ndarray, share: float
) -> np.ndarray:
    """Adler's draw, which lands across the mean from the last one. It keeps the law, and travels further."""
    return systems.solve((1 + share) * right, np.sqrt(1 - share**2) * noise) - share * last


def _draw_factor(
    sums: np.ndarray, factors: Factors, mode: int, variance: float, smooth: bool, rng: np.random.Generator
) -> None:
    """Draw the prior's parameters given the factor, then the factor given all else."""
    factor, rank = factors[mode], factors.rank
    n, on_diagonal = len(factor), np.arange(rank)
    mean = factor.sum(axis=0) / (n + 1)
    centred = factor - mean
    rho = np.clip(lag_correlation(factor), 0, MOST_CORRELATION) if smooth else np.zeros(rank)
    innovations = np.square(centred[1:] - rho * centred[:-1]).sum(axis=0) + (1 - rho**2) * centred[0] ** 2
    precision = variance * rng.chisquare(n + 1, rank) / (innovations + mean**2 * (1 - rho) ** 2 + 1e-12)
    own = np.tile(precision * (1 + rho**2), (n, 1))
    own[[0, -1]] = precision

    sums[:, on_diagonal, on_diagonal] += own
    systems, right = factorize(sums, rank), sums[:, rank, :rank] + own * mean
    noise = np.sqrt(variance) * rng.standard_normal((n, rank))
    if not smooth:
        factor[:] = overrelaxed(systems, right, noise, factor, OVERSHOOT)
        return
    for parity in (0, 1):  # even rows are independent given the odd ones, and the other way round
        neighbours = np.zeros((n, rank))
        neighbours[1:] += factor[:-1] - mean
        neighbours[:-1] += factor[1:] - mean
        factor[parity::2] = overrelaxed(systems, right + precision * rho * neighbours, noise, factor, OVERSHOOT)[
            parity::2
        ]


def _precisions(problem: Problem, misses: np.ndarray) -> np.ndarray:
    """Weights of mean 1, which are low in noisy slices. They go part of the way, since some noise is misfit.

    The longest mode is left out: a loud day says more of the others than a quiet one does.
    """
    modes = other_modes(len(problem.shape), longest_mode(problem.shape))
    columns, sizes = [coordinates_of(problem.obs)[mode] for mode in modes], [problem.shape[mode] for mode in modes]
    noise = factors_by_group(misses**2, np.ones(problem.count), columns, sizes, PRIOR_BLOCKS)
    weights = reduce(
        np.multiply, ((each / each.max())[column] ** -0.8 for each, column in zip(noise, columns, strict=True))
    )
    return weights / weights.mean()


def sample(
    problem: Problem,
    start: Factors,
    smooth: tuple[int, ...],
    shrinkage: float,
    plan: tuple[int, int, int],
    rng: np.random.Generator,
) -> Stage[list[Factors]]:
    """Run a chain, and return its mean factors over each of several windows.

    `plan` is (sweeps to discard, windows, sweeps a window). Within a window the components keep
    their identity, so the mean of the factors stands for the mean of the tensors at a fraction of the size.
    """
    discarded, windows, length = plan
    factors, m = start.with_table(start.table), len(problem.obs)
    means = [Factors(factors.shape, factors.rank) for _ in range(windows)]
    misses = problem.pulls(factors)
    for sweep in range(-discarded, windows * length):
        if (sweep + discarded) % WINDOW == 0:
            weights = _precisions(problem, misses)
        variance = shrinkage * (misses**2 @ weights) / rng.chisquare(m)
        for mode in range(problem.obs.order):
            _draw_factor(problem.sums(factors, mode, weights), factors, mode, variance, mode in smooth, rng)
        balance(factors, per_entry=True)
        misses = problem.pulls(factors)
        if sweep >= 0:
            means[sweep // length].table += factors.table / length
        yield problem.sweep(factors, misses @ misses)
    return means
