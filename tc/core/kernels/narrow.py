"""The Kronecker kernels for two bases of rank 4 or less, where a general tile would be mostly padding.

A basis row's numbers are its distinct products and then its entries. A vector of sums pairs a few numbers of
the first basis, each repeated in that basis's table, with a few of the second, which a load repeats for free.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels.compiler import kernel
from tc.core.kernels.loops import QUAD, Code, Value, added, totals, unrolled
from tc.core.kernels.simd import LANES, aligned_zeros, padded, pointer, shift
from tc.core.kernels.subsample import SPAN, next_chunk

REGISTERS = 24 if LANES == 8 else 12  # for sums
_RANKS = range(1, QUAD + 1)


def pair_count(rank: int) -> int:
    return rank * (rank + 1) // 2


class _Term(NamedTuple):
    vector: int  # of the first basis's table
    start: int  # among the second's numbers
    lanes: int


class Plan(NamedTuple):
    repeated: np.ndarray  # the first basis's numbers, as its table lists them
    terms: list[_Term]
    places: np.ndarray  # of each product of two numbers, among the sums


@cache
def plan(rank: int) -> Plan:
    pairs = pair_count(rank)
    lanes = np.arange(LANES)
    vectors: list[np.ndarray] = []
    terms = []
    for begin, end in ((0, pairs), (pairs, pairs + rank)):
        step = LANES if end - begin <= LANES else QUAD
        for at in range(begin, end, step):
            count = LANES // max(2, 1 << (min(step, end - at) - 1).bit_length())  # as many as fit beside these
            terms += [_Term(len(vectors), start, count) for start in range(begin, end, count)]
            vectors.append(np.minimum(at + lanes // count, end - 1))
    terms.sort(key=lambda term: term.start)  # so that a pass over some of them shares its loads
    places = np.zeros((pairs + rank, pairs + rank + LANES), np.int64)
    for number, (vector, start, count) in enumerate(terms):
        places[vectors[vector], start + lanes % count] = number * LANES + lanes
    return Plan(np.concatenate(vectors), terms, places)


def sums_length(rank: int) -> int:
    return len(plan(rank).terms) * LANES


def _width(rank: int) -> int:
    return padded(max(term.start + term.lanes for term in plan(rank).terms))


def tables_of(pairs: np.ndarray, plain: np.ndarray, cut: int, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """From the stacked tables of two bases, of which the second begins at row `cut`."""
    numbers = aligned_zeros(len(pairs), _width(rank))
    numbers[:, : pair_count(rank)] = pairs[:, : pair_count(rank)]
    numbers[:, pair_count(rank) :][:, :rank] = plain[:, :rank]
    first = aligned_zeros(cut, len(plan(rank).repeated))
    return numbers[:cut].take(plan(rank).repeated, axis=1, out=first, mode="clip"), numbers[cut:]


@unrolled(_RANKS)
def _add_chunk(code: Code, rank: int, tables: Any, run: Any, out: Value) -> None:
    js, ks, y, count = run
    repeated, terms, _ = plan(rank)
    for numbers in np.array_split(range(len(terms)), -(-len(terms) // REGISTERS)):
        # Few sums would each wait for their own last addition, so then two entries have a set each.
        sets = [
            {int(number): code.variable(LANES) for number in numbers}
            for _ in range(1 + (2 * len(terms) <= min(REGISTERS, 16)))
        ]
        for batch in code.batches(count, len(sets)):
            for t, sums in zip(batch, sets, strict=False):
                first = tables[0] + js[t] * len(repeated)
                second = tables[1] + ks[t] * _width(rank)
                lefts = [(first + at).load(LANES) for at in range(0, len(repeated), LANES)]
                lefts[-1] *= y[t]  # the entries themselves, for the right side
                for number, total in sums.items():
                    total.add(lefts[terms[number].vector] * (second + terms[number].start).load(terms[number].lanes))
        for number in sets[0]:
            (out + number * LANES).add(added([sums[number].load(LANES) for sums in sets]))


@kernel
def add_sums(rows: Any, tables: Any, rank: int, sample: Any, buffers: Any, sums: np.ndarray) -> None:
    starts, others, values = rows
    both = (pointer(tables[0]), pointer(tables[1]))
    source = (pointer(others), 2, len(values), pointer(values))
    buffer = (pointer(buffers[0]), pointer(buffers[1]))
    for row in range(len(sums)):
        at = starts[row]
        end = starts[row + 1]
        out = shift(pointer(sums), row * sums.shape[1])
        most = SPAN if sums.shape[1] > REGISTERS * LANES else end  # several passes need the rows to stay in cache
        while at < end:
            at, count, js, step, y = next_chunk(sample, at, end, source, buffer, most)
            _add_chunk(rank, (both, (js, shift(js, step), y, count), out))


@unrolled(_RANKS)
def _row_error(code: Code, rank: int, core: Value, plain: Any, run: Any, error: Value) -> None:
    js, ks, y, count = run
    fibres = [(core + i * LANES).load(QUAD) for i in range(rank)]
    sums = {n: code.variable(n) for n in (QUAD, 0)}

    def prediction(t: Value) -> Value:
        b = plain[0] + js[t] * LANES
        c = plain[1] + ks[t] * LANES
        return added([b[i] * fibre for i, fibre in enumerate(fibres)]) * c.load(QUAD)

    for batch in code.batches(count, QUAD):
        predictions = totals([*map(prediction, batch)])
        residuals = (y + batch[0]).load(predictions.lanes) - predictions
        sums[residuals.lanes].add(residuals * residuals)
    error.store(sums[QUAD].load(QUAD).folded(0) + sums[0].load(0))


@kernel
def squared_error(rows: Any, tables: Any, rank: int, slices: np.ndarray, errors: np.ndarray) -> None:
    """Each row's, from its (4, LANES) slice of the core."""
    starts, others, values = rows
    plain, offsets = tables
    both = (pointer(plain), shift(pointer(plain), offsets[1] * LANES))
    index = pointer(others)
    for row in range(len(slices)):
        t = starts[row]
        run = shift(index, t), shift(index, len(values) + t), shift(pointer(values), t), starts[row + 1] - t
        _row_error(rank, (shift(pointer(slices), row * QUAD * LANES), both, run, shift(pointer(errors), row)))
