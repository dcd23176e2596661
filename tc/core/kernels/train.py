"""The passes over the entries that alternating least squares on a tensor train needs.

An entry's interface at a bond is the product of its core slices on one side of that bond: a vector as long as the
bond's rank. Interfaces are stored one row an entry, padded with zeros to whole vectors.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.rows import frozen, lexical_order, row_starts
from tc.core.kernels.simd import LANES, aligned_zeros, load, padded, pointer, shift, splat, store, total
from tc.core.kernels.threads import BLOCK_FLOPS, Pool
from tc.core.kernels.tiles import CHUNK, add_outer, even

RUN = 8192  # entries of a slice that one thread sums: fixed, so that rounding does not depend on the threads
_IN_ORDER = frozen(np.arange(CHUNK, dtype=np.uint32))

Pair = tuple[np.ndarray, np.ndarray]


class Slices(NamedTuple):
    """The entries grouped by their index in one mode. Each slice is cut into one or more runs."""

    entries: np.ndarray  # (m,): their numbers, slice by slice
    starts: np.ndarray  # (runs + 1,): where each run begins in `entries`
    first_runs: np.ndarray  # (n + 1,): the first run of each slice

    @classmethod
    def of(cls, index: np.ndarray, size: int) -> "Slices":
        starts = row_starts(index, size)
        runs = np.maximum(-(-np.diff(starts) // RUN), 1)
        first_runs = np.append(0, np.cumsum(runs))
        within = np.arange(first_runs[-1]) - np.repeat(first_runs[:-1], runs)
        run_starts = np.append(np.repeat(starts[:-1], runs) + RUN * within, len(index))
        return cls(frozen(lexical_order([index], [size])), run_starts, first_runs)


def _pairs(rank: int) -> int:
    return rank * (rank + 1) // 2


class SumsLayout(NamedTuple):
    """Where a slice's normal equations lie in its row of sums. The unknowns are the slice's numbers, row by row."""

    length: int
    gram: np.ndarray  # (q, q)
    lower: np.ndarray  # the lower triangle of `gram`, row by row
    diagonal: np.ndarray  # (q,)
    right_side: np.ndarray  # (q,)


@cache
def sums_layout(left: int, right: int) -> SumsLayout:
    """The Gram matrix of Kronecker products l ⊗ r holds only the products of a pair from l with a pair from r."""

    def pair_numbers(rank: int) -> np.ndarray:
        numbers = np.zeros((rank, rank), np.int64)
        numbers[np.triu_indices(rank)] = np.arange(_pairs(rank))
        return np.maximum(numbers, numbers.T)

    width = padded(_pairs(right))
    unknowns = left * right
    gram = (pair_numbers(left)[:, None, :, None] * width + pair_numbers(right)[:, None]).reshape(unknowns, unknowns)
    end = even(_pairs(left)) * width
    right_side = (end + np.arange(left)[:, None] * padded(right) + np.arange(right)).ravel()
    length = end + even(left) * padded(right)
    return SumsLayout(length, gram, gram[np.tril_indices(unknowns)], gram.diagonal().copy(), right_side)


@inner
def _pair_products(rows: Any, width: int, rank: int, count: int, out: Any, stride: int) -> None:
    """out[t] = the upper triangle of rows[t] ⊗ rows[t]. What a vector writes past a row's end, the next overwrites."""
    at = 0
    for a in range(rank):
        for b in range(a, rank, LANES):
            target = shift(out, at + b - a)
            for t in range(count):
                store(target, t * stride, splat(rows[t * width + a]) * load(rows, t * width + b))
        at += rank - a


@inner
def _gather(table: Any, width: int, entries: Any, count: int, out: Any) -> None:
    for v in range(0, width, LANES):
        for t in range(count):
            store(out, t * width + v, load(table, entries[t] * width + v))


@inner
def _scale(rows: Any, width: int, factors: Any, entries: Any, count: int) -> None:
    for v in range(0, width, LANES):
        for t in range(count):
            store(rows, t * width + v, load(rows, t * width + v) * splat(factors[entries[t]]))


@kernel
def _add_sums(slices: Any, weighted: Any, interfaces: Any, ranks: Any, buffers: Any, in_order: Any, sums: Any) -> None:
    entries, starts = slices
    left, right = interfaces
    r, s = ranks
    ls = pointer(buffers[0])
    rs = pointer(buffers[1])
    l_pairs = pointer(buffers[2])
    r_pairs = pointer(buffers[3])
    l_width = left.shape[1]
    r_width = right.shape[1]
    l_stride = buffers[2].shape[1]
    r_stride = buffers[3].shape[1]
    height = (r * (r + 1) // 2 + 1) // 2 * 2
    width = r_stride - LANES
    rows = pointer(in_order)
    roots = pointer(weighted[0])
    y = pointer(weighted[1])
    for run in range(len(sums)):
        out = shift(pointer(sums), run * sums.shape[1])
        for at in range(starts[run], starts[run + 1], CHUNK):
            count = min(CHUNK, starts[run + 1] - at)
            chunk = shift(pointer(entries), at)
            _gather(pointer(left), l_width, chunk, count, ls)
            _gather(pointer(right), r_width, chunk, count, rs)
            _scale(ls, l_width, roots, chunk, count)
            _pair_products(ls, l_width, r, count, l_pairs, l_stride)
            _pair_products(rs, r_width, s, count, r_pairs, r_stride)
            _scale(ls, l_width, y, chunk, count)
            for target, tall, wide, a, b in (
                (out, height, width, (l_pairs, l_stride, rows), (r_pairs, r_stride, rows)),
                (shift(out, height * width), r + r % 2, r_width, (ls, l_width, rows), (rs, r_width, rows)),
            ):
                add_outer(target, tall, wide, a, b, None, count, False)


def slice_sums(
    slices: Slices, weighted: Pair, interfaces: Pair, ranks: tuple[int, int], pool: Pool, block: slice
) -> np.ndarray:
    """The normal equations of a block of one core's slices, a row each, as `sums_layout(*ranks)` describes.

    `weighted` are the square roots of the entries' weights, and the values times those.
    `interfaces` are the left and the right one, whose ranks are `ranks`.
    """
    first_runs = slices.first_runs[block.start : block.stop + 1]
    starts = slices.starts[first_runs[0] : first_runs[-1] + 1]
    sums = aligned_zeros(len(starts) - 1, sums_layout(*ranks).length)
    widths = [*map(padded, ranks), *(padded(_pairs(rank)) + LANES for rank in ranks)]

    def add(runs: slice) -> None:
        buffers = tuple(aligned_zeros(CHUNK + 1, width) for width in widths)
        _add_sums((slices.entries, starts[runs.start :]), weighted, interfaces, ranks, buffers, _IN_ORDER, sums[runs])

    pool.over_rows(add, starts, int(starts[-1] - starts[0]) * (400 + 2 * sums.shape[1]))
    return sums if len(sums) == len(first_runs) - 1 else np.add.reduceat(sums, first_runs[:-1] - first_runs[0])


def _blocks(count: int, flops: int) -> list[slice]:
    """Ranges of entries that are worth a thread each, at this much work an entry."""
    step = max(RUN, int(BLOCK_FLOPS / flops))
    return [slice(at, at + step) for at in range(0, count, step)]


@inner
def _squared_length(rows: Any, width: int, t: int) -> float:
    squares = splat(0.0)
    for v in range(t * width, (t + 1) * width, LANES):
        squares = squares + load(rows, v) * load(rows, v)
    return total(squares)


@kernel
def _add_leverages(left: np.ndarray, right: np.ndarray, scale: float, roots: np.ndarray, out: np.ndarray) -> float:
    weighted = 0.0
    ls = pointer(left)
    rs = pointer(right)
    target = pointer(out)
    root = pointer(roots)
    for t in range(len(out)):
        leverage = scale * _squared_length(ls, left.shape[1], t) * _squared_length(rs, right.shape[1], t)
        target[t] += leverage
        if t < len(roots):
            weighted += leverage * root[t] * root[t]
    return weighted


def add_leverages(interfaces: Pair, scale: float, roots: np.ndarray, out: np.ndarray, pool: Pool) -> float:
    """out[t] += scale · ‖left[t] ⊗ right[t]‖². Returns the sum of these terms times roots², as far as those go."""
    left, right = interfaces
    blocks = _blocks(len(out), 100)
    return sum(pool.map(lambda at: _add_leverages(left[at], right[at], scale, roots[at], out[at]), blocks))


@kernel
def _advance(interface: np.ndarray, index: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    _, rank, width = table.shape
    rows = pointer(interface)
    at = pointer(index)
    target = pointer(out)
    stride = interface.shape[1]
    last = len(out) - 1
    for v in range(0, width, LANES):
        core = shift(pointer(table), v)
        size = rank * width
        for t in range(0, last + 1, 2):  # two entries at once hide the latency
            u = min(t + 1, last)
            first = shift(core, at[t] * size)
            second = shift(core, at[u] * size)
            x = y = splat(0.0)
            for a in range(rank):
                x = x + splat(rows[t * stride + a]) * load(first, a * width)
                y = y + splat(rows[u * stride + a]) * load(second, a * width)
            store(target, t * width + v, x)
            store(target, u * width + v, y)


def advance(interface: np.ndarray, index: np.ndarray, core: np.ndarray, out: np.ndarray, pool: Pool) -> np.ndarray:
    """The interface one bond on: out[t] = interface[t] · core[:, index[t], :]. `out` is (m, padded(rank))."""
    left, size, right = core.shape
    table = aligned_zeros(size, left, padded(right))
    table[:, :, :right] = core.transpose(1, 0, 2)
    blocks = _blocks(len(out), 100 + 4 * table[0].size)
    pool.map(lambda block: _advance(interface[block], frozen(index[block]), table, out[block]), blocks)
    return out


def boundary(count: int) -> np.ndarray:
    """The interface at either end of a train: the number 1 for each entry."""
    ones = aligned_zeros(count, LANES)
    ones[:, 0] = 1
    return ones
