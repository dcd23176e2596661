"""Smoothness along a mode: the polynomial basis for a core's slices, and a test of whether it suits them."""

from functools import lru_cache

import numpy as np

from tc.core.kernels.rows import frozen
from tc.core.models import TT

DEGREES = 32  # polynomials in a basis. For a mode no longer than this the basis is complete, and excludes nothing.
LONGEST = 2048  # of the modes that are tried as smooth: all their slices' Gram matrices are held at once


@lru_cache(maxsize=32)
def polynomials(size: int) -> np.ndarray:
    """(size, degrees): the discrete Legendre polynomials, orthonormal in the mean over the indices."""
    points = np.linspace(-1, 1, size)
    basis = np.ones((size, min(size, DEGREES)))
    for degree in range(1, basis.shape[1]):
        column = points * basis[:, degree - 1]
        lower = basis[:, :degree]
        for _ in range(2):  # Gram-Schmidt needs a second pass to reach full precision
            column = column - lower @ (column @ lower) / size
        basis[:, degree] = column / np.sqrt(np.mean(column**2))
    return frozen(basis)


def short_modes(shape: tuple[int, ...]) -> frozenset[int]:
    return frozenset(mode for mode, size in enumerate(shape) if size <= DEGREES)


def eligible_modes(shape: tuple[int, ...]) -> frozenset[int]:
    return frozenset(mode for mode, size in enumerate(shape) if size <= LONGEST)


def _looks_smooth(core: np.ndarray) -> bool:
    """Von Neumann's test. For slices in no order the ratio is 2, with a deviation of at most 2 / √size."""
    size = core.shape[1]
    steps = np.sum(np.diff(core, axis=1) ** 2)
    spread = np.sum((core - core.mean(axis=1, keepdims=True)) ** 2)
    return 3 < size <= LONGEST and bool(steps < max(2 - 6 / size**0.5, 1) * spread)


def smooth_looking_modes(train: TT) -> frozenset[int]:
    """The modes along which neighbouring slices are alike. The train must be `orthogonalized`."""
    modes = set()
    parameters = np.ones((1, 1))
    for mode in reversed(range(len(train.cores))):
        core = train.cores[mode] @ parameters  # now each direction has the weight that it has in the tensor
        if _looks_smooth(core):
            modes.add(mode)
        parameters = np.linalg.qr(core.reshape(len(core), -1).T).R.T / core.shape[1] ** 0.5
    return frozenset(modes)
