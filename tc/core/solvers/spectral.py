"""The paper's Initialization: the top of each unfolding's debiased Gram matrix."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from tc.core.observations import Observations, coordinates_of, group_by, other_modes
from tc.core.subspaces import orthonormal

TAU = 5.0
DENSE_SIZE = 24  # an operator this small is applied to the identity, since ARPACK needs room

Operator = Callable[[np.ndarray], np.ndarray]


def shared_fibres(obs: Observations, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """The entries that share their fibre along `mode` with another, by fibre, and where each begins.

    Only these reach the off-diagonal of UUᵀ. On thin data they are a small part of all.
    """
    order, begins = group_by(obs, other_modes(obs.order, mode))
    shared = ~(begins & np.append(begins[1:], True))
    return order[shared], np.append(np.flatnonzero(begins[shared]), np.count_nonzero(shared))


def off_diagonal_gram(values: np.ndarray, rows: np.ndarray, starts: np.ndarray, size: int) -> Operator:
    """x ↦ Π⊥(UUᵀ)x, where column j of U has `values` in `rows`, from `starts[j]` to `starts[j + 1]`."""
    unfolding = sparse.csc_array((values, rows.astype(np.int32), starts), shape=(size, len(starts) - 1))
    transpose = unfolding.T
    diagonal = np.bincount(rows, values**2, size)
    return lambda x: unfolding @ (transpose @ x) - (diagonal * x.T).T


def top_eigenvectors(
    apply: Operator, size: int, count: int, which: str, rng: np.random.Generator, tol: float = 1e-6
) -> np.ndarray:
    """Eigenvectors of a symmetric operator, by magnitude ("LM") or by value ("LA"), largest first."""
    start = rng.standard_normal((size, count))
    if size <= max(DENSE_SIZE, 2 * count + 1):
        values, vectors = np.linalg.eigh(apply(np.eye(size)))
    else:
        operator = LinearOperator((size, size), matvec=apply, dtype=float)
        try:
            values, vectors = eigsh(operator, count, which=which, v0=start[:, 0], tol=tol)
        except ArpackError:  # a zero or featureless spectrum: any subspace is as good as another
            return orthonormal(start)
    vectors = vectors[:, np.argsort(-(np.abs(values) if which == "LM" else values))[:count]]
    return vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)


def debiased_gram(obs: Observations, p: float, mode: int) -> Operator:
    """x ↦ (Π(UUᵀ)/p + Π⊥(UUᵀ)/p²)x for one unfolding U, in time linear in the observations."""
    rows = coordinates_of(obs)[mode]
    size = obs.shape[mode]
    entries, starts = shared_fibres(obs, mode)
    off_diagonal = off_diagonal_gram(obs.values[entries], rows[entries], starts, size)
    diagonal = np.bincount(rows, obs.values**2, size)
    return lambda x: (diagonal * x.T).T / p + off_diagonal(x) / p**2


def zero_heavy_rows(vectors: np.ndarray, tau: float) -> np.ndarray:
    n, rank = vectors.shape
    return vectors * (np.linalg.norm(vectors, axis=1, keepdims=True) < tau * math.sqrt(rank / n))


def initial_subspaces(
    obs: Observations, p: float, ranks: Sequence[int], rng: np.random.Generator, tau: float = TAU
) -> list[np.ndarray]:
    """An orthonormal basis for each mode, from a sample at rate p."""
    bases = []
    for mode, (size, rank) in enumerate(zip(obs.shape, ranks, strict=True)):
        vectors = top_eigenvectors(debiased_gram(obs, p, mode), size, min(rank, size), "LM", rng)
        bases.append(orthonormal(zero_heavy_rows(vectors, tau)))
    return bases
