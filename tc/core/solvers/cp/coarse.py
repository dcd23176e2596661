"""The coarse level of Gauss-Newton's preconditioner.

The rows' Gram matrices ignore that one mode can compensate for another, which makes the system ill-conditioned if
components are correlated. The directions at fault mix a factor's own columns, so there are only r² a mode. Along
them JᵀJ is close to a multiple of its value for a fully observed tensor, which the factors' Gram matrices give.
"""

import numpy as np
from scipy.linalg import lapack

from tc.core.kernels.khatri_rao import Factors
from tc.core.solvers.conjugate_gradients import Operator

CORRELATED = 0.4  # the cosine between two columns from which the level gains more than it costs
MOST_COST = 3000  # of its Cholesky factorization, over entries times rank: about that of the steps that it saves


def with_coarse_level(fine: Operator, factors: Factors, diagonal: np.ndarray, shift: np.ndarray, m: int) -> Operator:
    """For JᵀJ + shift on m entries. `diagonal` is that of JᵀJ. Both are (Σn, r), and `fine` inverts the row blocks."""
    rank = factors.rank
    order = len(factors.shape)
    if rank == 1 or (order * rank**2) ** 3 > MOST_COST * m * rank:
        return fine
    basis = np.zeros((len(diagonal), order * rank))
    modes = np.arange(order)
    for mode, matrix in enumerate(factors.matrices):
        basis[factors.rows_of(mode), mode * rank : (mode + 1) * rank] = matrix
    grams = (basis.T @ factors.table)[:, :rank].reshape(order, rank, rank)
    squares = grams.diagonal(0, 1, 2) + 1e-100
    if np.count_nonzero(grams**2 > CORRELATED**2 * squares[:, :, None] * squares[:, None]) <= order * rank:
        return fine

    is_other = (modes != modes[:, None, None]) & (modes != modes[:, None])
    others = np.where(is_other[..., None, None], grams, 1).prod(axis=2)  # [k, j]: over the modes but those two
    others *= diagonal[factors.rows_of(0)].sum() / (factors.shape[0] * others[0, 0].trace() + 1e-300)
    system = np.einsum("kpt,jsq,kjst->kpsjqt", grams, grams, others)
    shifts = np.add.reduceat(shift, factors.offsets[:-1]) / np.array(factors.shape)[:, None]
    own = others[modes, modes] + shifts[:, None] * np.eye(rank)
    system[modes, :, :, modes] = grams[:, :, None, :, None] * own[:, None, :, None]
    system = system.reshape(order * rank**2, -1)
    system.flat[:: len(system) + 1] *= 1 + 1e-10
    triangle, failed = lapack.dpotrf(system.T, lower=True, clean=False, overwrite_a=True)

    def both(residual: np.ndarray) -> np.ndarray:
        mixes = basis.T @ residual
        out = fine(residual)  # in the padding, both stay zero
        mixes[:, :rank] = lapack.dpotrs(triangle, mixes[:, :rank].ravel(), lower=True)[0].reshape(-1, rank)
        out += basis @ mixes
        return out

    return fine if failed else both
