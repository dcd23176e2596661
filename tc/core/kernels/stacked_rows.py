"""The normal equations of every factor's rows, from entries that are sorted for all modes in one set of arrays.

Arrays whose number does not depend on the order let one compiled loop run whole sweeps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.khatri_rao import MOST_QUADS, emit_narrow_sums, gather_features
from tc.core.kernels.loops import QUAD, Code, Value, unrolled
from tc.core.kernels.simd import LANES, load, pointer, shift, splat, total
from tc.core.kernels.threads import Pool
from tc.core.kernels.tiles import CHUNK, add_weighted_outer

MOST_OTHERS = 3  # up to order 4, narrow rows have loops of their own


class StackedRows(NamedTuple):
    """Row i of the stacked factors has the entries `starts[i]:starts[i + 1]`, so each entry is here d times."""

    starts: np.ndarray  # (Σn + 1,)
    others: np.ndarray  # (d − 1, d·m): the coordinates in the other modes
    values: np.ndarray  # (d·m,)
    weights: np.ndarray  # (d·m,), or empty
    energies: np.ndarray  # (Σn,): Σ weight · value² of each row
    offsets: np.ndarray  # (d + 1,): where each mode's rows begin


@kernel
def _sort_mode(coordinates: np.ndarray, values: np.ndarray, weights: np.ndarray, mode: int, rows: StackedRows) -> None:
    order, count = coordinates.shape
    keys = coordinates[mode]
    first = rows.offsets[mode]
    cursors = np.zeros(rows.offsets[mode + 1] - first, np.int64)
    for t in range(count):
        cursors[keys[t]] += 1
    at = mode * count
    for i in range(len(cursors)):
        rows.starts[first + i] = at
        at += cursors[i]
        cursors[i] = rows.starts[first + i]
    is_weighted = len(weights) > 0
    for t in range(count):
        at = cursors[keys[t]]
        cursors[keys[t]] = at + 1
        for k in range(order - 1):
            rows.others[k, at] = coordinates[k + (k >= mode), t]
        rows.values[at] = values[t]
        if is_weighted:
            rows.weights[at] = weights[t]
        rows.energies[first + keys[t]] += values[t] * values[t] * (weights[t] if is_weighted else 1.0)


def stacked_rows(
    coordinates: np.ndarray, values: np.ndarray, weights: np.ndarray, shape: tuple[int, ...], pool: Pool
) -> StackedRows:
    """From read-only (d, m) coordinates, values and weights. No weights are an empty array."""
    order, count = coordinates.shape
    rows = StackedRows(
        starts=np.full(sum(shape) + 1, order * count),
        others=np.empty((order - 1, order * count), coordinates.dtype),
        values=np.empty(order * count),
        weights=np.empty(order * len(weights)),
        energies=np.zeros(sum(shape)),
        offsets=np.cumsum([0, *shape]),
    )
    pool.map(lambda mode: _sort_mode(coordinates, values, weights, mode, rows), range(order))
    return rows


@unrolled(range(2 * MOST_OTHERS * MOST_QUADS))
def _narrow_row(code: Code, case: int, table: Value, offsets: Value, entries: Any, out: Value) -> None:
    """The case counts through unweighted and weighted, then the other modes, then the quads."""
    others, step, y, weights, count = entries
    modes = range(case // 2 % MOST_OTHERS + 1)
    quads = case // (2 * MOST_OTHERS) + 1
    tables = [table + offsets[k] for k in modes]
    indices = [others + step * k for k in modes]
    emit_narrow_sums(code, quads, tables, indices, (y, weights if case % 2 else None, count), out)


@inner
def _other_offsets(offsets: np.ndarray, mode: int, scale: int) -> np.ndarray:
    others = np.empty(len(offsets) - 2, np.int64)
    for k in range(len(others)):
        others[k] = offsets[k + (k >= mode)] * scale
    return others


@inner
def _narrow_sums(rows: StackedRows, model: Any, mode: int, block: Any, sums: np.ndarray, errors: np.ndarray) -> None:
    """The error comes from an expanded square, which costs nothing and keeps half of the digits."""
    table, rank, places = model
    width = table.shape[1]
    offsets = _other_offsets(rows.offsets, mode, width)
    case = 2 * (MOST_OTHERS * ((rank - 1) // QUAD) + len(offsets) - 1) + (len(rows.weights) > 0)
    loose = np.empty(32 * LANES)
    for i in range(block[0], block[1]):
        row = rows.offsets[mode] + i
        at = rows.starts[row]
        entries = (
            shift(pointer(rows.others), at),
            len(rows.values),
            shift(pointer(rows.values), at),
            shift(pointer(rows.weights), at),
            rows.starts[row + 1] - at,
        )
        _narrow_row(case, (pointer(table), pointer(offsets), entries, pointer(loose)))
        out = shift(pointer(sums), i * sums.shape[1] * width)
        for p in range(places.shape[1]):
            out[places[1, p]] = pointer(loose)[places[0, p]]
        x = shift(pointer(table), row * width)
        error = rows.energies[row]
        for j in range(rank):
            right = out[rank * width + j]
            descent = right
            for k in range(rank):
                descent -= out[max(j, k) * width + min(j, k)] * x[k]
            out[rank * width + j] = descent
            error -= x[j] * (right + descent)
        errors[i] = error


@inner
def _poisson(value: float, rate: float, background: float) -> tuple[float, float, float]:
    """The deviance, and the residual and weight of a least-squares step that does not overshoot."""
    count = value + background
    ratio = count / (rate + background)
    caution = max(ratio, 1.0)
    return 2 * (count * math.log(ratio) - value + rate), (value - rate) / caution, caution * ratio / count


@inner
def _general_sums(
    rows: StackedRows, model: Any, mode: int, block: Any, background: float, sums: np.ndarray, errors: np.ndarray
) -> None:
    table, rank, _ = model
    height, width = sums.shape[1:]
    offsets = _other_offsets(rows.offsets, mode, 1)
    stride = width + LANES
    features = np.zeros(CHUNK * stride)
    weights = np.empty(CHUNK)
    in_order = np.arange(CHUNK)
    for i in range(block[0], block[1]):
        row = rows.offsets[mode] + i
        f = pointer(features)
        x = shift(pointer(table), row * width)
        out = shift(pointer(sums), i * height * width)
        for p in range(height * width):
            out[p] = 0.0
        error = 0.0
        for at in range(rows.starts[row], rows.starts[row + 1], CHUNK):
            count = min(CHUNK, rows.starts[row + 1] - at)
            chunk = shift(pointer(rows.others), at), len(rows.values)
            gather_features(pointer(table), width, pointer(offsets), len(offsets), chunk, count, f, stride)
            for t in range(count):
                products = splat(0.0)
                for v in range(0, width, LANES):
                    products = products + load(f, t * stride + v) * load(x, v)
                value = pointer(rows.values)[at + t]
                residual = value - total(products)
                loss = residual * residual
                curvature = 1.0
                if background > 0:
                    loss, residual, curvature = _poisson(value, total(products), background)
                weight = pointer(rows.weights)[at + t] if len(rows.weights) else 1.0
                error += weight * loss
                pointer(weights)[t] = weight * curvature
                f[t * stride + rank] = residual  # as one more feature, whose row is the descent
            operand = (f, stride, pointer(in_order))
            add_weighted_outer(out, height, width, operand, operand, pointer(weights), count, True)
        errors[i] = error


@kernel
def linearize(
    rows: StackedRows, model: Any, mode: int, block: Any, loss: Any, sums: np.ndarray, errors: np.ndarray
) -> None:
    """For a block of one mode's rows: each one's error, Gram matrix G and descent g.

    Moving the row by δ changes its error by δᵀGδ − 2gᵀδ. G is the lower triangle of `sums[i, :r, :r]`, and g is
    `sums[i, r, :r]`. `loss` is the background rate of the Poisson loss or else 0, and whether all digits are needed.
    """
    background, is_precise = loss
    is_narrow = model[1] <= QUAD * MOST_QUADS and len(rows.others) <= MOST_OTHERS
    if is_narrow and background == 0 and not is_precise:
        _narrow_sums(rows, model, mode, block, sums, errors)
    else:
        _general_sums(rows, model, mode, block, background, sums, errors)
