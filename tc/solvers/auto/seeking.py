"""Components that the residual still holds: several candidates are iterated at once, and held-out entries judge them.

Each search costs more than the one before, and needs fewer entries.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from tc.kernels.columns import column_dots, scale_columns
from tc.kernels.curvature import curvature
from tc.kernels.khatri_rao import Factors
from tc.kernels.messages import BOUND, passed
from tc.kernels.rows import frozen
from tc.kernels.simd import aligned_zeros
from tc.observations import coordinates_of, with_values
from tc.observations.parts import Parts, Whole, longest_mode
from tc.solvers.auto.holdout import ENOUGH, Fold
from tc.solvers.auto.problem import Problem, columns_of, joined
from tc.solvers.conjugate_gradients import Operator
from tc.solvers.spectral import off_diagonal_gram, shared_fibres, top_eigenvectors

STARTS = 8  # cost about as much as one
ROUNDS = 12
REAL = 4.0  # standard errors, from which a correlation or a mean is worth a component
MESSAGE_BUDGET = 2e7  # entries times rounds


def temper(values: np.ndarray, exponent: float = 0.5) -> np.ndarray:
    """sign(r)·√|r|, in place: on thin data a few large residuals would own every spectrum."""
    sizes = np.abs(values)
    sizes **= exponent
    return np.copysign(sizes, values, out=values)


def pulled(part: Problem, factors: Factors | None, exponent: float = 0.5) -> Problem:
    """The part, with its tempered residuals for values. Roots of skewed ones would have a mean, so those stay."""
    values = part.pulls(factors)
    if part.loss.is_symmetric and exponent != 1:
        part.pool.map(lambda some: temper(some, exponent), np.split(values, range(1 << 16, len(values), 1 << 16)))
    tempered = Problem(with_values(part.obs, values), part.pool)
    tempered.rows[0] = part.rows[0]._replace(values=frozen(values))
    return tempered


def curved(part: Problem, factors: Factors, direction: np.ndarray) -> np.ndarray:
    return curvature(part.rows[0], factors, direction, part.pool)


def _scales(table: np.ndarray, like: Factors) -> np.ndarray:
    """(d, width): what gives each mode's columns a mean square of 1."""
    return np.sqrt(np.array(like.shape)[:, None] / (column_dots(table, table, like.offsets) + 1e-200))


def _unit(table: np.ndarray, like: Factors) -> np.ndarray:
    return scale_columns(table, _scales(table, like), like.offsets, aligned_zeros(*table.shape))


def _powers(
    parts: Parts[Problem], start: Factors, rounds: int, hold: Any = 0, low: float = -BOUND
) -> Iterator[Factors]:
    """The tensor power method, bounded so that it cannot settle on a few rows, and damped so that signs agree.

    For half of the rounds, the start is added in again with the weights `hold`.
    """
    current = start.with_table(_unit(start.table, start))
    anchor = hold * current.table.clip(-BOUND, BOUND)
    for number in range(1, rounds + 1):
        pull = _unit(parts.sum(curved, current, current.table), start).clip(low, BOUND)
        current = start.with_table(_unit(current.table / 2 + pull + (anchor if 2 * number <= rounds else 0), start))
        if number % 2 == 0:
            yield current


def _unfolding(part: Problem, mode: int, signs: bool) -> tuple[Operator, np.ndarray]:
    """The off-diagonal of the unfolding's Gram matrix, and the likely squared length of each of its rows."""
    size, (entries, starts) = part.shape[mode], shared_fibres(part.obs, mode)
    rows, values = coordinates_of(part.obs)[mode][entries], part.obs.values[entries]
    values = np.sign(values) if signs else values
    partners = np.repeat(np.add.reduceat(values**2, starts[:-1]), np.diff(starts)) - values**2
    return off_diagonal_gram(values, rows, starts, size), np.bincount(rows, values**2 * partners.clip(0), size)


def _leading_vector(problem: Problem, parts: Parts[Problem], mode: int, rng: np.random.Generator) -> np.ndarray:
    """That matrix's top eigenvector, evened out by degree. Where it has few entries a row, only signs carry far."""
    unfoldings = parts.map(_unfolding, mode, problem.count**2 < 6 * math.prod(problem.shape))
    degree = unfoldings.sum(lambda each: each[1])
    if not degree.any():
        return rng.standard_normal(len(degree))
    scale = 1 / np.sqrt(degree + 0.3 * degree.mean())

    def gram(x: np.ndarray) -> np.ndarray:
        return (scale * unfoldings.sum(lambda each, v: each[0](v), (scale * x.T).T).T).T

    return scale * top_eigenvectors(gram, len(degree), 1, "LA", rng, tol=3e-3)[:, 0]


def _beliefs(part: Problem, start: Factors, rounds: int) -> Iterator[Factors]:
    """The power method without its echo: no entry hears what it told a slice itself, so noise cannot lock it in."""
    slices = np.ascontiguousarray(coordinates_of(part.obs).T + start.offsets[:-1])
    values, flat = part.obs.values, slices.ravel()
    sizes = np.bincount(flat, np.repeat(np.abs(values), len(part.shape))) / np.maximum(np.bincount(flat), 1)
    values = values / np.sqrt(sizes[slices].prod(axis=1) + 1e-300)  # large slices are the noisy ones too
    messages, fields = aligned_zeros(*slices.shape, start.table.shape[1]), _unit(start.table, start)
    for number in range(1, rounds + 1):
        fields = passed(slices, values, fields, _scales(fields, start), messages)
        if number % 4 == 0:
            yield start.with_table(_unit(fields, start).clip(-BOUND, BOUND))


def _searches(
    problem: Problem, parts: Parts[Problem], is_bare: bool, rng: np.random.Generator
) -> Iterator[Iterator[Factors]]:
    """`is_bare` says that much is unexplained. If not, so few components are left that a spectrum shows them."""
    shape, longest = problem.shape, longest_mode(problem.shape)
    if problem.nonnegative:  # no positive vector is orthogonal to the one sought, so any start will do
        yield _powers(parts, joined(rng.exponential(size=sum(shape)), shape=shape), ROUNDS // 2, low=0)
        return
    plenty = problem.count * max(shape) / math.prod(shape)  # a random start needs about an entry a fibre
    if plenty > 1 / 3:
        yield _powers(parts, joined(rng.standard_normal((sum(shape), STARTS)), shape=shape), ROUNDS)
    if plenty > 4:
        return
    vectors = [np.zeros(n) if k == longest else _leading_vector(problem, parts, k, rng) for k, n in enumerate(shape)]
    # Near the limit only one spectrum may show anything, so each candidate holds on to another mode, or to none.
    spectral = joined(*[np.concatenate(vectors)] * len(shape), shape=shape)
    yield _powers(parts, spectral, 3 * ROUNDS, 2 * np.eye(len(shape), spectral.table.shape[1]).repeat(shape, axis=0))
    if is_bare and problem.is_scarce and plenty > 1 / 12 and isinstance(parts, Whole):
        for _ in range(min(int(MESSAGE_BUDGET / (8 * ROUNDS * problem.count)), 16)):
            yield _beliefs(parts.part, joined(rng.standard_normal((sum(shape), STARTS)), shape=shape), 8 * ROUNDS)


def correlations(misses: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Of each column with the misses, in standard errors."""
    return misses @ candidates / np.sqrt(misses**2 @ candidates**2 + 1e-300)


def _judged(searches: Iterator[Iterator[Factors]], cells: np.ndarray, misses: np.ndarray) -> tuple[Factors, np.ndarray]:
    """The best candidates and their scores, from the first search that finds a real one, or else from all."""
    best: tuple[Factors, np.ndarray] | None = None
    for search in searches:
        for candidates in search:
            products = reduce(np.multiply, (candidates.table.take(rows, axis=0) for rows in cells))
            scores = np.abs(correlations(misses, products))[: candidates.rank]
            if best and best[1].max() > REAL and (scores**2).sum() < 1.2 * (best[1] ** 2).sum():
                return (candidates, scores) if scores.max() > REAL else best
            if not best or scores.max() >= best[1].max() or scores.max() > REAL:
                best = candidates, scores
        if best and best[1].max() > REAL:
            break
    assert best is not None
    return best


def with_new_components(
    problem: Problem, factors: Factors | None, fold: Fold, most: int, rng: np.random.Generator, exponent: float = 0.5
) -> Factors:
    """Add the residual's leading component, and up to `most` in all if they are as clear. These are unrelated ones."""
    shape, order, indices, values = problem.shape, len(problem.shape), fold.indices[:ENOUGH], fold.values[:ENOUGH]
    misses = values.copy() if factors is None else values - problem.model(factors).predict(indices)
    is_bare = bool(misses @ misses > values @ values / 4)
    cells = indices.T + np.cumsum([0, *shape[:-1]])[:, None]
    searches = _searches(problem, problem.parts.map(pulled, factors, exponent), is_bare, rng)
    candidates, scores = _judged(searches, cells, temper(misses, exponent))
    del searches  # and with them the residuals

    grams = [matrix.T @ matrix / len(matrix) for matrix in candidates.matrices]
    overlaps, (first, *others) = np.abs(np.prod(grams, axis=0)), np.argsort(-scores, kind="stable")
    chosen = [first]
    for k in others:
        if len(chosen) < most and scores[k] > max(REAL, scores[first] / 2) and overlaps[k, chosen].max() < 0.2:
            chosen.append(k)
    new = joined(columns_of(candidates)[:, chosen], shape=shape)

    pull = problem.parts.sum(lambda part: curved(pulled(part, factors, 1), new, new.table))
    weights = np.einsum("ir,ir->r", pull, new.table)[: new.rank] / (order * (order - 1) * problem.size)
    columns_of(new)[:] *= np.maximum(np.abs(weights), 1e-12) ** (1 / order)
    if not problem.nonnegative:
        new[0][:] *= np.where(weights < 0, -1, 1)
    return new if factors is None else joined(columns_of(factors), columns_of(new), shape=shape)
