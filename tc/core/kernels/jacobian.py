"""Residuals of a CP model and products with its Jacobian J, in one pass over the rows of a mode."""

from functools import partial
from typing import Any

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.khatri_rao import Factors, other_offsets
from tc.core.kernels.loops import QUAD, Code, Value, added, pieces, quads_of, totals, unrolled
from tc.core.kernels.rows import ModeRows, Weights
from tc.core.kernels.simd import LANES, aligned_zeros, load, padded, pointer, shift, splat, store, total
from tc.core.kernels.threads import Pool, scattered

MOST_QUADS = 4  # order 3 has its own loops up to this width
RESIDUAL_QUADS = 6  # and for residuals, which need fewer registers, up to this
_WIDTHS = range(1, MOST_QUADS + 1)
_UNWANTED = np.empty(0)


def _is_narrow(factors: Factors, quads: int = MOST_QUADS) -> bool:
    return len(factors.shape) == 3 and factors.rank <= QUAD * quads


def _pieces(address: Value, quads: int) -> list[tuple[int, int]]:
    return pieces(quads, LANES * (1 + address.points_to_singles))


def _row(address: Value, quads: int) -> list[Value]:
    return [(address + at).load(lanes) for at, lanes in _pieces(address, quads)]


@inner
def _run(rows: Any, weights: Any, row: int) -> Any:
    """The two other coordinates, the values and the weights of a row's entries, and their count."""
    starts, others, values = rows
    t = starts[row]
    index = pointer(others)
    js = shift(index, t)
    ks = shift(index, len(values) + t)
    return js, ks, shift(pointer(values), t), shift(pointer(weights), t), starts[row + 1] - t


@unrolled(range(1, RESIDUAL_QUADS + 1))
def _row_residuals(code: Code, quads: int, tables: Any, run: Any, out: Value, error: Value) -> None:
    first, bs, cs = tables
    js, ks, y, weights, count = run
    width = padded(QUAD * quads)
    a = _row(first, quads)

    def prediction(t: Value) -> Value:
        b = _row(bs + js[t] * width, quads)
        c = _row(cs + ks[t] * width, quads)
        return added([p * q * r for p, q, r in zip(a, b, c, strict=True)])

    sums = {lanes: code.variable(lanes) for lanes in (QUAD, 0)}
    for batch in code.batches(count, QUAD):
        predictions = totals([*map(prediction, batch)])
        t = batch[0]
        lanes = predictions.lanes
        differences = (y + t).load(lanes) - predictions
        (out + t).store(differences)
        sums[lanes].add(differences * (differences * (weights + t).load(lanes) if weights else differences))
    error.store(sums[QUAD].load(QUAD).folded(0) + sums[0].load(0))


@kernel
def _narrow_residuals(rows: Any, weights: Any, block: Any, model: Any, out: np.ndarray, errors: np.ndarray) -> None:
    """If the residuals are not wanted, each row's overwrite the last one's."""
    starts = rows[0]
    longest = 0
    for row in range(block[0], block[1]):
        longest = max(longest, starts[row + 1] - starts[row])
    room = out if len(out) else np.empty(longest)
    table, all_offsets, mode, quads = model
    offsets = other_offsets(all_offsets, mode)
    x = pointer(table)
    width = table.shape[1]
    for row in range(block[0], block[1]):
        tables = shift(x, (all_offsets[mode] + row) * width), shift(x, offsets[0] * width), shift(x, offsets[1] * width)
        target = shift(pointer(room), starts[row] if len(out) else 0)
        _row_residuals(quads, (tables, _run(rows, weights, row), target, shift(pointer(errors), row)))


@kernel
def _residuals(rows: Any, weights: Any, block: Any, model: Any, out: np.ndarray, errors: np.ndarray) -> None:
    starts, others, values = rows
    table, all_offsets, mode, _ = model
    offsets = other_offsets(all_offsets, mode)
    modes, m = others.shape
    width = table.shape[1]
    wanted = len(out) > 0
    x = pointer(table)
    index = pointer(others)
    y = pointer(values)
    for row in range(block[0], block[1]):
        error = 0.0
        for t in range(starts[row], starts[row + 1]):
            value = splat(0.0)
            for v in range(0, width, LANES):
                product = load(x, (all_offsets[mode] + row) * width + v)
                for k in range(modes):
                    product = product * load(x, (pointer(offsets)[k] + index[k * m + t]) * width + v)
                value = value + product
            residual = y[t] - total(value)
            error += residual * residual if weights is None else pointer(weights)[t] * residual * residual
            if wanted:
                pointer(out)[t] = residual
        errors[row] = error


def squared_error(
    rows: ModeRows, factors: Factors, pool: Pool, out: np.ndarray = _UNWANTED, weights: Weights = None, mode: int = 0
) -> float:
    """Σ weight · (value − prediction)². The residuals themselves go to `out`, if it is given."""
    errors = np.empty(rows.size)
    model = (factors.table, factors.offsets, mode, quads_of(factors.rank))

    def of_block(block: slice) -> None:
        ends = block.start, block.stop
        if _is_narrow(factors, RESIDUAL_QUADS):
            _narrow_residuals(tuple(rows), weights, ends, model, out, errors)
        else:
            _residuals(tuple(rows), weights, ends, model, out, errors)

    pool.over_rows(of_block, rows.starts, len(rows.values) * (50 + 5 * factors.rank))
    return float(errors.sum())


def residuals(rows: ModeRows, factors: Factors, pool: Pool, mode: int = 0) -> np.ndarray:
    out = np.empty(len(rows.values))
    squared_error(rows, factors, pool, out, mode=mode)
    return out


def _row_product(code: Code, case: int, tables: Any, places: Any, run: Any) -> None:
    """The case is the width, which is negated for the gradient."""
    quads = abs(case)
    x, dx, out = tables
    i, second, third = places
    js, ks, y, weights, count = run
    if x.points_to_singles and case != MOST_QUADS:
        return
    width = padded(QUAD * quads)
    parts = list(enumerate(_pieces(x, quads)))
    row = partial(_row, quads=quads)
    a = row(x + i)
    da = row(dx + i)
    sum_a = [code.variable(lanes, like=x) for _, (_, lanes) in parts]
    with code.loop(0, count) as t:
        j = js[t] * width
        k = ks[t] * width
        b = row(x + second + j)
        c = row(x + third + k)
        bc, ac, ab = ([p * q for p, q in zip(*pair, strict=True)] for pair in ((b, c), (a, c), (a, b)))
        if case < 0:
            s = y[t] - added([a[v] * bc[v] for v, _ in parts]).folded(0)
        else:
            db = row(dx + second + j)
            dc = row(dx + third + k)
            s = added([da[v] * bc[v] + db[v] * ac[v] + dc[v] * ab[v] for v, _ in parts]).folded(0)
        s = s * weights[t] if weights else s
        for v, (at, _) in parts:
            sum_a[v].add(s * bc[v])
            (out + second + j + at).add(s * ac[v])
            (out + third + k + at).add(s * ab[v])
    for v, (at, lanes) in parts:
        (out + i + at).store(sum_a[v].load(lanes))


_any_row_product = unrolled([*_WIDTHS, *(-quads for quads in _WIDTHS)])(_row_product)


@kernel
def _narrow_product(rows: Any, weights: Any, block: Any, tables: Any, offsets: np.ndarray, case: int) -> None:
    width = tables[0].shape[1]
    at = (pointer(tables[0]), pointer(tables[1]), pointer(tables[2]))
    for row in range(block[0], block[1]):
        _any_row_product(case, (at, (row * width, offsets[1] * width, offsets[2] * width), _run(rows, weights, row)))


@kernel
def _wide_product(rows: Any, weights: Any, block: Any, tables: Any, offsets: np.ndarray, gradient: bool) -> None:
    """For order 3."""
    x = pointer(tables[0])
    dx = pointer(tables[1])
    out = pointer(tables[2])
    width = tables[0].shape[1]
    for row in range(block[0], block[1]):
        js, ks, y, w, count = _run(rows, weights, row)
        for t in range(count):
            i = row * width
            j = (offsets[1] + js[t]) * width
            k = (offsets[2] + ks[t]) * width
            s = splat(0.0)
            for v in range(0, width, LANES):
                a = load(x, i + v)
                b = load(x, j + v)
                c = load(x, k + v)
                if gradient:
                    s = s + a * b * c
                else:
                    s = s + ((load(dx, i + v) * b + load(dx, j + v) * a) * c + load(dx, k + v) * a * b)
            s = splat(y[t] - total(s) if gradient else total(s))
            if weights is not None:
                s = s * splat(w[t])
            for v in range(0, width, LANES):
                sa = s * load(x, i + v)
                b = load(x, j + v)
                c = load(x, k + v)
                store(out, i + v, load(out, i + v) + s * b * c)
                store(out, j + v, load(out, j + v) + sa * c)
                store(out, k + v, load(out, k + v) + sa * b)


@kernel
def _product(rows: Any, weights: Any, block: Any, tables: Any, offsets: np.ndarray, gradient: bool) -> None:
    starts, others, values = rows
    order = len(others) + 1
    width = tables[0].shape[1]
    x = pointer(tables[0])
    dx = pointer(tables[1])
    out = pointer(tables[2])
    before = pointer(tables[3])
    at = pointer(tables[4])
    for row in range(block[0], block[1]):
        at[0] = row * width
        for t in range(starts[row], starts[row + 1]):
            for k in range(1, order):
                at[k] = (offsets[k] + others[k - 1, t]) * width
            s = splat(0.0)
            for v in range(0, width, LANES):
                product = splat(1.0)
                change = splat(0.0)
                for k in range(order):
                    store(before, k * width + v, product)
                    change = change * load(x, at[k] + v) + product * load(dx, at[k] + v)
                    product = product * load(x, at[k] + v)
                s = s + (product if gradient else change)
            s = splat(values[t] - total(s) if gradient else total(s))
            if weights is not None:
                s = s * splat(pointer(weights)[t])
            for v in range(0, width, LANES):
                after = s
                for k in range(order - 1, -1, -1):
                    store(out, at[k] + v, load(out, at[k] + v) + load(before, k * width + v) * after)
                    after = after * load(x, at[k] + v)


def _single(table: np.ndarray) -> np.ndarray:
    out = aligned_zeros(len(table), QUAD * MOST_QUADS // 2).view(np.float32)
    out[:, : table.shape[1]] = table
    return out


class Jacobian:
    """J at the given factors, and W, the entries' weights. Directions and results are shaped like `factors.table`."""

    def __init__(
        self, rows: ModeRows, factors: Factors, pool: Pool, weights: Weights = None, rough: bool = False
    ) -> None:
        """If `rough`, products with JᵀWJ may use single precision where that halves a row's vectors."""
        self._singles: Any = None
        is_short = len(rows.values) < 1e5 * min(factors.shape)  # longer sums would lose too many digits
        if rough and is_short and _is_narrow(factors) and factors.rank > 2 * QUAD:
            self._singles = _single(factors.table), None if weights is None else weights.astype(np.float32)
        self._rows = rows
        self._factors = factors
        self._pool = pool
        self._weights = weights
        self._direction = aligned_zeros(*factors.table.shape)

    def _product(self, gradient: bool) -> np.ndarray:
        factors = self._factors
        rows = tuple(self._rows)
        table = factors.table
        offsets = factors.offsets
        order = len(factors.shape)
        quads = quads_of(factors.rank)

        def of_block(ends: tuple[int, int], out: np.ndarray) -> None:
            tables = (table, self._direction, out)
            if _is_narrow(factors):
                _narrow_product(rows, self._weights, ends, tables, offsets, -quads if gradient else quads)
            elif order == 3:
                _wide_product(rows, self._weights, ends, tables, offsets, gradient)
            else:
                work = (np.empty((order, table.shape[1])), np.empty(order, np.int64))
                _product(rows, self._weights, ends, tables + work, offsets, gradient)

        return scattered(of_block, self._rows.starts, len(table), factors.rank, self._pool)

    def _single_product(self) -> np.ndarray:
        size = max(self._direction.max(), -self._direction.min()) or 1.0  # so that nothing underflows
        table, weights = self._singles
        direction = _single(self._direction / size)

        def of_block(ends: tuple[int, int], out: np.ndarray) -> None:
            tables = table, direction, _single(out)
            _narrow_product(tuple(self._rows), weights, ends, tables, self._factors.offsets, MOST_QUADS)
            out[:] = tables[2][:, : out.shape[1]]

        return size * scattered(of_block, self._rows.starts, len(table), self._factors.rank, self._pool)

    def descent(self) -> np.ndarray:
        """JᵀW(values − predictions)."""
        return self._product(gradient=True)

    def normal(self, direction: np.ndarray) -> np.ndarray:
        """JᵀWJ · direction."""
        self._direction[:] = direction
        return self._single_product() if self._singles else self._product(gradient=False)
