"""Least squares for each row over the Kronecker product of the other modes' bases.

A row's Gram matrix is Σ (bbᵀ) ⊗ (ccᵀ). Both parts are symmetric, so each basis row is expanded
once into a table of its r(r + 1)/2 distinct products, and only products of those are summed.
Above order 3, b stands for the Kronecker product of all the other modes but the last.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels import narrow
from tc.core.kernels.cholesky import RowSystems
from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.loops import QUAD
from tc.core.kernels.narrow import pair_count
from tc.core.kernels.rows import ModeRows
from tc.core.kernels.simd import LANES, aligned_zeros, load, padded, pointer, shift, splat, total
from tc.core.kernels.subsample import SPAN, Subsample, chunk_buffers, next_chunk
from tc.core.kernels.threads import SERIAL, Pool, row_blocks
from tc.core.kernels.tiles import add_outer, add_weighted_outer, even

FACTOR_DOUBLES = 1 << 16  # Cholesky factors are made 512 KiB at a time, and used while in cache


@cache
def pair_numbers(rank: int) -> np.ndarray:
    """(rank, rank): the place of each product among the distinct ones."""
    i, j = np.indices((rank, rank))
    return np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)


def _kronecker_pairs(ranks: Sequence[int]) -> np.ndarray:
    """`pair_numbers` for the Kronecker product of several bases."""
    numbers = np.zeros((1, 1), np.int64)
    for rank in ranks:
        both = numbers[:, None, :, None] * pair_count(rank) + pair_numbers(rank)[None, :, None, :]
        numbers = both.reshape(len(numbers) * rank, -1)
    return numbers


class SumsLayout(NamedTuple):
    """Where a row's sums are: a padded block for the Gram matrix, then one for the right side, unless narrow."""

    blocks: tuple[int, int, int, int]  # height and width of each
    length: int
    gram: np.ndarray  # (features, features) places
    lower: np.ndarray  # the lower triangle of `gram`, row by row
    right: np.ndarray  # (features,) places


def _blocks(ranks: Sequence[int]) -> tuple[int, int, int, int]:
    *head, last = ranks
    pairs = math.prod(map(pair_count, head))
    return even(pairs), padded(pair_count(last)), even(math.prod(head)), padded(last)


def _is_narrow(ranks: Sequence[int]) -> bool:
    return len(ranks) == 2 and max(ranks) <= QUAD


def sums_length(ranks: Sequence[int]) -> int:
    """How many doubles a row's sums take, given the other modes' ranks."""
    if _is_narrow(ranks):
        return narrow.sums_length(max(ranks))
    height, width, right_height, right_width = _blocks(ranks)
    return height * width + right_height * right_width


@cache
def layout(ranks: tuple[int, ...]) -> SumsLayout:
    *head, last = ranks
    blocks = height, width, _, right_width = _blocks(ranks)
    features = math.prod(ranks)
    pairs = _kronecker_pairs(head)[:, None, :, None], pair_numbers(last)[None, :, None, :]
    plain = np.arange(features // last)[:, None], np.arange(last)
    if _is_narrow(ranks):
        places = narrow.plan(max(ranks)).places
        skip = pair_count(max(ranks))
        gram = places[pairs]
        right = places[skip:, skip:][plain]
    else:
        gram = pairs[0] * width + pairs[1]
        right = height * width + plain[0] * right_width + plain[1]
    gram = gram.reshape(features, features)
    return SumsLayout(blocks, sums_length(ranks), gram, gram[np.tril_indices(features)], right.ravel())


@kernel
def _fill_tables(basis: np.ndarray, pairs: np.ndarray, plain: np.ndarray) -> None:
    for row in range(len(basis)):
        p = 0
        for i in range(basis.shape[1]):
            plain[row, i] = basis[row, i]
            for j in range(i + 1):
                pairs[row, p] = basis[row, i] * basis[row, j]
                p += 1


class Tables(NamedTuple):
    """Several bases, stacked: each row's distinct products, and the row itself."""

    pairs: np.ndarray
    plain: np.ndarray
    offsets: np.ndarray  # the first row of each basis
    widths: np.ndarray  # (2, bases): the columns in use in `pairs` and in `plain`
    narrow: tuple[np.ndarray, ...]  # the same, for the narrow kernel if it applies

    @property
    def ranks(self) -> tuple[int, ...]:
        return tuple(self.widths[1].tolist())


def tables_of(bases: Sequence[np.ndarray], summed: bool = True) -> Tables:
    """Tables that are not `summed` serve `squared_error` only."""
    ranks = [basis.shape[1] for basis in bases]
    offsets = np.array([0, *accumulate(map(len, bases))])
    pairs = aligned_zeros(int(offsets[-1]), padded(pair_count(max(ranks))))
    plain = aligned_zeros(int(offsets[-1]), padded(max(ranks)))
    for basis, at in zip(bases, offsets, strict=False):
        _fill_tables(np.ascontiguousarray(basis), pairs[at:], plain[at:])
    both = narrow.tables_of(pairs, plain, len(bases[0]), max(ranks)) if summed and _is_narrow(ranks) else ()
    return Tables(pairs, plain, offsets, np.array([[*map(pair_count, ranks)], ranks]), both)


@inner
def _expand(table: Any, stride: int, shape: Any, chunk: Any, count: int, out: Any, out_stride: int) -> None:
    """For each entry of a chunk, the Kronecker product of its rows in all bases but the last."""
    offsets, widths, bases = shape
    coordinates, step = chunk
    for t in range(count):
        product = shift(out, t * out_stride)
        product[0] = 1.0
        length = 1
        for k in range(bases - 1):
            row = shift(table, (offsets[k] + coordinates[k * step + t]) * stride)
            width = widths[k]
            for i in range(length - 1, -1, -1):  # backwards, so that it can grow in place
                value = product[i]
                for j in range(width):
                    product[i * width + j] = value * row[j]
            length *= width


@kernel
def _add_sums(rows: Any, tables: Any, blocks: Any, sample: Any, buffers: Any, sums: np.ndarray) -> None:
    starts, others, values = rows
    pairs, plain, offsets, widths = tables
    height, width, right_height, right_width = blocks
    kept, kept_values, in_order, wide_pairs, wide_plain = buffers
    bases, m = others.shape
    pair_stride = pairs.shape[1]
    plain_stride = plain.shape[1]
    last_pairs = shift(pointer(pairs), offsets[bases - 1] * pair_stride)
    last_plain = shift(pointer(plain), offsets[bases - 1] * plain_stride)
    source = (pointer(others), bases, m, pointer(values))
    buffer = (pointer(kept), pointer(kept_values))
    for row in range(len(sums)):
        gram = shift(pointer(sums), row * sums.shape[1])
        at = starts[row]
        end = starts[row + 1]
        while at < end:
            at, count, first, step, y = next_chunk(sample, at, end, source, buffer, SPAN)
            if bases == 2:
                left = (pointer(pairs), pair_stride, first)
                left_plain = (pointer(plain), plain_stride, first)
            else:
                left = (pointer(wide_pairs), height, pointer(in_order))
                left_plain = (pointer(wide_plain), right_height, pointer(in_order))
                shape = (pointer(offsets), pointer(widths), bases)
                _expand(pointer(pairs), pair_stride, shape, (first, step), count, left[0], height)
                shape = (pointer(offsets), shift(pointer(widths), bases), bases)
                _expand(pointer(plain), plain_stride, shape, (first, step), count, left_plain[0], right_height)
            last = shift(first, (bases - 1) * step)
            add_outer(gram, height, width, left, (last_pairs, pair_stride, last), None, count, False)
            add_weighted_outer(
                shift(gram, height * width), right_height, right_width,
                left_plain, (last_plain, plain_stride, last), y, count, False,
            )  # fmt: skip


def add_row_sums(rows: ModeRows, block: slice, tables: Tables, sample: Subsample, sums: np.ndarray) -> None:
    """Add the normal equations of a block of rows to `sums[block]`, laid out as `layout` says."""
    part = (rows.starts[block.start :], rows.others, rows.values)
    buffers = chunk_buffers(rows.others)
    if _is_narrow(tables.ranks):
        narrow.add_sums(part, tables.narrow, max(tables.ranks), tuple(sample), buffers, sums[block])
        return
    blocks = layout(tables.ranks).blocks
    span = 0 if len(rows.others) == 2 else SPAN
    wide = np.zeros((span, blocks[0])), np.zeros((span, blocks[2]))
    _add_sums(part, tables[:4], blocks, tuple(sample), (*buffers, *wide), sums[block])


def solve_row_sums(sums: np.ndarray, places: SumsLayout, pool: Pool = SERIAL) -> np.ndarray:
    """(rows, features): each row's least-squares coefficients."""
    step = padded(max(1, FACTOR_DOUBLES // len(places.lower)))
    out = np.empty((len(sums), len(places.right)))

    def solve(block: slice) -> None:
        for at in range(block.start, block.stop, step):
            part = sums[at : min(at + step, block.stop)]
            out[at : at + len(part)] = RowSystems(part, places.lower).solve(part.take(places.right, axis=1))

    pool.over_rows(solve, np.arange(len(sums) + 1), len(sums) * len(places.right) ** 3)
    return out


def useful_flops(ranks: Sequence[int]) -> int:
    """Multiplications and additions that one observation needs: 232 for two bases of rank 4."""
    return 2 * (math.prod(map(pair_count, ranks)) + math.prod(ranks))


@kernel
def _unpack(packed: np.ndarray, outer: np.ndarray, within: np.ndarray, gram: np.ndarray) -> None:
    for a in range(len(outer)):
        for b in range(len(outer)):
            source = shift(pointer(packed), outer[a, b] * packed.shape[1])
            for i in range(len(within)):
                for j in range(len(within)):
                    gram[a, i, b, j] = source[within[i, j]]


def core_equations(
    sums: np.ndarray, ranks: tuple[int, ...], basis: np.ndarray, pool: Pool
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations of the core, from one mode's row sums and that mode's basis.

    The unknowns have that mode first, then the others, whose `ranks` are given.
    """
    places = layout(ranks)
    rank = basis.shape[1]
    pairs = tables_of([basis]).pairs[:, : pair_count(rank)]
    blocks = row_blocks(np.arange(len(basis) + 1), sums.size * pair_count(rank) / 4, most=4)
    packed = reduce(np.add, pool.map(lambda block: pairs[block].T @ sums[block], blocks))
    gram = np.empty((rank, len(places.gram), rank, len(places.gram)))
    _unpack(packed, pair_numbers(rank), places.gram, gram)
    right = basis.T @ sums.take(places.right, axis=1)
    return gram.reshape(right.size, right.size), right.ravel()


@kernel
def _squared_error(
    rows: Any, tables: Any, slices: np.ndarray, in_order: np.ndarray, wide: np.ndarray, errors: np.ndarray
) -> None:
    starts, others, values = rows
    _, plain, offsets, widths = tables
    bases, m = others.shape
    height, width = slices.shape[1:]
    stride = plain.shape[1]
    last_table = shift(pointer(plain), offsets[bases - 1] * stride)
    shape = (pointer(offsets), shift(pointer(widths), bases), bases)
    for row in range(len(slices)):
        error = 0.0
        core = shift(pointer(slices), row * height * width)
        for at in range(starts[row], starts[row + 1], SPAN):
            count = min(SPAN, starts[row + 1] - at)
            first = shift(pointer(others), at)
            y = shift(pointer(values), at)
            last = shift(first, (bases - 1) * m)
            table = pointer(plain)
            step = stride
            if bases != 2:
                _expand(table, stride, shape, (first, m), count, pointer(wide), height)
                table = pointer(wide)
                step = height
                first = pointer(in_order)
            for t in range(count):
                b = shift(table, first[t] * step)
                c = shift(last_table, last[t] * stride)
                value = splat(0.0)
                for v in range(0, width, LANES):
                    fibre = splat(0.0)
                    for i in range(0, height, 4):
                        h = shift(core, i * width + v)
                        near = splat(b[i]) * load(h, 0) + splat(b[i + 1]) * load(h, width)
                        far = splat(b[i + 2]) * load(h, 2 * width) + splat(b[i + 3]) * load(h, 3 * width)
                        fibre = fibre + (near + far)
                    value = value + fibre * load(c, v)
                error += (y[t] - total(value)) ** 2
        errors[row] = error


def squared_error(rows: ModeRows, tables: Tables, coefficients: np.ndarray, pool: Pool) -> float:
    """Σ (value − prediction)² for (rows, features) coefficients, entry by entry to keep all digits."""
    last = tables.ranks[-1]
    height = coefficients.shape[1] // last
    slices = aligned_zeros(rows.size, -(-height // 4) * 4, padded(last))
    slices[:, :height, :last] = coefficients.reshape(rows.size, height, last)

    errors = np.empty(rows.size)

    def of_block(block: slice) -> None:
        part = (rows.starts[block.start :], rows.others, rows.values)
        if _is_narrow(tables.ranks):
            narrow.squared_error(part, (tables.plain, tables.offsets), max(tables.ranks), slices[block], errors[block])
            return
        in_order = np.arange(SPAN, dtype=rows.others.dtype)
        wide = np.zeros((SPAN, slices.shape[1]))
        _squared_error(part, tables[:4], slices[block], in_order, wide, errors[block])

    pool.over_rows(of_block, rows.starts, len(rows.values) * (60 + 4 * height * last))
    return float(errors.sum())
