"""The rows' normal equations in each sweep of a chain: from sums over the entries, or from dense matrix products.

Each entry's weight is a product of one weight for each of its slices.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from tc.core.kernels.equations import BlockEquations, RowEquations
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import BLOCK_FLOPS, SERIAL
from tc.core.observations import coordinates_of, density
from tc.core.observations.coordinates import group_numbers
from tc.core.solvers.cp.problem import Problem
from tc.core.statistics import product_of

DENSE = 0.25  # the observed share from which products over all cells take less time than sums over the entries
LEAST_ENTRIES = 3000  # with fewer, the calls take longer than the arithmetic
LEAST_RESIDUAL = 3e-3  # relative. A closer fit needs double precision
MOST_SINGLES = 1 << 24  # in a table of products of pairs
DAMPING = 1e-6  # toward the present factor, which keeps the rounded Gram matrices positive definite


class Sweeper(Protocol):
    def reweigh(self, weights: Sequence[np.ndarray]) -> None:
        """One array for each mode."""

    def equations(self, factors: Factors) -> Iterator[tuple[int, BlockEquations]]:
        """For each mode. The caller changes that factor in place before it asks for the next."""

    def deviances(self, factors: Factors) -> np.ndarray:
        """In the order of the entries, and without the slices' weights."""


class SparseSweeper:
    def __init__(self, problem: Problem) -> None:
        self._problem = self._weighted = problem
        self.deviances = problem.deviances

    def reweigh(self, weights: Sequence[np.ndarray]) -> None:
        self._weighted = self._problem.reweighted(product_of(weights, list(coordinates_of(self._problem.obs))))

    def equations(self, factors: Factors) -> Iterator[tuple[int, BlockEquations]]:
        return self._weighted.each_mode(factors)


def _halves(shape: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """The modes, in two groups that have about as many cells."""
    groups: tuple[list[int], list[int]] = [], []
    for mode in sorted(range(len(shape)), key=shape.__getitem__, reverse=True):
        min(groups, key=lambda group: (math.prod(shape[k] for k in group), len(group))).append(mode)
    return groups


def _khatri_rao(tables: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), tables)


def _contracted(partial: np.ndarray, tables: Sequence[np.ndarray], kept: int) -> np.ndarray:
    """`partial` has a row for each row of the tables' Khatri-Rao product. Sum over all tables but one."""
    size, width = tables[kept].shape
    if before := tables[:kept]:
        product = _khatri_rao(before)
        partial = np.einsum("jip,jp->ip", partial.reshape(len(product), -1, width), product)
    if after := tables[kept + 1 :]:
        partial = np.einsum("ijp,jp->ip", partial.reshape(size, -1, width), _khatri_rao(after))
    return partial


class DenseSweeper:
    """The tensor as a matrix, in single precision. One product with it serves all modes of one side."""

    def __init__(self, problem: Problem) -> None:
        obs = problem.obs
        self._pool = problem.pool
        self._groups = first, second = _halves(obs.shape)
        self._cells = group_numbers(coordinates_of(obs).T, first + second, obs.shape)
        self._values = obs.values
        self._weights = problem.weights()
        self._known = np.zeros((2, *(math.prod(obs.shape[k] for k in group) for group in self._groups)), np.float32)
        mask, values = self._known.reshape(2, -1)
        mask[self._cells] = 1 if self._weights is None else self._weights
        values[self._cells] = obs.values * mask[self._cells]

    def _products(self, matrices: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [_khatri_rao([matrices[mode].astype(np.float32) for mode in group]) for group in self._groups]

    def reweigh(self, weights: Sequence[np.ndarray]) -> None:
        rows, columns = self._products([each[:, None] for each in weights])
        self._weighted = self._known * (rows * columns.T)

    def _partial_sums(self, matrices: np.ndarray, tables: Sequence[list[np.ndarray]]) -> list[np.ndarray]:
        """Over the modes of one side, for each block of `tables`. The last block is that of the right sides."""
        *blocks, last = zip(*tables, strict=True)
        jobs = [*((matrices[0], block) for block in blocks), (matrices[1], last)]
        pool = self._pool if len(blocks) > 1 else SERIAL
        return pool.map(lambda job: job[0] @ _khatri_rao(job[1]), jobs)

    def equations(self, factors: Factors) -> Iterator[tuple[int, BlockEquations]]:
        pairs = np.array(np.tril_indices(factors.rank))
        count = pairs.shape[1]
        is_diagonal = pairs[0] == pairs[1]
        blocks = np.array_split(pairs, 2 if self._known.size * count > 2 * BLOCK_FLOPS else 1, axis=1)

        def tables(mode: int) -> list[np.ndarray]:
            """The products of each row's pairs of entries, in blocks; and then the entries."""
            factor = factors[mode].astype(np.float32)
            return [*(factor.take(i, axis=1) * factor.take(j, axis=1) for i, j in blocks), factor]

        current = [tables(mode) for mode in range(len(factors.shape))]
        for own, other, matrices in ((*self._groups, self._weighted), (*self._groups[::-1], self._weighted.mT)):
            partials = self._partial_sums(matrices, [current[mode] for mode in other])
            for place, mode in enumerate(own):
                parts = [_contracted(each, [current[k][b] for k in own], place) for b, each in enumerate(partials)]
                sums = np.hstack(parts, dtype=float)
                damping = DAMPING * sums[:, :count][:, is_diagonal]
                sums[:, :count][:, is_diagonal] += damping
                sums[:, count:] += damping * factors[mode]
                yield mode, RowEquations(sums, np.arange(sums.shape[1]), factors.rank).only
                current[mode] = tables(mode)

    def deviances(self, factors: Factors) -> np.ndarray:
        rows, columns = self._products(factors.matrices)
        squares = (self._values - (rows @ columns.T).take(self._cells)) ** 2
        return squares if self._weights is None else squares * self._weights


def sweeper_for(problem: Problem, start: Factors) -> Sweeper:
    shape = problem.shape
    longer_side = max(math.prod(shape[mode] for mode in group) for group in _halves(shape))
    is_dense = problem.is_squared and density(problem.obs) >= DENSE and problem.count >= LEAST_ENTRIES
    fits = longer_side * start.rank**2 <= 2 * MOST_SINGLES
    if is_dense and fits and problem.relative(problem.error(start)) > LEAST_RESIDUAL:
        return DenseSweeper(problem)
    return SparseSweeper(problem)
