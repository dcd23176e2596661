"""Errors that a fit could have made at its holes, drawn jointly. They are scaled to be standard normal."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from tc.auto.cp_fit import CPSpec
from tc.auto.filler import Filler, window_of, window_weights
from tc.kernels.khatri_rao import Factors
from tc.kernels.threads import Pool
from tc.observations import Observations, coordinates_of
from tc.prepare.prepared import Prepared
from tc.prepare.statistics import PRIOR_ENTRIES, PRIOR_ERRORS, TINY, sample_of
from tc.prepare.variables import Variables
from tc.solvers.cp.gibbs import WINDOW, Schedule, sample

THINNING, LEAST_SAMPLES = 3, 8  # of a Gibbs chain: sweeps between draws, and the draws that show each cell's variance


def simulator(filler: Filler | None) -> Any:
    """Of the predictors that can simulate their errors, the first of the class with the most weight; or None."""
    fits = [fit for layer in (filler.layers if filler else ()) for fit in layer.fits.values()]
    weights: Counter[type] = Counter()
    for fit, weight in zip(fits, filler.layers[-1].blend.overall[1:] if filler and fits else (), strict=True):
        weights[type(fit)] += weight * hasattr(fit, "errors")
    return max((fit for fit in fits if hasattr(fit, "errors")), key=lambda fit: weights[type(fit)], default=None)


def _in_window(filler: Filler, window: Prepared, cells: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    fits = (fit for layer in filler.layers for fit in layer.fits.values())
    deviations, errors = simulator(filler).errors(window, cells, rng)
    others = [fit.parameter_errors(window, cells, rng) for fit in fits if hasattr(fit, "parameter_errors")]
    return (sum(parts) / (deviations + TINY) for parts in zip(errors, *others, strict=True))


def by_windows(filler: Filler, obs: Observations, count: int, rng: np.random.Generator, pool: Pool) -> np.ndarray:
    """(count, holes), in C order. Where windows overlap, their errors are mixed so that the variance stays."""
    values = np.full(obs.shape, np.nan)
    values[tuple(coordinates_of(obs))] = obs.values
    holes, spans = np.flatnonzero(np.isnan(values)), window_weights(filler, obs.shape, -filler.origin % filler.period)

    def of_span(job: tuple[tuple[int, np.ndarray], np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        (start, weights), own = job
        window = window_of(filler, values, start, start + len(weights))
        cells = (cells := window.holes)[weights[cells[:, filler.mode]] > 0]
        errors = np.empty((count, len(cells)), np.float32)
        for row, each in zip(errors, _in_window(filler, window, cells, own) if len(cells) else (), strict=False):
            row[:] = each * np.sqrt(weights[cells[:, filler.mode]])
        cells[:, filler.mode] += start
        return np.searchsorted(holes, np.ravel_multi_index(tuple(cells.T), obs.shape)), errors

    result = np.zeros((count, len(holes)), np.float32)
    for at, errors in pool.map(of_span, list(zip(spans, rng.spawn(len(spans)), strict=True))):
        result[:, at] += errors
    variables = filler.variables._replace(shape=obs.shape).at(np.transpose(np.unravel_index(holes, obs.shape)))
    squares, counts = np.bincount(variables, np.mean(result**2, axis=0)), np.bincount(variables)
    usual = (
        squares.sum() / counts.sum()
    )  # the deviations are only estimates, so each variable's errors are scaled again
    return result / np.sqrt((squares + PRIOR_ERRORS / count * usual) / (counts + PRIOR_ERRORS / count) + TINY)[
        variables
    ].astype(np.float32)


def by_gibbs(
    spec: CPSpec,
    factors: Factors,
    obs: Observations,
    cells: np.ndarray,
    count: int,
    rng: np.random.Generator,
    pool: Pool,
) -> np.ndarray:
    """(count, k): each is a sample of the factors' posterior, with the noise of a measurement."""
    spec, samples = spec._replace(loss="squared", nonnegative=False), max(count, LEAST_SAMPLES)
    problem = spec.problem(obs, pool)
    chain = sample(
        problem, factors, spec.smooth, spec.shrinkage or 1.0, Schedule(WINDOW + THINNING * samples, 0, 1), rng
    )
    models = [sweep.model for sweep in islice(chain, WINDOW, None, THINNING)]
    errors = np.array([model.predict(cells) for model in models], np.float32)
    errors -= errors.mean(axis=0)
    errors *= math.sqrt(samples / (samples - 1))
    known, variables = sample_of(coordinates_of(obs)).T, Variables.of(obs, spec.scaler.modes)
    squares, at = (sample_of(problem.obs.values) - models[-1].predict(known)) ** 2, variables.at(known)
    sums, counts = (np.bincount(at, weights, len(variables.means)) for weights in (squares, None))
    noise = ((sums + PRIOR_ENTRIES * squares.mean()) / (counts + PRIOR_ENTRIES))[variables.at(cells)]
    deviations = np.sqrt(noise + np.mean(errors**2, axis=0)) + TINY
    return (errors[:count] + np.sqrt(noise) * rng.standard_normal((count, len(cells)))) / deviations
