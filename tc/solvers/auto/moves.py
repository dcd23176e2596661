"""Starts for a fit with a component split in two, or with one fewer."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.linalg import helmert

from tc.kernels.columns import column_dots, scale_columns
from tc.kernels.curvature import curvature
from tc.kernels.khatri_rao import Factors, factorize
from tc.kernels.rows import frozen
from tc.solvers.auto.holdout import ENOUGH, Fold
from tc.solvers.auto.problem import Problem, columns_of, joined
from tc.solvers.auto.seeking import REAL, correlations, curved, pulled, temper

LANCZOS_STEPS, SETTLED = 16, 0.5
SPLIT = 0.3  # how far the two halves of a component start from it, relative to its length


def _degree(part: Problem, squares: Factors) -> np.ndarray:
    return curvature(part.rows[0]._replace(values=frozen(part.obs.values**2)), squares, squares.table, part.pool)


def _splitting_directions(
    problem: Problem, factors: Factors, ways: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(ways, Σn, r) directions in which each component would best come apart, and (ways, r) for what they gain.

    Replacing x by halves at x ± v changes the tensor only at second order, and the loss by the
    curvature along v. So v is the curvature's top eigenvector; one Lanczos run serves all components.
    """
    tempered, rank = problem.parts.map(pulled, factors), factors.rank
    squares = factors.with_table(factors.table**2)
    degree = tempered.sum(_degree, squares)
    typical, ends = degree.mean(axis=0), factors.offsets[[0, -1]]
    scale = (typical > 1e-100) / np.sqrt(degree + typical + 1e-100)  # zero for a dead component

    basis = np.zeros((LANCZOS_STEPS, len(scale), rank), np.float32)  # a start needs few digits
    tridiagonal = np.zeros((rank, LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
    image, previous = np.zeros_like(scale), np.zeros_like(scale)
    image[:, :rank] = rng.standard_normal((len(scale), rank))
    length = np.sqrt(column_dots(image, image, ends))
    for step in range(LANCZOS_STEPS):
        vector = scale_columns(image, 1 / np.maximum(length, 1e-100), ends, image)
        image = scale * tempered.sum(curved, factors, scale * vector)
        image -= scale_columns(previous, length, ends, previous)
        along = column_dots(image, vector, ends)
        image -= scale_columns(vector, along, ends, previous)
        length, previous = np.sqrt(column_dots(image, image, ends)), vector
        basis[step] = vector[:, :rank]
        tridiagonal[:, step, step], tridiagonal[:, step + 1, step] = along[0, :rank], length[0, :rank]
        if step % 2 and step > 2 + 2 * ways:
            values, vectors = np.linalg.eigh(tridiagonal[:, : step + 1, : step + 1])
            best = values[:, -1].argmax()
            if length[0, best] * abs(vectors[best, -1, -1]) < SETTLED * (values[best, -1] - values[best, -2]):
                break  # that bounds the sine of the angle to the eigenvector
    directions = scale[:, :rank] * np.einsum(
        "sir,rsw->wir", basis[: step + 1], vectors[..., : -ways - 1 : -1].astype(np.float32)
    )
    lengths = np.linalg.norm(columns_of(factors), axis=0) / (np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300)
    return directions * lengths, values[:, : -ways - 1 : -1].T


def shattered(problem: Problem, single: Factors, fold: Fold, most: int, rng: np.random.Generator) -> Factors:
    """One component as up to `most`: the corners of a simplex, along the directions that held-out entries bear out."""
    directions, gains = _splitting_directions(problem, single, min(most - 1, LANCZOS_STEPS // 3), rng)
    whole, apart, cells = columns_of(single), directions[..., 0].T, fold.indices[:ENOUGH].T + single.offsets[:-1, None]
    middle, first, second = (reduce(np.multiply, (whole + sign * SPLIT * apart)[cells]) for sign in (0, 1, -1))
    scores = correlations(temper(fold.values[:ENOUGH] - middle[:, 0]), first + second - 2 * middle)
    is_real = scores > max(REAL, scores[0] / 3)
    is_real[0] = True
    corners = helmert(count := is_real.sum() + 1) * np.sqrt(count * np.abs(gains[is_real] / (gains[0] + 1e-300)))
    return joined(count ** (-1 / len(cells)) * (whole + SPLIT * apart[:, is_real] @ corners), shape=single.shape)


def with_split_components(
    problem: Problem, factors: Factors, count: int, rng: np.random.Generator
) -> Iterator[Factors]:
    """Split `count` components in two, the most promising first. This finds what is correlated."""
    (directions,), (gains,) = _splitting_directions(problem, factors, 1, rng)
    order, half = np.argsort(-gains), 0.5 ** (1 / len(factors.shape))
    for at in range(0, factors.rank - count + 1, count):
        chosen, kept = order[at : at + count], columns_of(factors).copy()
        whole, apart = kept[:, chosen], SPLIT * directions[:, chosen]
        kept[:, chosen] = half * (whole + apart)
        yield joined(kept, half * (whole - apart), shape=factors.shape)


def without_one_component(problem: Problem, factors: Factors) -> tuple[Factors, float]:
    """Drop the component that the others replace best by refitting one mode, and give the error added."""
    rank, best = factors.rank, None
    weights = problem.measure(factors)[1] if problem.is_weighted else None
    for mode, size in enumerate(problem.shape):
        systems = factorize(problem.sums(factors, mode, weights), rank)
        for j, unit in enumerate(np.eye(rank)):
            inverse = systems.solve(np.tile(unit, (size, 1)))  # column j of each row's inverse Gram
            pull = factors[mode][:, j] / np.where(inverse[:, j] > 0, inverse[:, j], np.inf)
            loss = float(pull @ factors[mode][:, j])
            if best is None or loss < best[0]:
                best = loss, mode, j, factors[mode] - pull[:, None] * inverse
    assert best is not None
    loss, mode, dropped, refitted = best
    matrices = [refitted if k == mode else matrix for k, matrix in enumerate(factors.matrices)]
    return Factors.of([np.delete(matrix, dropped, axis=1) for matrix in matrices]), loss
