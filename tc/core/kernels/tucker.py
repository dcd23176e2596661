"""Products with the Jacobian J of an order-3 Tucker model, in one pass over the rows of mode 0.

Row i of the model is B Hᵢ Cᵀ, where Hᵢ is the core contracted with row i of the first factor. So an
entry costs r², and the core's r³ is paid once a row.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.rows import ModeRows
from tc.core.kernels.simd import LANES, aligned_zeros, load, padded, pointer, shift, splat, store, total
from tc.core.kernels.threads import Pool, row_blocks
from tc.core.kernels.tiles import CHUNK, add_weighted_outer

Parts = list[np.ndarray]  # the core (r₀, r₁, r₂), then a matrix (nₖ, rₖ) for each mode


@inner
def _tile(matrix: Any, row: int, column: int, width: int) -> Any:
    first = shift(matrix, row * width + column)
    return load(first, 0), load(first, width), load(first, 2 * width), load(first, 3 * width)


@inner
def _combine(weights: Any, tile: Any) -> Any:
    near = splat(weights[0]) * tile[0] + splat(weights[1]) * tile[1]
    return near + (splat(weights[2]) * tile[2] + splat(weights[3]) * tile[3])


@kernel
def _pull_back(rows: Any, block: Any, point: Any, direction: Any, moving: bool, scratch: Any, out: Any) -> float:
    """Add Jᵀe to `out` and return ‖e‖², where e is J · direction if `moving`.

    Otherwise e is the residuals, and the direction's slices are the point's own.
    """
    starts, others, values = rows
    slices, transposed, table, cut = point
    height, width = slices.shape[1:]
    size = height * width
    y = pointer(values)
    js = pointer(others)
    ks = shift(pointer(others), len(values))
    bs = pointer(table)
    dbs = pointer(direction[1])
    to_bs = pointer(out[1])
    cs = shift(bs, cut * width)
    dcs = shift(dbs, cut * width)
    to_cs = shift(to_bs, cut * width)
    along_b = pointer(scratch[0])
    along_c = pointer(scratch[1])
    residuals = pointer(scratch[2])
    squares = 0.0
    for row in range(block[0], block[1]):
        h = shift(pointer(slices), row * size)
        ht = shift(pointer(transposed), row * size)
        dh = shift(pointer(direction[0]), row * size)
        to_h = shift(pointer(out[0]), row * size)
        for at in range(starts[row], starts[row + 1], CHUNK):
            count = min(CHUNK, starts[row + 1] - at)
            for t in range(count):
                residuals[t] = 0.0 if moving else -y[at + t]
            # The entries are the innermost loop, so a 4-row tile of each slice stays in registers at any rank.
            for v in range(0, width, LANES):
                for i in range(0, height, 4):
                    tile = _tile(h, i, v, width)
                    tile_t = _tile(ht, i, v, width)
                    moved = _tile(dh, i, v, width)
                    for t in range(count):
                        j = js[at + t] * width
                        k = ks[at + t] * width
                        kept = t * width + v
                        by_b = _combine(shift(cs, k + i), tile_t)
                        by_c = _combine(shift(bs, j + i), tile)
                        value = _combine(shift(bs, j + i), moved) * load(cs, k + v)
                        if moving:
                            value = value + (by_b * load(dbs, j + v) + by_c * load(dcs, k + v))
                        residuals[t] += total(value)
                        store(along_b, kept, by_b + load(along_b, kept) if i else by_b)
                        store(along_c, kept, by_c + load(along_c, kept) if i else by_c)
            for v in range(0, width, LANES):
                for t in range(count):
                    j = js[at + t] * width + v
                    k = ks[at + t] * width + v
                    miss = splat(residuals[t])
                    store(to_bs, j, load(to_bs, j) + miss * load(along_b, t * width + v))
                    store(to_cs, k, load(to_cs, k) + miss * load(along_c, t * width + v))
            for t in range(count):
                squares += residuals[t] * residuals[t]
            left = (bs, width, shift(js, at))
            right = (cs, width, shift(ks, at))
            add_weighted_outer(to_h, height, width, left, right, residuals, count, False)
    return squares


def workspace_bytes(shape: Sequence[int], rank: int) -> int:
    return 8 * padded(rank) * (6 * shape[0] * (rank + 3) + 16 * sum(shape))


class TuckerJacobian:
    """J at one model, on the entries of `rows`, which are those of mode 0."""

    def __init__(self, rows: ModeRows, core: np.ndarray, factors: Sequence[np.ndarray], pool: Pool) -> None:
        self.rows = rows
        self.core = core
        self.first = factors[0]
        self.pool = pool
        rank = max(core.shape[1:])
        self.height = -(-rank // 4) * 4
        self.width = padded(rank)
        slices = self._slices(self.first, core)
        self.point = (self._pad(slices), self._pad(slices.transpose(0, 2, 1)), self._table(factors), len(factors[1]))
        # Blocks add into tables of their own, so they depend on the problem and not on the threads.
        self.blocks = row_blocks(rows.starts, len(rows.values) * 8 * self.height * self.width, most=4)

    def gradient(self) -> tuple[Parts, float]:
        """The gradient of half the squared error, and the squared error."""
        return self._pull_back((self.point[0], self.point[2]), moving=False)

    def normal(self, direction: Parts) -> Parts:
        """JᵀJ · direction."""
        core, *factors = direction
        slices = self._slices(factors[0], self.core) + self._slices(self.first, core)
        return self._pull_back((self._pad(slices), self._table(factors)), moving=True)[0]

    @staticmethod
    def _slices(first: np.ndarray, core: np.ndarray) -> np.ndarray:
        return (first @ core.reshape(len(core), -1)).reshape(-1, *core.shape[1:])

    def _pad(self, slices: np.ndarray) -> np.ndarray:
        wide = aligned_zeros(len(slices), self.height, self.width)
        wide[:, : slices.shape[1], : slices.shape[2]] = slices
        return wide

    def _table(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        _, b, c = factors
        table = aligned_zeros(len(b) + len(c), self.width)
        table[: len(b), : b.shape[1]] = b
        table[len(b) :, : c.shape[1]] = c
        return table

    def _pull_back(self, direction: tuple[np.ndarray, np.ndarray], moving: bool) -> tuple[Parts, float]:
        slices, _, table, cut = self.point
        to_slices = aligned_zeros(*slices.shape)

        def of_block(block: slice) -> tuple[np.ndarray, float]:
            scratch = aligned_zeros(CHUNK, self.width), aligned_zeros(CHUNK, self.width), np.empty((CHUNK, 1))
            out = to_slices, aligned_zeros(*table.shape)
            span = block.start, block.stop
            return out[1], _pull_back(tuple(self.rows), span, self.point, direction, moving, scratch, out)

        tables, squares = zip(*self.pool.map(of_block, self.blocks), strict=True)
        to_table = reduce(np.add, tables)
        r0, r1, r2 = self.core.shape
        sums = to_slices[:, :r1, :r2].reshape(len(slices), -1)
        to_core = (self.first.T @ sums).reshape(r0, r1, r2)
        to_first = sums @ self.core.reshape(r0, -1).T
        return [to_core, to_first, to_table[:cut, :r1], to_table[cut:, :r2]], sum(squares)
