"""The least-squares problems of Kronecker completion, as sums over the entries."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import lapack

from tc.core.kernels import kronecker as kernels
from tc.core.kernels.cholesky import RIDGE, SINGULAR
from tc.core.kernels.simd import aligned_zeros
from tc.core.kernels.subsample import EVERYTHING, Subsample
from tc.core.kernels.threads import Pool
from tc.core.observations.parts import Parts, Sorted
from tc.core.subspaces import top_left_singular_vectors

Basis = np.ndarray  # (n, r), with orthonormal columns


def _row_sums(part: Sorted, mode: int, others: Sequence[Basis], sample: Subsample) -> np.ndarray:
    rows = part.rows[mode]
    tables = kernels.tables_of(others)
    sums = aligned_zeros(rows.size, kernels.sums_length(tables.ranks))
    add = partial(kernels.add_row_sums, rows, tables=tables, sample=sample, sums=sums)
    part.pool.over_rows(add, rows.starts, len(rows.values) * max(kernels.useful_flops(tables.ranks), 200))
    return sums


def _error(part: Sorted, mode: int, others: Sequence[Basis], coefficients: np.ndarray) -> float:
    return kernels.squared_error(part.rows[mode], kernels.tables_of(others, summed=False), coefficients, part.pool)


class KroneckerEquations:
    """The normal equations of every row of one mode, over the Kronecker product of the other bases."""

    def __init__(self, parts: Parts[Sorted], mode: int, others: Sequence[Basis], pool: Pool) -> None:
        self.parts = parts
        self.mode = mode
        self.others = others
        self.pool = pool
        self.ranks = tuple(basis.shape[1] for basis in others)

    def sums(self, sample: Subsample = EVERYTHING) -> np.ndarray:
        return self.parts.sum(_row_sums, self.mode, self.others, sample)

    def subspace(self, sums: np.ndarray, rank: int) -> Basis:
        """Fit each row, then keep the top directions of the (n, r²) coefficients."""
        return top_left_singular_vectors(kernels.solve_row_sums(sums, kernels.layout(self.ranks), self.pool), rank)

    def project(self, sums: np.ndarray, basis: Basis) -> tuple[np.ndarray, float]:
        """The core that fits best, with this mode last, and its squared error. The sums are over all entries."""
        gram, right = kernels.core_equations(sums, self.ranks, basis, self.pool)
        core = _solve_symmetric(gram, right).reshape(basis.shape[1], -1)
        return core.T.reshape(*self.ranks, -1), self.parts.sum(_error, self.mode, self.others, basis @ core)


def _solve_symmetric(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False)
    if failed or (factor.diagonal() ** 2 < SINGULAR * gram.diagonal()).any():
        gram.flat[:: len(gram) + 1] += RIDGE * gram.diagonal().max() or 1.0
        factor, _ = lapack.dpotrf(gram.T, lower=True, clean=False)
    return lapack.dpotrs(factor, right, lower=True)[0]
