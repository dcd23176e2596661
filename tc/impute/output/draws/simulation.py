"""Errors that a fit could have made at its holes, drawn jointly. They are scaled to be standard normal: scores."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from tc.core.driver import Sweep
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, as_array, coordinates_of
from tc.core.solvers.cp.gibbs import WINDOW, Schedule, sample
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.zeros import problem_of
from tc.core.statistics import PRIOR_ENTRIES, PRIOR_ERRORS, TINY, sample_of
from tc.impute.later.windows import Window, cut_out, windows_of
from tc.impute.low_rank.cp_fit import CPSpec
from tc.impute.predictors.base import Fitted
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.variables import Variables
from tc.impute.stacking.ensemble import Ensemble

THINNING, LEAST_SAMPLES = 3, 8  # of a Gibbs chain: sweeps between draws, and the draws that show each cell's variance


def simulator(ensemble: Ensemble) -> Fitted | None:
    """Of the predictors that can draw, the first of the class with the most weight."""
    able = [fit for fit in ensemble.fits if fit.can_draw]
    if not able:
        return None
    assert ensemble.blend is not None
    weights: Counter[type] = Counter()
    for fit, weight in zip(ensemble.fits, ensemble.blend.weights.overall[1:], strict=True):
        weights[type(fit)] += weight
    return max(able, key=lambda fit: weights[type(fit)])


def _scores(ensemble: Ensemble, window: Prepared, holes: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    chosen = simulator(ensemble)
    assert chosen is not None
    deviations, errors = chosen.errors(window, holes, rng)
    further = filter(None, (fit.parameter_errors(window, holes, rng) for fit in ensemble.fits))
    return (sum(parts) / (deviations + TINY) for parts in zip(errors, *further, strict=True))


def by_windows(ensemble: Ensemble, obs: Observations, count: int, rng: np.random.Generator, pool: Pool) -> np.ndarray:
    """(count, holes), in C order. Where windows overlap, their errors are mixed so that the variance stays."""
    mode = ensemble.mode
    array = as_array(obs)
    all_holes = np.flatnonzero(np.isnan(array))

    def in_window(job: tuple[Window, np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        (start, weights), stream = job
        window = cut_out(ensemble, array, start, start + len(weights))
        holes = window.holes
        holes = holes[weights[holes[:, mode]] > 0]
        scores = np.empty((count, len(holes)), np.float32)
        if len(holes):
            for row, drawn in zip(scores, _scores(ensemble, window, holes, stream), strict=False):
                row[:] = drawn * np.sqrt(weights[holes[:, mode]])
        holes[:, mode] += start
        return np.searchsorted(all_holes, np.ravel_multi_index(tuple(holes.T), obs.shape)), scores

    windows = windows_of(ensemble, obs.shape)
    scores = np.zeros((count, len(all_holes)), np.float32)
    for at, part in pool.map(in_window, list(zip(windows, rng.spawn(len(windows)), strict=True))):
        scores[:, at] += part

    # The deviations are only estimates, so each variable's scores are scaled again.
    cells = np.transpose(np.unravel_index(all_holes, obs.shape))
    variables = ensemble.structure.resized(obs.shape).variables.at(cells)
    squares = np.bincount(variables, np.mean(scores**2, axis=0))
    counts = np.bincount(variables)
    prior = PRIOR_ERRORS / count
    variances = (squares + prior * (squares.sum() / counts.sum())) / (counts + prior)
    return scores / np.sqrt(variances + TINY)[variables].astype(np.float32)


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
    samples = max(count, LEAST_SAMPLES)
    models = []
    numbers = itertools.count(-WINDOW)

    def keep(sweep: Sweep) -> None:
        number = next(numbers)
        if number >= 0 and number % THINNING == 0:
            models.append(sweep.model)

    priors = Priors(spec.shrinkage or 1.0, smooth=spec.smooth, is_hierarchical=True)
    problem = problem_of(spec.scaler.transform(obs), pool, "squared", priors, keep)
    sample(problem, factors, Schedule(WINDOW + THINNING * samples, 0, 1), rng)
    errors = np.array([model.predict(cells) for model in models], np.float32)
    errors -= errors.mean(axis=0)
    errors *= math.sqrt(samples / (samples - 1))

    variables = Variables.of(obs, spec.scaler.modes)
    known = sample_of(coordinates_of(obs)).T
    squares = (sample_of(problem.obs.values) - models[-1].predict(known)) ** 2
    sums = np.bincount(variables.at(known), squares, len(variables.means))
    counts = np.bincount(variables.at(known), minlength=len(variables.means))
    noise = ((sums + PRIOR_ENTRIES * squares.mean()) / (counts + PRIOR_ENTRIES))[variables.at(cells)]
    deviations = np.sqrt(noise + np.mean(errors**2, axis=0)) + TINY
    return (errors[:count] + np.sqrt(noise) * rng.standard_normal((count, len(cells)))) / deviations
