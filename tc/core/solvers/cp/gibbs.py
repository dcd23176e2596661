"""Gibbs sampling of CP factors, under priors that are learnt along the way.

Each column has its own mean and variance, so a component that the data does not support shrinks
away. Along a smooth mode a column is an AR(1) series with its own correlation.
"""

import math
from typing import NamedTuple

import numpy as np

from tc.core.kernels.cholesky import RowSystems
from tc.core.kernels.khatri_rao import Factors
from tc.core.observations import Observations, coordinates_of, other_modes, slice_counts
from tc.core.observations.parts import longest_mode
from tc.core.solvers.cp.problem import Problem, balance, columns_of, joined
from tc.core.solvers.cp.sweepers import RowEquations, sweeper_for
from tc.core.statistics import PRIOR_ERRORS, TINY, group_factors, product_of
from tc.core.switches import is_on

WINDOW = 6  # sweeps in which components keep their identity, so that their mean stands for the tensors' mean
OVERRELAXATION = 0.8  # more would move faster still, but successive draws would be too alike in size
MOST_CORRELATION = 0.99  # keeps the AR(1) prior proper
NEW_SIZE = 0.3  # of an added component's entries, relative to what would explain the whole residual
NOISE_EXPONENT = 0.8  # weights go only this part of the way to 1 / variance, since some noise is misfit
LEAST_ROWS, SIGNIFICANT = 5, 2  # that a smooth mode needs, and the standard errors of its correlation


class Schedule(NamedTuple):
    burn_in: int  # sweeps to discard
    windows: int  # each gives one set of mean factors
    length: int  # sweeps a window


def _lag_correlation(factor: np.ndarray) -> np.ndarray:
    """Each column's correlation between neighbouring rows."""
    centred = factor - factor.mean(axis=0)
    return np.einsum("ir,ir->r", centred[1:], centred[:-1]) / (np.einsum("ir,ir->r", centred, centred) + TINY)


def smooth_modes(factors: Factors, obs: Observations) -> tuple[int, ...]:
    """The modes along which neighbouring rows of the factors are significantly correlated."""
    weights = np.prod([np.linalg.norm(factor, axis=0) for factor in factors.matrices], axis=0) + TINY
    seen = [factor[slice_counts(obs, mode) > 0] for mode, factor in enumerate(factors.matrices)]
    return tuple(
        mode
        for mode, rows in enumerate(seen)
        if len(rows) >= LEAST_ROWS
        and np.average(_lag_correlation(rows), weights=weights) > SIGNIFICANT / math.sqrt(len(rows))
    )


def padded_to(problem: Problem, factors: Factors, rank: int, rng: np.random.Generator) -> Factors:
    """The factors with small random components added, for the sampler to put to use."""
    size = NEW_SIZE * (problem.error(factors) / len(problem.obs)) ** (0.5 / problem.obs.order)
    extra = size * rng.standard_normal((len(factors.table), rank - factors.rank))
    start = joined(columns_of(factors), extra, shape=factors.shape)
    balance(start, per_entry=True)
    return start


def overrelaxed(systems: RowSystems, right: np.ndarray, noise: np.ndarray, last: np.ndarray, by: float) -> np.ndarray:
    """Adler's overrelaxation: a draw across the mean from the last. It has the same distribution, and mixes faster."""
    return systems.solve((1 + by) * right, np.sqrt(1 - by**2) * noise) - by * last


def _draw_factor(
    equations: RowEquations,
    factor: np.ndarray,
    variance: float,
    shrinkage: float,
    smooth: bool,
    rng: np.random.Generator,
) -> None:
    """Draw the prior's parameters given the factor, and then the factor given all else, in place.

    `shrinkage` multiplies the prior's precision alone. If it scaled the noise too, each draw would raise the next.
    """
    n, rank = factor.shape
    mean = factor.sum(axis=0) / (n + 1)
    padded = np.zeros((n + 2, rank))
    centred = np.subtract(factor, mean, out=padded[1:-1])
    rho = np.clip(_lag_correlation(factor), 0, MOST_CORRELATION) if smooth else np.zeros(rank)
    innovations = np.square(centred[1:] - rho * centred[:-1]).sum(axis=0) + (1 - rho**2) * centred[0] ** 2
    precision = shrinkage * variance * rng.chisquare(n + 1, rank) / (innovations + mean**2 * (1 - rho) ** 2 + 1e-12)
    own = np.tile(precision * (1 + rho**2), (n, 1))
    own[[0, -1]] = precision

    equations.sums[:, equations.diagonal] += own
    right = equations.right + own * mean
    noise = np.sqrt(variance) * rng.standard_normal((n, rank))
    for rows in np.s_[0::2, 1::2] if smooth else [np.s_[:]]:  # even rows are independent given the odd ones
        systems = RowSystems(np.ascontiguousarray(equations.sums[rows]), equations.lower)
        pull = precision * rho * (padded[:-2][rows] + padded[2:][rows])
        factor[rows] = overrelaxed(systems, right[rows] + pull, noise[rows], factor[rows], OVERRELAXATION)
        padded[1:-1][rows] = factor[rows] - mean


def _noise_weights(problem: Problem, squares: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The weights of each mode's slices, and their products for the entries, which have mean 1.

    They are low in noisy slices. The longest mode is left out: its busy days are informative.
    """
    longest = longest_mode(problem.shape)
    modes = other_modes(len(problem.shape), longest)
    columns = [coordinates_of(problem.obs)[mode].astype(np.intp) for mode in modes]
    sizes = [problem.shape[mode] for mode in modes]
    noise = group_factors(squares, None, columns, sizes, PRIOR_ERRORS)
    of_slices = [(each / each.mean()) ** (-NOISE_EXPONENT * is_on("noise_weights")) for each in noise]
    weights = product_of(of_slices, columns)
    of_slices.insert(longest, np.full(problem.shape[longest], 1 / weights.mean()))
    return of_slices, weights / weights.mean()


def sample(
    problem: Problem,
    start: Factors,
    smooth: tuple[int, ...],
    shrinkage: float,
    schedule: Schedule,
    rng: np.random.Generator,
) -> list[Factors]:
    """Run a chain, and return its mean factors over each window."""
    factors = start.with_table(start.table)
    burn_in, windows, length = schedule
    means = [Factors(factors.shape, factors.rank) for _ in range(windows)]
    sweeper = sweeper_for(problem, start)
    squares = sweeper.residuals(factors) ** 2
    for sweep in range(-burn_in, windows * length):
        if (sweep + burn_in) % WINDOW == 0:
            of_slices, weights = _noise_weights(problem, squares)
            sweeper.reweigh(of_slices)
        variance = (squares @ weights) / rng.chisquare(problem.count)
        for mode, equations in sweeper.equations(factors):
            _draw_factor(equations, factors[mode], variance, shrinkage, mode in smooth, rng)
        balance(factors, per_entry=True)
        squares = sweeper.residuals(factors) ** 2
        if sweep >= 0:
            means[sweep // length].table += factors.table / length
        problem.report(factors, squares.sum())
    return means
