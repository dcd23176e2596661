"""The normal equations of a factor's rows, and the updates that solve them.

An update moves each row `relaxation` of the way to its solution. With noise it is a draw, and a relaxation above 1 is
Adler's overrelaxation, which keeps the distribution and mixes faster.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from tc.core.kernels.banded import minimize, perturb
from tc.core.kernels.cholesky import RIDGE, RowSystems, factorize_batches, substitute
from tc.core.kernels.compiler import kernel
from tc.core.kernels.simd import LANES, pointer, shift

NO_NOISE = np.empty((0, 0))
BATCH_ROWS = 8 * LANES  # are factorized together, and solved while in cache


class RowEquations(NamedTuple):
    """Row i's error is xᵀGx − 2bᵀx, up to a constant."""

    sums: np.ndarray  # (rows, anything)
    places: np.ndarray  # the columns of it that hold G's lower triangle, row by row, and then b
    rank: int

    @classmethod
    def of(cls, sums: np.ndarray, rank: int) -> "RowEquations":
        """From the result of `row_sums`."""
        return cls(sums.reshape(len(sums), -1), _places(rank, sums.shape[2]), rank)

    @classmethod
    def stacked(cls, parts: Sequence["RowEquations"]) -> "RowEquations":
        """A copy of all their rows, without the padding."""
        places = np.arange(len(parts[0].places))
        sums = np.empty((sum(len(part.sums) for part in parts), len(places)))
        first = 0
        for part in parts:
            _gather(part.sums, part.places, sums[first:])
            first += len(part.sums)
        return cls(sums, places, parts[0].rank)

    @property
    def lower(self) -> np.ndarray:
        return self.places[: -self.rank]

    @property
    def diagonal(self) -> np.ndarray:
        """The columns that hold G's diagonal."""
        return self.places[_diagonal(self.rank)]

    @property
    def right(self) -> np.ndarray:
        """b, as a writable view."""
        return self.sums[:, self.places[-self.rank] :][:, : self.rank]

    def only(self, rows: Any) -> "RowEquations":
        return self._replace(sums=np.ascontiguousarray(self.sums[rows]))

    def factorized(self) -> RowSystems:
        return RowSystems(self.sums, self.lower)

    def descent(self, factor: np.ndarray) -> np.ndarray:
        """b − Gx for each row x."""
        out = np.array(self.right, order="C")
        _subtract_products(self.sums, self.places, np.array(factor, order="C"), out)
        return out

    def add(self, blocks: np.ndarray, kinds: np.ndarray) -> None:
        """Add the (r, r) matrix `blocks[kinds[i]]` to row i's G."""
        _add_blocks(self.sums, self.places, np.ascontiguousarray(blocks), kinds)


BlockEquations = Callable[[slice], RowEquations]  # makes those of a block of a mode's rows


@cache
def _places(rank: int, width: int) -> np.ndarray:
    i, j = np.tril_indices(rank + 1, m=rank)
    return i * width + j


@cache
def _diagonal(rank: int) -> np.ndarray:
    return np.cumsum(np.arange(1, rank + 1)) - 1


@kernel
def _gather(sums: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(sums)):
        for at in range(len(places)):
            out[row, at] = sums[row, places[at]]


@kernel
def _subtract_products(sums: np.ndarray, places: np.ndarray, factor: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        at = 0
        for j in range(out.shape[1]):
            for k in range(j + 1):
                out[row, j] -= sums[row, places[at]] * factor[row, k]
                if k < j:
                    out[row, k] -= sums[row, places[at]] * factor[row, j]
                at += 1


@kernel
def _add_blocks(sums: np.ndarray, places: np.ndarray, blocks: np.ndarray, kinds: np.ndarray) -> None:
    rank = blocks.shape[1]
    for row in range(len(sums)):
        target = shift(pointer(sums), row * sums.shape[1])
        block = shift(pointer(blocks), kinds[row] * rank * rank)
        where = pointer(places)
        for j in range(rank):
            for k in range(j + 1):
                target[where[k]] += block[j * rank + k]
            where = shift(where, j + 1)


@kernel
def add_ridge(sums: np.ndarray, places: np.ndarray, rank: int, ridge: float) -> None:
    for j in range(rank):
        at = places[j * (j + 3) // 2]
        for row in range(len(sums)):
            sums[row, at] += ridge


@kernel
def update_free(
    sums: np.ndarray, places: np.ndarray, rank: int, noise: np.ndarray, relaxation: float, rows: np.ndarray
) -> None:
    """Rows that are independent and have no bound. `noise` is normal, with the variance of the errors."""
    lower = places[:-rank]
    systems = np.empty((BATCH_ROWS // LANES, len(lower), LANES))
    right = np.empty((BATCH_ROWS, rank))
    scaled = np.empty((BATCH_ROWS, rank))
    biased = np.empty((BATCH_ROWS, rank))
    ridges = np.empty(BATCH_ROWS)
    work = np.zeros((rank, LANES))
    spread = math.sqrt(relaxation * (2 - relaxation))
    for first in range(0, len(sums), BATCH_ROWS):
        count = min(BATCH_ROWS, len(sums) - first)
        for i in range(count):
            for j in range(rank):
                right[i, j] = relaxation * sums[first + i, places[-rank] + j]
                scaled[i, j] = spread * noise[first + i, j] if len(noise) else 0.0
        batches = systems[: (count + LANES - 1) // LANES]
        factorize_batches(sums[first : first + count], lower, rank, batches, ridges)
        if ridges[:count].any():  # iterated Tikhonov regularization, or exact data would keep the ridge's bias
            substitute(batches, right[:count], scaled[:0], work, biased)
            for i in range(count):
                for j in range(rank):
                    right[i, j] += ridges[i] * biased[i, j]
        substitute(batches, right[:count], scaled[: min(count, len(noise))], work, right)
        for i in range(count):
            for j in range(rank):
                rows[first + i, j] = right[i, j] + (1 - relaxation) * rows[first + i, j]


@kernel
def _banded(sums: np.ndarray, places: np.ndarray, rank: int, links: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """All rows as one matrix, laid out as in `banded.py`. `links[kinds[i], k]` is the block of rows i and i − k − 1."""
    lags = links.shape[1]
    matrix = np.zeros((len(sums) * rank, (lags + 1) * rank))
    for row in range(len(sums)):
        for j in range(rank):
            for k in range(j + 1):
                matrix[row * rank + j, j - k] = sums[row, places[j * (j + 1) // 2 + k]]
            for lag in range(min(lags, row)):
                for k in range(rank):
                    matrix[row * rank + j, (lag + 1) * rank + j - k] = links[kinds[row], lag, j, k]
    return matrix


@kernel
def update_nonnegative(
    sums: np.ndarray,
    places: np.ndarray,
    rank: int,
    links: np.ndarray,
    kinds: np.ndarray,
    barrier: float,
    noise: np.ndarray,
    relaxation: float,
    rows: np.ndarray,
) -> None:
    """Linked rows make one system, and otherwise each row is its own.

    A draw minimizes with a perturbed right side, so it can be exactly zero (Bardsley and Fox, 2012).
    """
    joined = len(sums) if links.shape[1] else 1
    matrix = _banded(sums, places, rank, links, kinds)
    band = matrix.shape[1] - 1
    size = joined * rank
    vectors = np.empty((4, size))
    factor = np.empty((size, band + 1))
    right = pointer(vectors)
    start = shift(right, size)
    x = shift(start, size)
    work = shift(x, size), pointer(factor)
    step = min(relaxation, 1.0)
    for first in range(0, len(sums), joined):
        for i in range(joined):
            for j in range(rank):
                right[i * rank + j] = sums[first + i, places[-rank] + j]
                start[i * rank + j] = rows[first + i, j]
        system = shift(pointer(matrix), first * rank * (band + 1))
        if len(noise):
            perturb(system, right, size, band, shift(pointer(noise), first * rank), work)
        minimize(system, right, size, band, barrier, start, work, x)
        for i in range(joined):
            for j in range(rank):
                rows[first + i, j] = step * x[i * rank + j] + (1 - step) * start[i * rank + j]


def update_linked(
    equations: RowEquations,
    links: np.ndarray,
    kinds: np.ndarray,
    noise: np.ndarray,
    relaxation: float,
    rows: np.ndarray,
) -> None:
    """Rows that are linked and have no bound."""
    rank = equations.rank
    bands = _banded(*equations, links, kinds)[::-1].T  # LAPACK's layout, for the unknowns in reverse
    bands[0] *= 1 + RIDGE**1.5  # rounding must not make the system of exact data indefinite
    triangle, failed = lapack.dpbtrf(bands, lower=True, overwrite_ab=True)
    if failed:
        return
    half = relaxation * lapack.dtbtrs(triangle, equations.right.reshape(-1, 1)[::-1], uplo="L")[0]
    if len(noise):
        half += math.sqrt(relaxation * (2 - relaxation)) * noise.reshape(-1, 1)
    solution = lapack.dtbtrs(triangle, half, uplo="L", trans="T")[0][::-1].reshape(-1, rank)
    rows[:, :rank] = solution + (1 - relaxation) * rows[:, :rank]
