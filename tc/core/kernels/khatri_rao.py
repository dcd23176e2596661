"""Least squares for each row of a CP factor, over the Khatri-Rao product of the other factors."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.equations import RowEquations
from tc.core.kernels.loops import QUAD, Code, Value, pieces, quads_of, unrolled
from tc.core.kernels.rows import ModeRows, Weights
from tc.core.kernels.simd import LANES, aligned_zeros, load, padded, pointer, shift, store
from tc.core.kernels.subsample import EVERYTHING, SPAN, Subsample, chunk_buffers, next_chunk
from tc.core.kernels.threads import Pool
from tc.core.kernels.tiles import add_outer, add_weighted_outer, even

MOST_OTHERS = 3  # up to order 4, narrow rows have loops of their own
SUMS_DOUBLES = 1 << 16  # sums are made 512 KiB at a time, and solved while in cache
MOST_QUADS = LANES // 2  # all sums of a row this narrow fit in registers


class Factors:
    """CP factors stacked in one table whose rows are padded with zeros to whole vectors."""

    def __init__(self, shape: Sequence[int], rank: int) -> None:
        self.shape = tuple(shape)
        self.rank = rank
        ends = [0, *accumulate(shape)]
        self._rows = [*map(slice, ends, ends[1:])]
        self.offsets = np.array(ends)
        self.table = aligned_zeros(int(self.offsets[-1]), padded(rank))

    @classmethod
    def of(cls, matrices: Sequence[np.ndarray]) -> "Factors":
        factors = cls([len(matrix) for matrix in matrices], matrices[0].shape[1])
        factors.table[:, : factors.rank] = np.concatenate(matrices)
        return factors

    def with_table(self, table: np.ndarray) -> "Factors":
        other = object.__new__(Factors)
        vars(other).update(vars(self), table=aligned_zeros(*self.table.shape))
        other.table[:] = table
        return other

    def rows_of(self, mode: int) -> slice:
        return self._rows[mode]

    def padded(self, mode: int) -> np.ndarray:
        """A contiguous view of that mode's rows."""
        return self.table[self._rows[mode]]

    def __getitem__(self, mode: int) -> np.ndarray:
        """A writable (n, rank) view."""
        return self.table[self._rows[mode], : self.rank]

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


@inner
def other_offsets(offsets: np.ndarray, mode: int) -> np.ndarray:
    others = np.empty(len(offsets) - 2, np.int64)
    for k in range(len(others)):
        others[k] = offsets[k + (k >= mode)]
    return others


@kernel
def _add_sums(rows: Any, weights: Any, model: Any, sample: Any, buffers: Any, sums: np.ndarray) -> None:
    starts, others, values = rows
    table, all_offsets, mode, rank = model
    offsets = other_offsets(all_offsets, mode)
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
    """(2, count): where `_narrow_chunk` leaves each sum, and where it belongs among the row's."""
    quads = quads_of(rank)
    width = padded(rank)
    sources = {rank * width + i: i for i in range(rank)}
    for number, (p, q, lanes) in enumerate(_pairings(quads), start=len(pieces(quads))):
        for lane, other in enumerate(lanes):
            j, i = sorted((p * LANES + lane, q * LANES + other))
            if i < rank:
                sources[i * width + j] = number * LANES + lane
    return np.array([[*sources.values()], [*sources]])


@unrolled(range(MOST_OTHERS * MOST_QUADS))
def _narrow_chunk(code: Code, case: int, table: Value, offsets: Value, run: Any, out: Value) -> None:
    """The sums of one row, kept in registers. The case counts through the other modes, and then the quads."""
    coordinates, step, y, weights, count = run
    modes = range(case % MOST_OTHERS + 1)
    quads = case // MOST_OTHERS + 1
    width = padded(QUAD * quads)
    tables = [table + offsets[k] * width for k in modes]
    indices = [coordinates + step * k for k in modes]
    widths = [lanes for _, lanes in pieces(quads)] + [len(lanes) for _, _, lanes in _pairings(quads)]
    sums = [code.variable(lanes) for lanes in widths]
    with code.loop(0, count) as t:
        rows = [first + index[t] * width for first, index in zip(tables, indices, strict=True)]
        features = [reduce(mul, [(row + at).load(lanes) for row in rows]) for at, lanes in pieces(quads)]
        weighted = [f * weights[t] for f in features] if weights else features
        terms = [f * y[t] for f in weighted]
        terms += [weighted[p] * features[q].pick(lanes) for p, q, lanes in _pairings(quads)]
        for total, term in zip(sums, terms, strict=True):
            total.add(term)
    for number, (total, lanes) in enumerate(zip(sums, widths, strict=True)):
        (out + number * LANES).store(total.load(lanes))


@kernel
def _add_narrow_sums(rows: Any, weights: Any, model: Any, sample: Any, places: np.ndarray, sums: np.ndarray) -> None:
    starts, others, values = rows
    table, all_offsets, mode, rank = model
    offsets = other_offsets(all_offsets, mode)
    case = MOST_OTHERS * ((rank - 1) // QUAD) + len(offsets) - 1
    kept = np.empty((len(others), SPAN), others.dtype)
    kept_values = np.empty(SPAN)
    loose = np.empty(32 * LANES)
    source = (pointer(others), len(others), len(values), pointer(values))
    # Adding up a row in chunks rounds as `_add_sums` does. At order 3 the speed of one pass counts for more.
    most = len(values) if len(others) == 2 else SPAN
    origins = pointer(places)
    targets = shift(pointer(places), places.shape[1])
    for row in range(len(sums)):
        at = starts[row]
        end = starts[row + 1]
        out = shift(pointer(sums), row * sums.shape[1] * sums.shape[2])
        while at < end:
            at, count, js, step, y = next_chunk(sample, at, end, source, (pointer(kept), pointer(kept_values)), most)
            run = js, step, y, shift(pointer(weights), at - count), count
            _narrow_chunk(case, (pointer(table), pointer(offsets), run, pointer(loose)))
            for p in range(places.shape[1]):
                out[targets[p]] += pointer(loose)[origins[p]]


def useful_flops(rank: int) -> int:
    """Multiplications and additions that one observation of an order-3 tensor needs."""
    return rank * (rank + 1) + 3 * rank


def row_sums(
    rows: ModeRows, factors: Factors, mode: int, pool: Pool, sample: Subsample = EVERYTHING, weights: Weights = None
) -> np.ndarray:
    """Each row's Gram matrix in the lower triangle of `[:, :r, :r]`, and right side in `[:, r, :r]`."""
    if weights is not None and not sample.is_whole:
        raise ValueError("Weights cannot be combined with a subsample. Give the entries to leave out a weight of 0.")
    starts, others, values = rows
    rank = factors.rank
    model = factors.table, factors.offsets, mode, rank
    sums = aligned_zeros(len(starts) - 1, even(rank + 1), padded(rank))

    is_narrow = len(others) <= MOST_OTHERS and rank <= QUAD * MOST_QUADS

    def of_block(block: slice) -> None:
        part = starts[block.start :], others, values
        if is_narrow:
            _add_narrow_sums(part, weights, model, tuple(sample), narrow_places(rank), sums[block])
        else:
            buffers = (*chunk_buffers(others), aligned_zeros(SPAN, padded(sums.shape[1])))
            _add_sums(part, weights, model, tuple(sample), buffers, sums[block])

    pool.over_rows(of_block, starts, (starts.item(-1) - starts.item(0)) * (100 + 8 * rank + rank**2))
    return sums


def fit_rows(
    sums_of: Callable[[slice], np.ndarray], size: int, rank: int, pool: Pool, doubles: int = SUMS_DOUBLES
) -> np.ndarray:
    """(size, rank): the factor of one mode that fits best, from the `row_sums` of each block of its rows."""
    out = np.empty((size, rank))
    step = padded(max(1, doubles // (even(rank + 1) * padded(rank))))

    def fit(at: int) -> None:
        equations = RowEquations.of(sums_of(slice(at, at + step)), rank)
        out[at : at + step] = equations.factorized().solve(equations.right)

    pool.map(fit, range(0, size, step))
    return out
