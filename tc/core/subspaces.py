"""Subspaces, and the paper's measures of them. A subspace is the span of a matrix's columns."""

import numpy as np
from scipy.linalg import lapack

# Below this ratio of eigenvalues, HᵀH no longer tells the leading directions apart.
_GRAM_RESOLUTION = 1e-10


def orthonormal(matrix: np.ndarray) -> np.ndarray:
    """An orthonormal basis with as many columns. LAPACK directly: the wrappers cost more than it does."""
    packed, scales, *_ = lapack.dgeqrf(matrix)
    return np.ascontiguousarray(lapack.dorgqr(packed, scales, overwrite_a=True)[0])


def top_left_singular_vectors(matrix: np.ndarray, rank: int) -> np.ndarray:
    """An orthonormal basis of their span, to full precision."""
    values, vectors, failed = lapack.dsyevd(matrix.T @ matrix)
    if not failed and values[-rank] > _GRAM_RESOLUTION * values[-1]:
        # The right vectors have half of the digits, but their error is multiplied by the singular
        # values left out, which vanish as the fit becomes exact.
        return orthonormal(matrix @ vectors[:, : -rank - 1 : -1])
    return np.ascontiguousarray(np.linalg.svd(matrix, full_matrices=False)[0][:, :rank])


def principal_angle(a: np.ndarray, b: np.ndarray) -> float:
    """The paper's α: the sine of the largest angle between a vector of span(a) and span(b)."""
    a = orthonormal(a)
    b = orthonormal(b)
    # What is left after projecting: a sine taken from the cosine would stop at 1e-8.
    return min(1.0, float(np.linalg.norm(a - b @ (b.T @ a), 2)))


def incoherence(matrix: np.ndarray) -> float:
    """The least μ for which no coordinate axis has a projection longer than √(μr/n)."""
    n, rank = matrix.shape
    return float(np.square(orthonormal(matrix)).sum(axis=1).max() * n / rank)


def robust_independence(matrix: np.ndarray) -> float:
    """The paper's c: the least singular value once the columns have unit length."""
    if matrix.shape[1] > len(matrix):
        return 0.0
    return float(np.linalg.svd(matrix / (np.linalg.norm(matrix, axis=0) + 1e-300), compute_uv=False)[-1])
