"""Least squares for each row of a CP factor, over the Khatri-Rao product of the other factors."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from tc.core.kernels.cholesky import RowSystems
from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.loops import QUAD, Code, Value, pieces, quads_of, unrolled
from tc.core.kernels.rows import ModeRows, Weights
from tc.core.kernels.simd import LANES, aligned_zeros, load, padded, pointer, shift, store
from tc.core.kernels.subsample import EVERYTHING, SPAN, Subsample, chunk_buffers, next_chunk
from tc.core.kernels.threads import Pool
from tc.core.kernels.tiles import add_outer, add_weighted_outer, even

SUMS_DOUBLES = 1 << 16  # sums are made 512 KiB at a time, and solved while in cache
MOST_QUADS = LANES // 2  # at order 3, all sums of a row this narrow fit in registers


class Factors:
    """CP factors stacked in one table whose rows are padded with zeros to whole vectors."""

    def __init__(self, shape: Sequence[int], rank: int) -> None:
        self.shape = tuple(shape)
        self.rank = rank
        self.offsets = np.array([0, *accumulate(shape)])
        self.table = aligned_zeros(int(self.offsets[-1]), padded(rank))

    @classmethod
    def of(cls, matrices: Sequence[np.ndarray]) -> "Factors":
        factors = cls([len(matrix) for matrix in matrices], matrices[0].shape[1])
        factors.table[:, : factors.rank] = np.concatenate(matrices)
        return factors

    def with_table(self, table: np.ndarray) -> "Factors":
        other = Factors(self.shape, self.rank)
        other.table[:] = table
        return other

    def rows_of(self, mode: int) -> slice:
        return slice(self.offsets[mode], self.offsets[mode + 1])

    def __getitem__(self, mode: int) -> np.ndarray:
        """A writable (n, rank) view."""
        return self.table[self.rows_of(mode), : self.rank]

    @property
    def matrices(self) -> list[np.ndarray]:
        return [self[mode] for mode in range(len(self.shape))]


@inner
def gather_features(
    table: Any, width: int, offsets: Any, modes: int, chunk: Any, count: int, out: Any, stride: int
) -> None:
    """out[t] = the entrywise product of entry t's rows in the other factors."""
    coordinates, step = chunk
    for v in range(0, width, LANES):
        first = shift(table, offsets[0] * width + v)
        target = shift(out, v)
        if modes == 1:
            for t in range(count):
                store(target, t * stride, load(first, coordinates[t] * width))
            continue
        second = shift(table, offsets[1] * width + v)
        for t in range(count):
            product = load(first, coordinates[t] * width) * load(second, coordinates[step + t] * width)
            store(target, t * stride, product)
        for k in range(2, modes):
            other = shift(table, offsets[k] * width + v)
            for t in range(count):
                store(target, t * stride, load(target, t * stride) * load(other, coordinates[k * step + t] * width))


@kernel
def _add_sums(
    rows: Any,
    weights: Any,
    table: np.ndarray,
    offsets: np.ndarray,
    rank: int,
    sample: Any,
    buffers: Any,
    sums: np.ndarray,
) -> None:
    starts, others, values = rows
    kept, kept_values, in_order, features = buffers
    modes, m = others.shape
    height, width = sums.shape[1:]
    f = pointer(features)
    stride = features.shape[1]
    buffer = pointer(kept), pointer(kept_values)
    source = (pointer(others), modes, m, pointer(values))
    operand = (f, stride, pointer(in_order))
    for row in range(len(sums)):
        at = starts[row]
        end = starts[row + 1]
        while at < end:
            at, count, first, step, y = next_chunk(sample, at, end, source, buffer, SPAN)
            gather_features(pointer(table), width, pointer(offsets), modes, (first, step), count, f, stride)
            for t in range(count):
                f[t * stride + rank] = y[t]  # as one more feature, whose row is the right side
            out = shift(pointer(sums), row * height * width)
            if weights is None:
                add_outer(out, height, width, operand, operand, None, count, True)
            else:
                w = shift(pointer(weights), at - count)
                add_weighted_outer(out, height, width, operand, operand, w, count, True)


def _pairings(quads: int) -> list[tuple[int, int, list[int]]]:
    """Products of one vector of a row with another that is rotated, which between them pair all lanes.

    Each is the two vectors' numbers, and the lanes of the second that meet those of the first.
    """
    widths = [lanes for _, lanes in pieces(quads)]
    return [
        (p, q, [(lane + turn) % narrow for lane in range(wide)])
        for p, wide in enumerate(widths)
        for q, narrow in enumerate(widths)
        for turn in range(narrow if q > p else (q == p) * (narrow // 2 + 1))
    ]


@cache
def narrow_places(rank: int) -> np.ndarray:
    """(2, count): where `emit_narrow_sums` leaves each sum, and where it belongs among the row's."""
    quads = quads_of(rank)
    width = padded(rank)
    sources = {rank * width + i: i for i in range(rank)}
    for number, (p, q, lanes) in enumerate(_pairings(quads), start=len(pieces(quads))):
        for lane, other in enumerate(lanes):
            j, i = sorted((p * LANES + lane, q * LANES + other))
            if i < rank:
                sources[i * width + j] = number * LANES + lane
    return np.array([[*sources.values()], [*sources]])


def emit_narrow_sums(code: Code, quads: int, tables: Any, indices: Any, run: Any, out: Value) -> None:
    """The sums of one row, kept in registers. `tables` and `indices` have an item for each other mode."""
    y, weights, count = run
    width = padded(QUAD * quads)
    widths = [lanes for _, lanes in pieces(quads)] + [len(lanes) for _, _, lanes in _pairings(quads)]
    sums = [code.variable(lanes) for lanes in widths]
    with code.loop(0, count) as t:
        rows = [table + index[t] * width for table, index in zip(tables, indices, strict=True)]
        features = [reduce(mul, [(row + at).load(lanes) for row in rows]) for at, lanes in pieces(quads)]
        weighted = [f * weights[t] for f in features] if weights else features
        terms = [f * y[t] for f in weighted]
        terms += [weighted[p] * features[q].pick(lanes) for p, q, lanes in _pairings(quads)]
        for total, term in zip(sums, terms, strict=True):
            total.add(term)
    for number, (total, lanes) in enumerate(zip(sums, widths, strict=True)):
        (out + number * LANES).store(total.load(lanes))


@unrolled(range(1, MOST_QUADS + 1))
def _narrow_chunk(code: Code, quads: int, tables: Any, run: Any, out: Value) -> None:
    emit_narrow_sums(code, quads, tables, run[:2], run[2:], out)


@kernel
def _add_narrow_sums(rows: Any, weights: Any, model: Any, sample: Any, buffers: Any, sums: np.ndarray) -> None:
    starts, others, values = rows
    table, offsets, quads, places = model
    kept, kept_values, _, loose = buffers
    tables = shift(pointer(table), offsets[0] * table.shape[1]), shift(pointer(table), offsets[1] * table.shape[1])
    source = (pointer(others), 2, len(values), pointer(values))
    raw = pointer(loose)
    origins = pointer(places)
    targets = shift(pointer(places), places.shape[1])
    for row in range(len(sums)):
        at = starts[row]
        end = starts[row + 1]
        out = shift(pointer(sums), row * sums.shape[1] * sums.shape[2])
        while at < end:
            at, count, js, step, y = next_chunk(sample, at, end, source, (pointer(kept), pointer(kept_values)), end)
            _narrow_chunk(quads, (tables, (js, shift(js, step), y, shift(pointer(weights), at - count), count), raw))
            for p in range(places.shape[1]):
                out[targets[p]] += raw[origins[p]]


def _block_sums(
    rows: ModeRows,
    block: slice,
    factors: Factors,
    mode: int,
    sample: Subsample,
    sums: np.ndarray,
    weights: Weights = None,
) -> None:
    offsets = np.concatenate([factors.offsets[:mode], factors.offsets[mode + 1 : -1]])
    part = (rows.starts[block.start :], rows.others, rows.values)
    rank = factors.rank
    if len(offsets) == 2 and rank <= QUAD * MOST_QUADS:
        model = factors.table, offsets, quads_of(rank), narrow_places(rank)
        _add_narrow_sums(part, weights, model, tuple(sample), (*chunk_buffers(rows.others), np.empty(32 * LANES)), sums)
    else:
        buffers = (*chunk_buffers(rows.others), aligned_zeros(SPAN, padded(sums.shape[1])))
        _add_sums(part, weights, factors.table, offsets, rank, tuple(sample), buffers, sums)


def _empty_sums(count: int, rank: int) -> np.ndarray:
    return aligned_zeros(count, even(rank + 1), padded(rank))


def _work(rows: ModeRows, rank: int) -> int:
    return int(rows.starts[-1] - rows.starts[0]) * (100 + 8 * rank + rank**2)


def useful_flops(rank: int) -> int:
    """Multiplications and additions that one observation of an order-3 tensor needs."""
    return rank * (rank + 1) + 3 * rank


def row_sums(
    rows: ModeRows, factors: Factors, mode: int, pool: Pool, sample: Subsample = EVERYTHING, weights: Weights = None
) -> np.ndarray:
    """Each row's Gram matrix in the lower triangle of `[:, :r, :r]`, and right side in `[:, r, :r]`."""
    if weights is not None and not sample.is_whole:
        raise ValueError("Weights cannot be combined with a subsample. Give the entries to leave out a weight of 0.")
    sums = _empty_sums(rows.size, factors.rank)
    pool.over_rows(
        lambda block: _block_sums(rows, block, factors, mode, sample, sums[block], weights),
        rows.starts,
        _work(rows, factors.rank),
    )
    return sums


@cache
def lower_places(rank: int, width: int) -> np.ndarray:
    i, j = np.tril_indices(rank)
    return i * width + j


def factorize(sums: np.ndarray, rank: int) -> RowSystems:
    """The systems whose Gram matrices are in the lower triangles of `sums[:, :rank, :rank]`."""
    return RowSystems(sums.reshape(len(sums), -1), lower_places(rank, sums.shape[2]))


def fit_rows(
    sums_of: Callable[[slice], np.ndarray], size: int, rank: int, pool: Pool, doubles: int = SUMS_DOUBLES
) -> np.ndarray:
    """(size, rank): the factor of one mode that fits best, from the `row_sums` of each block of its rows."""
    out = np.empty((size, rank))
    step = padded(max(1, doubles // (even(rank + 1) * padded(rank))))

    def fit(at: int) -> None:
        sums = sums_of(slice(at, at + step))
        out[at : at + step] = factorize(sums, rank).solve(sums[:, rank, :rank])

    pool.map(fit, range(0, size, step))
    return out
