"""The coarse level of Gauss-Newton's preconditioner.

Row Grams miss how modes make up for each other, and with correlated components that makes the system stiff. The
stiff directions mix a factor's own columns, so there are only r² a mode. Along them JᵀJ is close to a multiple of
what all cells would give, which follows from the factors' Gram matrices.
"""

import itertools

import numpy as np
from scipy.linalg import lapack

from tc.kernels.khatri_rao import Factors
from tc.solvers.conjugate_gradients import Operator

CORRELATED = 0.4  # the cosine between two columns from which the level gains more than it costs


def with_coarse_level(fine: Operator, factors: Factors, diagonal: np.ndarray, shift: np.ndarray, m: int) -> Operator:
    """For JᵀJ + shift on m entries. `diagonal` is that of JᵀJ. Both are (Σn, r), and `fine` inverts the row blocks."""
    matrices, rank, order = factors.matrices, factors.rank, len(factors.shape)
    grams = np.array([matrix.T @ matrix for matrix in matrices])
    lengths = np.sqrt(np.einsum("krr->kr", grams)) + 1e-100
    cosines = grams / lengths[:, :, None] / lengths[:, None] * (1 - np.eye(rank))
    if (order * rank**2) ** 3 > 3000 * m * rank or np.abs(cosines).max() < CORRELATED:
        return fine

    def of_others(*modes: int) -> np.ndarray:
        return grams[[k for k in range(order) if k not in modes]].prod(axis=0)

    values, vectors = np.linalg.eigh(grams)
    roots = np.sqrt(np.maximum(values, 1e-12 * values[:, -1:]) + 1e-100)[:, None]
    bases = [matrix @ turn for matrix, turn in zip(matrices, vectors / roots, strict=True)]
    within = vectors * roots  # [mode, component, basis vector]
    share = diagonal[factors.rows_of(0)].sum() / (factors.shape[0] * of_others(0).trace() + 1e-300)
    system = np.zeros((order, rank, rank, order, rank, rank))
    for k, j in itertools.combinations(range(order), 2):
        system[k, :, :, j] = np.einsum("tp,sq,st->psqt", within[k], within[j], share * of_others(k, j))
    for k in range(order):
        own = share * of_others(k)
        own.flat[:: rank + 1] += shift[factors.rows_of(k)].mean(axis=0) + 1e-9 * own.trace()
        system[k, range(rank), :, k, range(rank)] = own
    triangle, failed = lapack.dpotrf(system.reshape(order * rank**2, -1).T, lower=True, clean=False, overwrite_a=True)
    places = [(factors.rows_of(k), slice(rank)) for k in range(order)]

    def both(residual: np.ndarray) -> np.ndarray:
        right = np.concatenate([basis.T @ residual[at] for basis, at in zip(bases, places, strict=True)], axis=None)
        out, mixes = fine(residual), lapack.dpotrs(triangle, right, lower=True)[0].reshape(order, rank, rank)
        for basis, at, mix in zip(bases, places, mixes, strict=True):
            out[at] += basis @ mix
        return out

    return fine if failed else both
