"""Gross errors: entries whose residuals under a heavy-tailed fit are larger than noise could make them."""

import math

import numpy as np

from tc.core.driver import Report, ignore
from tc.core.holdout.folds import Fold
from tc.core.kernels.equations import RowEquations
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, annotated, coordinates_of, subset, weights_of
from tc.core.solvers.cp.gauss_newton import ROUGH, descend
from tc.core.solvers.cp.losses import FREEDOM, Student
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.priors.normal import Normal, update
from tc.core.solvers.cp.problem import Problem, model_of
from tc.core.solvers.cp.rank.search import RankSearch
from tc.core.statistics import resolution, sample_of

MARGIN = 2.0  # deviations past the largest of as many normal draws, since the deviation is itself an estimate
MOST_GROSS = 0.1  # what is more common than this share is a part of the data, not an accident
ONE_SIGMA = 0.68  # the share of a normal distribution within one standard deviation
SKEW_Z, SKEW_QUANTILES = 1.5, (0.067, 0.5, 0.933)  # where skewness is measured: in the tails, but within MOST_GROSS
RELATIVE_PRECISION, SINGLE_PRECISION = 1e-6, 1e-7  # of a value and of the large values: less is rounding, not error
FAINT_RIDGE, FAINT_SHRINKAGE = 1e-9, 0.01  # keep a vanished component finite, and bias no residual
RESTARTS, RESTART_ROUNDS = 2, 12  # a mended row can free those that cross it; each round shrinks its scale severalfold


def _limit(count: int) -> float:
    return math.sqrt(2 * math.log(max(count, 1))) + MARGIN


def _noise_by_level(sizes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The standard deviation of noise at each entry's level. Above the common levels, it grows in proportion."""
    at = sample_of(levels)
    of = sample_of(sizes)
    bins = np.array_split(np.argsort(at, kind="stable"), math.ceil(len(at) ** (1 / 3) / 2))
    knots = np.array([at[members[len(members) // 2]] for members in bins])
    deviations = np.array([np.quantile(of[members], ONE_SIGMA) for members in bins])
    return np.interp(levels, knots, deviations) * np.maximum(levels / (knots[-1] or np.inf), 1)


def _z_scores(obs: Observations, predictions: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Each residual's size as a normal z-score, and the noise's deviation there, which follows level and slices."""
    precision = 1.0 if (weights := weights_of(obs)) is None else np.sqrt(weights)
    residuals = precision * (obs.values - predictions)
    sizes = np.abs(residuals)
    noise = _noise_by_level(sizes, np.abs(predictions)) + floor / MARGIN
    for column, size in zip(coordinates_of(obs), obs.shape, strict=True):
        # Clipped, so that gross errors cannot hide each other, and shrunk toward 1 by 1 / MOST_GROSS entries.
        ratios = np.minimum(sizes / noise, 2 * MARGIN)
        ratios /= ratios.mean() or 1.0
        sums = np.bincount(column, ratios, size)
        counts = np.bincount(column, minlength=size)
        noise *= ((MOST_GROSS * sums + 1) / (MOST_GROSS * counts + 1))[column]
    noise = np.sqrt(noise**2 + floor**2 + (RELATIVE_PRECISION * predictions) ** 2)
    scores = residuals / noise
    noise /= precision
    # Tukey's g distribution, (exp(g·z) − 1) / g, covers normal and lognormal noise.
    low, middle, high = np.quantile(sample_of(scores), SKEW_QUANTILES)
    below = max(middle - low, 0.5)
    above = max(high - middle, 0.5)  # what lies under the floor has no shape
    if above == below:
        return np.abs(scores), noise
    skew = math.log(above / below) / SKEW_Z
    scores = (scores - middle) * (math.copysign(1, skew) / max(above * skew / math.expm1(SKEW_Z * skew), 1.0))
    return np.where(scores > 0, np.log1p(abs(skew) * np.abs(scores)) / abs(skew), -scores), noise


def _informative(values: np.ndarray) -> np.ndarray:
    """A mask without any point mass among continuous values, such as zero rain: it says nothing of the noise."""
    sample = sample_of(values)
    distinct, counts = np.unique(sample, return_counts=True)
    mass = distinct[counts.argmax()]
    is_common = len(distinct) > 1 and counts.max() > MOST_GROSS * len(sample)
    if is_common and np.median(np.abs(sample[sample != mass] - mass)) > _limit(len(values)) * np.diff(distinct).min():
        return values != mass
    return np.ones(len(values), bool)


def _least_noise(values: np.ndarray) -> float:
    large = float(np.quantile(np.abs(sample_of(values)), 1 - MOST_GROSS))
    return max(resolution(values), SINGLE_PRECISION * large, 1e-50)


def may_have_gross_errors(obs: Observations, predictions: np.ndarray) -> bool:
    """A quick test of whether `gross_errors` could find any, from a least-squares fit's predictions of the entries."""
    if len(obs) * MOST_GROSS < 1:
        return False
    floor = _least_noise(obs.values)
    limit = _limit(len(obs))
    sizes = np.abs(obs.values - predictions)
    noise = math.hypot(np.quantile(sample_of(sizes), ONE_SIGMA), floor)
    low, middle, high = np.quantile(sample_of(obs.values), [0.5 - ONE_SIGMA / 2, 0.5, 0.5 + ONE_SIGMA / 2])
    guesses = [predictions] if sizes.max() > limit * noise else []
    # A fit may follow a few huge values and explain little of the rest. Then the median shows them better.
    if noise > (high - low) / 4 and np.abs(predictions - middle).max() > limit**2 * max(high - low, noise):
        guesses.append(np.full(len(obs), middle))
    keep = _informative(obs.values) if guesses else np.empty(0, bool)
    return any(_z_scores(subset(obs, keep), guess[keep], floor)[0].max() > limit for guess in guesses)


def _refit(problem: Problem, factors: Factors, mode: int, weights: np.ndarray) -> RowEquations:
    """Fit one factor by weighted least squares, in place, and return its rows' normal equations."""
    equations = problem.reweighted(weights).equations(factors, mode)
    update(factors.padded(mode), equations, Normal(FAINT_RIDGE), 1.0)
    return equations


def _restart_rows(problem: Problem, loss: Student, factors: Factors, mode: int) -> None:
    """Fit each row of one factor afresh, under a scale of its own, and keep the rows that this improves.

    The loss has local minima in which a row follows a gross error, or treats all of its large values as errors.
    """
    column = coordinates_of(problem.obs)[mode]
    size = problem.obs.shape[mode]
    values = problem.obs.values
    counts = np.maximum(np.bincount(column, minlength=size), 1)
    trial = factors.with_table(factors.table)
    before = problem.residuals(factors) ** 2
    width = loss.width(np.sqrt(before))
    weights = 1 / (np.abs(values) + np.sqrt(np.mean(loss.clipped(values) ** 2) + width))
    for _ in range(RESTART_ROUNDS):
        _refit(problem, trial, mode, weights)
        after = problem.residuals(trial) ** 2
        logs = np.bincount(column, np.log(after + width), size)
        weights = 1 / (after + FREEDOM * np.exp(logs / counts)[column])
    better = logs < np.bincount(column, np.log(before + width), size)
    factors[mode][better] = trial[mode][better]


def _confirmed(problem: Problem, factors: Factors, noise: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Which suspects still stand out from a fit that knows each entry's noise, allowing for that fit's own variance."""
    cells = coordinates_of(problem.obs)[:, suspects]
    variances = noise**2
    total = variances[suspects]
    variances[suspects] += problem.residuals(factors)[suspects] ** 2
    for mode, size in enumerate(problem.obs.shape):
        equations = _refit(problem, factors, mode, 1 / variances)
        features = np.prod([factors[k][cells[k]] for k in range(len(cells)) if k != mode], axis=0)
        for part in (slice(at, at + size) for at in range(0, len(suspects), size)):  # bounds the Gram matrices' memory
            solved = equations.only(cells[mode, part]).factorized().solve(features[part])
            total[part] += np.einsum("tr,tr->t", features[part], solved)
    return problem.residuals(factors)[suspects] ** 2 > _limit(len(noise)) ** 2 * total


def gross_errors(
    obs: Observations,
    fold: Fold,
    pool: Pool,
    max_rank: int,
    goal: float,
    rng: np.random.Generator,
    report: Report = ignore,
) -> np.ndarray:
    """A mask of the gross errors among `obs`. `fold` is a split of them, and the rest is as for `RankSearch`."""
    gross = np.zeros(len(obs), bool)
    keep = _informative(obs.values)
    if not keep.all():
        mass = obs.values[keep.argmin()]
        obs = subset(obs, keep)
        held = fold.values != mass
        weights = None if fold.weights is None else fold.weights[held]
        fold = Fold(subset(fold.train, fold.train.values != mass), fold.indices[held], fold.values[held], weights)
    if len(obs) * MOST_GROSS < 1 or not len(fold.values):
        return gross
    found = RankSearch(Problem(fold.train, pool, "student", on_sweep=report), fold, max_rank, goal, rng).run()
    loss = Student(obs)
    problem = Problem(obs, pool, loss, on_sweep=report)
    squared = Problem(annotated(obs, weights=None), pool)
    squared.rows = problem.rows
    factors, _ = descend(problem, found.factors, ROUGH, goal)
    for _ in range(RESTARTS):
        for mode in range(obs.order):
            _restart_rows(squared, loss, factors, mode)
        factors, _ = descend(problem.under(Priors(FAINT_SHRINKAGE)), factors, ROUGH, goal)

    scores, noise = _z_scores(obs, model_of(factors).predict(coordinates_of(obs).T), _least_noise(obs.values))
    if 0 < len(suspects := np.flatnonzero(scores > _limit(len(obs)))) <= MOST_GROSS * len(obs):
        gross[np.flatnonzero(keep)[suspects[_confirmed(squared, factors, noise, suspects)]]] = True
    return gross
