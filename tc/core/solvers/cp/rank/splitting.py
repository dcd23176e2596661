"""Starts for a fit in which a component is split. That finds components that are correlated."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.linalg import helmert

from tc.core.holdout.folds import ENOUGH, Fold
from tc.core.kernels.columns import column_dots, scale_columns
from tc.core.kernels.curvature import curvature
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.rows import frozen
from tc.core.solvers.cp.problem import Problem, columns_of, joined
from tc.core.solvers.cp.rank.new_components import (
    SIGNIFICANT,
    held_out_descents,
    residual_problem,
    temper,
    times_curvature,
    z_scores,
)
from tc.core.statistics import TINY

LANCZOS_STEPS, MOST_WAYS = 16, 5  # that many steps resolve about this many eigenvectors
GOOD_ENOUGH = 0.5  # a bound on the sine of the angle to the eigenvector: a start needs no more
DISTANCE = 0.3  # how far the parts of a component start from it, relative to its length
WEAKEST_WAY = 3  # a further direction needs at least the first one's z-score over this


def _degrees(part: Problem, squares: Factors) -> np.ndarray:
    """The squared length of each row of the curvature, by which rows with large entries are scaled down."""
    return curvature(part.rows[0]._replace(values=frozen(part.obs.values**2)), squares, squares.table, part.pool)


def _directions(problem: Problem, factors: Factors, ways: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """(ways, Σn, r) directions in which to split each component, and (ways, r) for what each would gain.

    Replacing x by halves at x ± v changes the tensor only at second order, and the loss by the
    curvature along v. So v is the curvature's top eigenvector; one Lanczos run serves all components.
    """
    tempered = problem.parts.map(residual_problem, factors)
    rank = factors.rank
    degrees = tempered.sum(_degrees, factors.with_table(factors.table**2))
    typical = degrees.mean(axis=0)
    ends = factors.offsets[[0, -1]]
    scale = (typical > 1e-100) / np.sqrt(degrees + typical + 1e-100)  # zero for a vanished component

    basis = np.zeros((LANCZOS_STEPS, len(scale), rank), np.float32)  # a start needs few digits
    tridiagonal = np.zeros((rank, LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
    image = np.zeros_like(scale)
    previous = np.zeros_like(scale)
    image[:, :rank] = rng.standard_normal((len(scale), rank))
    length = np.sqrt(column_dots(image, image, ends))
    for step in range(LANCZOS_STEPS):
        vector = scale_columns(image, 1 / np.maximum(length, 1e-100), ends, image)
        image = scale * tempered.sum(times_curvature, factors, scale * vector)
        image -= scale_columns(previous, length, ends, previous)
        along = column_dots(image, vector, ends)
        image -= scale_columns(vector, along, ends, previous)
        length = np.sqrt(column_dots(image, image, ends))
        previous = vector
        basis[step] = vector[:, :rank]
        tridiagonal[:, step, step] = along[0, :rank]
        tridiagonal[:, step + 1, step] = length[0, :rank]
        if step % 2 and step > 2 + 2 * ways:
            values, vectors = np.linalg.eigh(tridiagonal[:, : step + 1, : step + 1])
            best = values[:, -1].argmax()
            if length[0, best] * abs(vectors[best, -1, -1]) < GOOD_ENOUGH * (values[best, -1] - values[best, -2]):
                break
    top = vectors[..., : -ways - 1 : -1].astype(np.float32)
    directions = scale[:, :rank] * np.einsum("sir,rsw->wir", basis[: step + 1], top)
    lengths = np.linalg.norm(columns_of(factors), axis=0) / (np.linalg.norm(directions, axis=1, keepdims=True) + TINY)
    return directions * lengths, values[:, : -ways - 1 : -1].T


def split_into_many(problem: Problem, single: Factors, fold: Fold, most: int, rng: np.random.Generator) -> Factors:
    """One component as up to `most`: the corners of a simplex, along the directions that held-out entries confirm."""
    directions, gains = _directions(problem, single, min(most - 1, MOST_WAYS), rng)
    whole = columns_of(single)
    apart = directions[..., 0].T
    cells = fold.indices[:ENOUGH].T + single.offsets[:-1, None]
    middle, first, second = (reduce(np.multiply, (whole + sign * DISTANCE * apart)[cells]) for sign in (0, 1, -1))
    scores = z_scores(temper(held_out_descents(problem, fold, middle[:, 0])), first + second - 2 * middle)
    is_real = scores > max(SIGNIFICANT, scores[0] / WEAKEST_WAY)
    is_real[0] = True
    corners = helmert(count := is_real.sum() + 1) * np.sqrt(count * np.abs(gains[is_real] / (gains[0] + TINY)))
    return joined(count ** (-1 / len(cells)) * (whole + DISTANCE * apart[:, is_real] @ corners), shape=single.shape)


def with_split_components(
    problem: Problem, factors: Factors, count: int, rng: np.random.Generator
) -> Iterator[Factors]:
    """Starts in which `count` components are each split in two, the most promising first."""
    (directions,), (gains,) = _directions(problem, factors, 1, rng)
    order = np.argsort(-gains)
    half = 0.5 ** (1 / len(factors.shape))
    for at in range(0, factors.rank - count + 1, count):
        chosen = order[at : at + count]
        kept = columns_of(factors).copy()
        whole = kept[:, chosen]
        apart = DISTANCE * directions[:, chosen]
        kept[:, chosen] = half * (whole + apart)
        yield joined(kept, half * (whole - apart), shape=factors.shape)
