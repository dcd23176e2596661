"""Many small symmetric systems, one to each vector lane."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.simd import LANES, aligned_zeros, if_greater, load, pointer, shift, splat, sqrt, store, total

# A pivot this small beside its diagonal entry marks a singular system. That system alone gets a
# ridge, small enough to leave what the data determine and large enough to zero the rest.
SINGULAR = 1e-11
RIDGE = 1e-9


@inner
def _row(factor: Any, i: int) -> Any:
    return shift(factor, i * (i + 1) // 2 * LANES)


@inner
def _decompose(factor: Any, size: int, ridge: Any) -> Any:
    """Cholesky in place, with reciprocals on the diagonal. Lanes that proved singular return 1."""
    zero = splat(0.0)
    one = splat(1.0)
    singular = zero
    for j in range(size):
        pivot_row = _row(factor, j)
        at = j * LANES
        diagonal = pivot = load(pivot_row, at) + ridge
        for k in range(0, at, LANES):
            pivot = pivot - load(pivot_row, k) * load(pivot_row, k)
        floor = diagonal * splat(SINGULAR)
        singular = if_greater(pivot, floor, singular, one)
        inverse = if_greater(pivot, floor, one / sqrt(pivot), zero)
        store(pivot_row, at, inverse)
        for i in range(j + 1, size, 4):
            # Four rows at once hide the latency. Past the end, the last row is simply done again.
            a = _row(factor, i)
            b = _row(factor, min(i + 1, size - 1))
            c = _row(factor, min(i + 2, size - 1))
            d = _row(factor, min(i + 3, size - 1))
            sa = load(a, at)
            sb = load(b, at)
            sc = load(c, at)
            sd = load(d, at)
            for k in range(0, at, LANES):
                x = load(pivot_row, k)
                sa = sa - load(a, k) * x
                sb = sb - load(b, k) * x
                sc = sc - load(c, k) * x
                sd = sd - load(d, k) * x
            store(a, at, sa * inverse)
            store(b, at, sb * inverse)
            store(c, at, sc * inverse)
            store(d, at, sd * inverse)
    return singular


@kernel
def factorize_batches(sums: np.ndarray, where: np.ndarray, size: int, factors: np.ndarray, ridges: np.ndarray) -> None:
    """`ridges` receives what was added to each system's diagonal."""
    rows, stride = sums.shape
    places = pointer(where)
    for batch in range(len(factors)):
        factor = shift(pointer(factors), batch * len(where) * LANES)
        ridge = splat(0.0)
        for _ in range(2):
            for lane in range(LANES):
                source = shift(pointer(sums), min(batch * LANES + lane, rows - 1) * stride)
                for p in range(len(where)):
                    factor[p * LANES + lane] = source[places[p]]
            largest = splat(0.0)
            for j in range(size):
                diagonal = load(_row(factor, j), j * LANES)
                largest = if_greater(diagonal, largest, diagonal, largest)
            singular = _decompose(factor, size, ridge)
            if total(singular * largest) == 0.0:
                break
            ridge = singular * largest * splat(RIDGE)
        store(pointer(ridges), batch * LANES, ridge)


@kernel
def substitute(factors: np.ndarray, right: np.ndarray, noise: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    rows = len(right)
    size = len(work)
    x = pointer(work)
    for batch in range(len(factors)):
        factor = shift(pointer(factors), batch * factors.shape[1] * LANES)
        first = batch * LANES
        lanes = min(LANES, rows - first)
        for lane in range(lanes):
            for j in range(size):
                x[j * LANES + lane] = right[first + lane, j]
        for j in range(size):
            row = _row(factor, j)
            at = j * LANES
            value = load(x, at)
            for k in range(0, at, LANES):
                value = value - load(row, k) * load(x, k)
            store(x, at, value * load(row, at))
        if len(noise):
            for lane in range(lanes):
                for j in range(size):
                    x[j * LANES + lane] += noise[first + lane, j]
        for j in range(size - 1, -1, -1):
            row = _row(factor, j)
            at = j * LANES
            value = load(x, at) * load(row, at)
            store(x, at, value)
            for k in range(0, at, LANES):
                store(x, k, load(x, k) - load(row, k) * value)
        for lane in range(lanes):
            for j in range(size):
                out[first + lane, j] = x[j * LANES + lane]


_NO_NOISE = np.empty((0, 0))


class RowSystems:
    """The Cholesky factors of one Gram matrix G a row.

    `sums` is (rows, anything), and `where` lists the columns of it that hold G's lower triangle,
    row by row. A singular system gets close to its least-norm solution, and an empty one zero.
    """

    def __init__(self, sums: np.ndarray, where: np.ndarray) -> None:
        self.size = int((2 * len(where)) ** 0.5)
        self._rows = len(sums)
        self._factors = aligned_zeros(-(-len(sums) // LANES), len(where), LANES)
        factorize_batches(sums, where, self.size, self._factors, np.empty(LANES * len(self._factors)))

    def solve(self, right: np.ndarray, noise: np.ndarray = _NO_NOISE) -> np.ndarray:
        """G⁻¹b for each row b of `right`, whose columns past the system's size give zeros.

        With standard normal `noise` it is a draw from the normal with that mean and covariance G⁻¹.
        """
        out = np.zeros(right.shape)
        substitute(self._factors, np.ascontiguousarray(right), noise, np.zeros((self.size, LANES)), out)
        return out

    def inverse_columns(self) -> Iterator[np.ndarray]:
        """For each j in turn, the (rows, size) array of every G⁻¹'s column j."""
        return (self.solve(np.tile(unit, (self._rows, 1))) for unit in np.eye(self.size))
