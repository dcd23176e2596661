"""New components from the residuals: several candidates are iterated at once, and held-out entries judge them.

Three searches are tried in turn. Each costs more than the one before, and needs fewer entries.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from tc.core.holdout.folds import ENOUGH, Fold
from tc.core.kernels.columns import column_dots, scale_columns
from tc.core.kernels.curvature import curvature
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.messages import BOUND, passed
from tc.core.kernels.rows import frozen
from tc.core.kernels.simd import aligned_zeros
from tc.core.observations import annotated, coordinates_of, with_values
from tc.core.observations.parts import Parts, Whole, longest_mode
from tc.core.solvers.conjugate_gradients import Operator
from tc.core.solvers.cp.problem import Problem, columns_of, joined, model_of
from tc.core.solvers.spectral import off_diagonal_gram, shared_fibres, top_eigenvectors
from tc.core.statistics import TINY

EXPONENTS = (0.5, 1.0, 0.25)  # the powers of the values in successive attempts at a first component
STARTS = 8  # fill one vector register, so they cost about as much as one
ROUNDS, SPECTRAL_ROUNDS, BELIEF_ROUNDS = 20, 36, 96  # the fewer the entries, the slower a search converges
POSITIVE_ROUNDS = 6  # a positive start is near the component already
SIGNIFICANT = 4.0  # standard errors, from which a correlation or a mean is worth a component
CONVERGED = 1.2  # a search ends when its squared z-scores grow by less than this factor
OVERLAP = 0.2  # the cosine above which two candidates are the same component
# In entries a fibre of the longest mode:
RANDOM_STARTS_FROM, RANDOM_STARTS_SUFFICE = 1 / 3, 4  # the power method can succeed from a random start, and surely
BELIEFS_FROM = 1 / 12  # belief propagation can succeed
BELIEF_BUDGET, MOST_BELIEF_RUNS = 2e7, 16  # entries times rounds, and runs: about a second
FEW_PAIRS = 6  # entries squared over cells, below which only the signs give a usable spectrum
DEGREE_FLOOR, EIGENVECTOR_TOL = 0.3, 3e-3  # of the mean degree, so that thin rows are not blown up; enough for a start


class Growth(NamedTuple):
    start: Factors
    is_significant: bool  # whether held-out entries confirm a new component


def temper(values: np.ndarray, exponent: float = 0.5) -> np.ndarray:
    """sign(r)·√|r|, in place: with few entries, the largest residuals would dominate every spectrum."""
    return np.copysign(np.abs(values) ** exponent, values, out=values)


def residual_problem(part: Problem, factors: Factors | None, exponent: float = 0.5) -> Problem:
    """The part, with its residuals for values. They are tempered unless they are skewed, which would leave a mean."""
    values = part.descents(factors)
    if part.loss.is_symmetric and exponent != 1:
        part.pool.map(lambda some: temper(some, exponent), np.split(values, range(1 << 16, len(values), 1 << 16)))
    tempered = Problem(annotated(with_values(part.obs, values), weights=None), part.pool)
    tempered.rows[0] = part.rows[0]._replace(values=frozen(values))
    return tempered


def times_curvature(part: Problem, factors: Factors, direction: np.ndarray) -> np.ndarray:
    return curvature(part.rows[0], factors, direction, part.pool)


def held_out_descents(problem: Problem, fold: Fold, sums: np.ndarray) -> np.ndarray:
    """The weighted residuals of the first few held-out entries, which have these CP sums."""
    residuals = fold.values[: len(sums)] - problem.loss.mean(sums)
    return residuals if fold.weights is None else residuals * fold.weights[: len(sums)]


def _scales(table: np.ndarray, like: Factors) -> np.ndarray:
    """(d, width): what gives each mode's columns a mean square of 1."""
    return np.sqrt(np.array(like.shape)[:, None] / (column_dots(table, table, like.offsets) + 1e-200))


def _unit(table: np.ndarray, like: Factors) -> np.ndarray:
    return scale_columns(table, _scales(table, like), like.offsets, aligned_zeros(*table.shape))


def _power_method(
    parts: Parts[Problem], start: Factors, rounds: int, hold: Any = 0, low: float = -BOUND
) -> Iterator[Factors]:
    """The tensor power method, clipped so that it cannot settle on a few rows, and damped so that signs agree.

    For half of the rounds, the start is added in again with the weights `hold`.
    """
    current = start.with_table(_unit(start.table, start))
    anchor = hold * current.table.clip(-BOUND, BOUND)
    for number in range(1, rounds + 1):
        image = _unit(parts.sum(times_curvature, current, current.table), start).clip(low, BOUND)
        current = start.with_table(_unit(current.table / 2 + image + (anchor if 2 * number <= rounds else 0), start))
        if number % 2 == 0:
            yield current


def _unfolding(part: Problem, mode: int, signs: bool) -> tuple[Operator, np.ndarray]:
    """The unfolding's Gram matrix without its diagonal, and the expected squared length of each of its rows."""
    size = part.shape[mode]
    entries, starts = shared_fibres(part.obs, mode)
    rows = coordinates_of(part.obs)[mode][entries]
    values = part.obs.values[entries]
    values = np.sign(values) if signs else values
    partners = np.repeat(np.add.reduceat(values**2, starts[:-1]), np.diff(starts)) - values**2
    return off_diagonal_gram(values, rows, starts, size), np.bincount(rows, values**2 * partners.clip(0), size)


def _leading_vector(problem: Problem, parts: Parts[Problem], mode: int, rng: np.random.Generator) -> np.ndarray:
    """The top eigenvector of that matrix, after its rows are normalized by their degrees."""
    unfoldings = parts.map(_unfolding, mode, problem.count**2 < FEW_PAIRS * math.prod(problem.shape))
    if not (degrees := unfoldings.sum(lambda each: each[1])).any():
        return rng.standard_normal(len(degrees))
    scale = 1 / np.sqrt(degrees + DEGREE_FLOOR * degrees.mean())

    def gram(x: np.ndarray) -> np.ndarray:
        return (scale * unfoldings.sum(lambda each, v: each[0](v), (scale * x.T).T).T).T

    return scale * top_eigenvectors(gram, len(degrees), 1, "LA", rng, tol=EIGENVECTOR_TOL)[:, 0]


def _belief_propagation(part: Problem, start: Factors) -> Iterator[Factors]:
    """Like the power method, but a slice's message to an entry leaves out that entry, so noise is not fed back."""
    slices = np.ascontiguousarray(coordinates_of(part.obs).T + start.offsets[:-1])
    values = part.obs.values
    flat = slices.ravel()
    sizes = np.bincount(flat, np.repeat(np.abs(values), len(part.shape))) / np.maximum(np.bincount(flat), 1)
    values = values / np.sqrt(sizes[slices].prod(axis=1) + TINY)  # large slices are the noisy ones too
    messages = aligned_zeros(*slices.shape, start.table.shape[1])
    beliefs = _unit(start.table, start)
    for number in range(1, BELIEF_ROUNDS + 1):
        beliefs = passed(slices, values, beliefs, _scales(beliefs, start), messages)
        if number % 4 == 0:
            yield start.with_table(_unit(beliefs, start).clip(-BOUND, BOUND))


def from_random_starts(problem: Problem, parts: Parts[Problem], rng: np.random.Generator) -> Iterator[Factors]:
    shape = problem.shape
    return _power_method(parts, joined(rng.standard_normal((sum(shape), STARTS)), shape=shape), ROUNDS)


def from_spectra(problem: Problem, parts: Parts[Problem], rng: np.random.Generator) -> Iterator[Factors]:
    """With few entries only one mode's spectrum may be right, so each candidate holds on to a different mode."""
    shape = problem.shape
    longest = longest_mode(shape)
    tops = [np.zeros(n) if k == longest else _leading_vector(problem, parts, k, rng) for k, n in enumerate(shape)]
    start = joined(*[np.concatenate(tops)] * len(shape), shape=shape)
    return _power_method(parts, start, SPECTRAL_ROUNDS, 2 * np.eye(len(shape), start.table.shape[1]).repeat(shape, 0))


def belief_runs(count: int) -> int:
    """That so many entries can afford."""
    return min(int(BELIEF_BUDGET / (BELIEF_ROUNDS * count)), MOST_BELIEF_RUNS)


def _searches(
    problem: Problem, parts: Parts[Problem], is_unexplained: bool, rng: np.random.Generator
) -> Iterator[Iterator[Factors]]:
    """Each search yields its candidates as they improve. Once most is explained, a spectrum shows what is left."""
    shape = problem.shape
    if problem.nonnegative:  # no positive vector is orthogonal to the one sought, so any start will do
        yield _power_method(parts, joined(rng.exponential(size=sum(shape)), shape=shape), POSITIVE_ROUNDS, low=0)
        return
    per_fibre = problem.count * max(shape) / math.prod(shape)
    if per_fibre > RANDOM_STARTS_FROM:
        yield from_random_starts(problem, parts, rng)
    if per_fibre <= RANDOM_STARTS_SUFFICE:
        yield from_spectra(problem, parts, rng)
    is_promising = is_unexplained and problem.is_scarce and BELIEFS_FROM < per_fibre <= RANDOM_STARTS_SUFFICE
    if is_promising and isinstance(parts, Whole):
        for _ in range(belief_runs(problem.count)):
            yield _belief_propagation(parts.part, joined(rng.standard_normal((sum(shape), STARTS)), shape=shape))


def z_scores(residuals: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Each column's correlation with the residuals, in standard errors."""
    return residuals @ candidates / np.sqrt(residuals**2 @ candidates**2 + TINY)


def _best(searches: Iterator[Iterator[Factors]], cells: np.ndarray, errors: np.ndarray) -> tuple[Factors, np.ndarray]:
    """The best candidates and their z-scores, from the first search that finds a significant one, or else from all."""
    best: tuple[Factors, np.ndarray] | None = None
    for search in searches:
        for candidates in search:
            products = reduce(np.multiply, (candidates.table.take(rows, axis=0) for rows in cells))
            scores = np.abs(z_scores(errors, products))[: candidates.rank]
            if best and best[1].max() > SIGNIFICANT and (scores**2).sum() < CONVERGED * (best[1] ** 2).sum():
                return (candidates, scores) if scores.max() > SIGNIFICANT else best
            if not best or scores.max() >= best[1].max() or scores.max() > SIGNIFICANT:
                best = candidates, scores
        if best and best[1].max() > SIGNIFICANT:
            break
    assert best is not None
    return best


def with_new_components(
    problem: Problem, factors: Factors | None, fold: Fold, most: int, rng: np.random.Generator, exponent: float = 0.5
) -> Growth:
    """Add the residuals' leading component, and any other distinct one that is half as clear, up to `most` in all."""
    shape = problem.shape
    order = len(shape)
    indices = fold.indices[:ENOUGH]
    values = held_out_descents(problem, fold, np.zeros(len(indices)))
    errors = values if factors is None else held_out_descents(problem, fold, model_of(factors).predict(indices))
    is_unexplained = bool(errors @ errors > values @ values / 4)
    searches = _searches(problem, problem.parts.map(residual_problem, factors, exponent), is_unexplained, rng)
    candidates, scores = _best(searches, indices.T + np.cumsum([0, *shape[:-1]])[:, None], temper(errors, exponent))
    del searches  # and with them the residuals

    grams = [matrix.T @ matrix / len(matrix) for matrix in candidates.matrices]
    overlaps = np.abs(np.prod(grams, axis=0))
    first, *others = np.argsort(-scores, kind="stable")
    chosen = [first]
    least = max(SIGNIFICANT, scores[first] / 2)
    for k in others:
        if len(chosen) < most and scores[k] > least and overlaps[k, chosen].max() < OVERLAP:
            chosen.append(k)
    new = joined(columns_of(candidates)[:, chosen], shape=shape)

    image = problem.parts.sum(lambda part: times_curvature(residual_problem(part, factors, 1), new, new.table))
    weights = np.einsum("ir,ir->r", image, new.table)[: new.rank] / (order * (order - 1) * problem.size)
    columns_of(new)[:] *= np.maximum(np.abs(weights), 1e-12) ** (1 / order)
    if not problem.nonnegative:
        new[0][:] *= np.where(weights < 0, -1, 1)
    start = new if factors is None else joined(columns_of(factors), columns_of(new), shape=shape)
    return Growth(start, bool(scores[first] > SIGNIFICANT))
