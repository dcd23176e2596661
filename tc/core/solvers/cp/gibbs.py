"""Gibbs sampling of CP factors. Under a loss other than least squares, each draw is from a normal approximation."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tc.core.kernels.equations import BlockEquations
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.simd import padded
from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, coordinates_of, slice_counts, weights_of
from tc.core.observations.parts import longest_mode
from tc.core.solvers.cp.priors.hierarchical import lag_correlation
from tc.core.solvers.cp.priors.normal import Likelihood, Normal, Prior, update
from tc.core.solvers.cp.problem import Problem, balance
from tc.core.solvers.cp.sweepers import sweeper_for
from tc.core.statistics import TINY, group_factors, product_of

WINDOW = 6  # sweeps in which components keep their identity, so that their mean stands for the tensors' mean
RELAXATION = 1.8  # more would move faster still, but successive draws would be too alike in size
NOISE_EXPONENT = 0.8  # weights go only this part of the way to 1 / variance, since some noise is misfit
NOISE_PRIOR = 10  # entries, at which a slice's own noise counts as much as that of all
BLOCK_DOUBLES = 1 << 17  # in the equations of a block of rows
LEAST_ROWS, SIGNIFICANT = 5, 2  # that a smooth mode needs, and the standard errors of its correlation


class Schedule(NamedTuple):
    burn_in: int  # sweeps to discard
    windows: int  # each gives one set of mean factors
    length: int  # sweeps a window


def smooth_modes(factors: Factors, obs: Observations) -> tuple[int, ...]:
    """The modes along which neighbouring rows of the factors are significantly correlated."""
    weights = np.prod([np.linalg.norm(factor, axis=0) for factor in factors.matrices], axis=0) + TINY
    seen = [factor[slice_counts(obs, mode) > 0] for mode, factor in enumerate(factors.matrices)]
    return tuple(
        mode
        for mode, rows in enumerate(seen)
        if len(rows) >= LEAST_ROWS
        and np.average(lag_correlation(rows), weights=weights) > SIGNIFICANT / math.sqrt(len(rows))
    )


def draw(
    problem: Problem,
    factors: Factors,
    error: float,
    relaxation: float,
    rng: np.random.Generator,
    priors: Sequence[Prior] = (),
    equations: Iterable[tuple[int, BlockEquations]] = (),
) -> None:
    """One sweep, in place: the noise given the factors' error, and each mode's prior and factor given all else.

    The priors and the equations are the problem's own, unless they are given.
    """
    variance = problem.loss.full_dispersion(error / rng.chisquare(problem.size))
    relaxation = relaxation if problem.is_squared else 1.0  # it would amplify the error of an approximation
    for mode, equations_of in equations or problem.each_mode(factors):
        rows = factors.padded(mode)
        likelihood = Likelihood(factors[mode], variance, partial(equations_of, slice(0, len(rows))))
        prior = (priors or problem.mode_priors)[mode].learnt(likelihood, rng)
        noise = math.sqrt(variance) * rng.standard_normal(factors[mode].shape)
        _update_by_blocks(rows, equations_of, prior, variance, relaxation, noise, problem.pool)


def _update_by_blocks(
    rows: np.ndarray,
    equations_of: BlockEquations,
    prior: Normal,
    variance: float,
    relaxation: float,
    noise: np.ndarray,
    pool: Pool,
) -> None:
    """Where the rows are independent, a block's equations are solved while they are in cache."""
    length = padded(BLOCK_DOUBLES // rows.shape[1] ** 2 + 1) if prior.treats_rows_alike else len(rows)

    def of_block(at: int) -> None:
        block = slice(at, min(at + length, len(rows)))
        update(rows[block], equations_of(block), prior, variance, relaxation, noise[block], pool)

    pool.map(of_block, range(0, len(rows), length))


def noise_shares(problem: Problem) -> np.ndarray:
    """How much each entry tells of the noise, with a mean of 1. A low weight may only be meant to leave one out."""
    weights = weights_of(problem.obs)
    shares = np.ones(problem.count) if weights is None else np.minimum(weights, weights.mean())
    return shares / shares.mean()


def _noise_weights(problem: Problem, squares: np.ndarray, shares: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The weights of each mode's slices, and their products for the entries, which have mean 1.

    They are low in noisy slices. The longest mode is left out if it is smooth: its busy days are informative.
    """
    even = {longest_mode(problem.shape)} & {*problem.priors.smooth}
    modes = [mode for mode in range(len(problem.shape)) if mode not in even]
    columns = [coordinates_of(problem.obs)[mode] for mode in modes]
    noise = group_factors(squares, shares, columns, [problem.shape[mode] for mode in modes], NOISE_PRIOR)
    of_slices = [(each / each.mean()) ** -NOISE_EXPONENT for each in noise]
    weights = product_of(of_slices, columns)
    of_slices[0] /= weights.mean()
    for mode in even:
        of_slices.insert(mode, np.ones(problem.shape[mode]))
    return of_slices, weights / weights.mean()


def noise_unevenness(problem: Problem, factors: Factors) -> float:
    """The share by which least squares has more variance than a fit with the sampler's weights for each slice."""
    weights = _noise_weights(problem, problem.deviances(factors), noise_shares(problem))[1]
    return float(np.mean(1 / weights)) - 1


def sample(problem: Problem, start: Factors, schedule: Schedule, rng: np.random.Generator) -> list[Factors]:
    """Run a chain, and return its mean factors over each window. Under least squares each slice has its own noise."""
    factors = start.with_table(start.table)
    burn_in, windows, length = schedule
    means = [Factors(factors.shape, factors.rank) for _ in range(windows)]
    sweeper = sweeper_for(problem, start)
    deviances = sweeper.deviances(factors)
    weights = shares = noise_shares(problem)
    for sweep in range(-burn_in, windows * length):
        if (sweep + burn_in) % WINDOW == 0 and problem.is_squared:
            of_slices, weights = _noise_weights(problem, deviances, shares)
            weights *= shares
            sweeper.reweigh(of_slices)
        draw(problem, factors, deviances @ weights, RELAXATION, rng, equations=sweeper.equations(factors))
        balance(factors, per_entry=True)
        deviances = sweeper.deviances(factors)
        if sweep >= 0:
            means[sweep // length].table += factors.table / length
        problem.report(factors, deviances.sum())
    return means
