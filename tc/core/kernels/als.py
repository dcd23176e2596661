"""One factor's update in alternating least squares, with side data, smoothness and non-negativity.

The factors are stacked in one table. Below those of the tensor's d modes is one more, with a row for each column of
side data. The objective is

    error + Σ side weight · (side value − its two rows' inner product)² + Σ smoothing[k, r] · roughness[k, r],

where a roughness is the sum of squared second differences of component r's tensor along mode k.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels.banded import minimize
from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.simd import pointer, shift

REVIVAL = 1e-12  # the entries of a column that would be zero, from which no later update could bring it back


class Links(NamedTuple):
    """Side data. Each value links two rows of the table, and is listed under both."""

    starts: np.ndarray  # (rows + 1,)
    partners: np.ndarray
    values: np.ndarray
    weights: np.ndarray


class Terms(NamedTuple):
    """All of the objective but the tensor's entries."""

    offsets: np.ndarray  # (d + 2,): where each factor's rows begin
    links: Links
    is_coupled: np.ndarray  # (d,): whether the mode has side data
    is_nonnegative: np.ndarray  # (d + 1,)
    smoothing: np.ndarray  # (d + 1, r)
    background: float  # the rate that the Poisson loss adds, or 0 for least squares


@inner
def _column_sizes(terms: Terms, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two (d + 1, r) arrays: each column's squared norm, and its smoothing times its roughness over that."""
    squares = np.zeros_like(terms.smoothing)
    penalties = np.zeros_like(terms.smoothing)
    for mode in range(len(squares)):
        first = terms.offsets[mode]
        last = terms.offsets[mode + 1]
        for r in range(squares.shape[1]):
            square = 1e-300
            for i in range(first, last):
                square += table[i, r] * table[i, r]
            squares[mode, r] = square
            if terms.smoothing[mode, r] > 0:
                for i in range(first + 2, last):
                    bend = table[i, r] - 2 * table[i - 1, r] + table[i - 2, r]
                    penalties[mode, r] += terms.smoothing[mode, r] * bend * bend / square
    return squares, penalties


@inner
def _penalty_weights(terms: Terms, table: np.ndarray, mode: int, ridge: float) -> tuple[np.ndarray, np.ndarray]:
    """What the penalties charge for each of one mode's columns: for its squared norm, and for its roughness."""
    squares, penalties = _column_sizes(terms, table)
    order = len(squares) - 1
    ridges = np.zeros(squares.shape[1])
    stiffness = np.zeros(squares.shape[1])
    for r in range(len(ridges)):
        size = 1.0 if mode < order else 0.0
        for k in range(order):
            if k != mode:
                size *= squares[k, r]
                ridges[r] += penalties[k, r]
        ridges[r] = ridges[r] * size + (ridge if mode < order else 0.0)
        stiffness[r] = terms.smoothing[mode, r] * size
    return ridges, stiffness


@inner
def _add_roughness(matrix: Any, size: int, rank: int, stiffness: np.ndarray) -> None:
    """Add DᵀD for each column, where D takes second differences. The band is 2r wide."""
    stencil = (1.0, -2.0, 1.0)
    for i in range(size - 2):
        for r in range(rank):
            for a in range(3):
                for b in range(a + 1):
                    matrix[((i + a) * rank + r) * (2 * rank + 1) + (a - b) * rank] += (
                        stiffness[r] * stencil[a] * stencil[b]
                    )


@inner
def _revive(table: np.ndarray, first: int, last: int, rank: int) -> None:
    for r in range(rank):
        i = first
        while i < last and abs(table[i, r]) < REVIVAL / 2:
            i += 1
        if i == last:
            for i in range(first, last):
                table[i, r] = REVIVAL * (1 + (i + r) % (r + 2))  # no two such columns are alike


@kernel
def update(
    terms: Terms, table: np.ndarray, mode: int, ridge: float, step: float, sums: np.ndarray, errors: np.ndarray
) -> float:
    """Move one factor `step` of the way to the best one, given what `linearize` left. Returns the predicted error.

    The rows of a smooth factor form one system. Otherwise each row is a system of its own.
    """
    rank = terms.smoothing.shape[1]
    width = table.shape[1]
    first = terms.offsets[mode]
    size = terms.offsets[mode + 1] - first
    ridges, stiffness = _penalty_weights(terms, table, mode, ridge)
    is_smooth = terms.smoothing[mode, 0] > 0
    joined = size if is_smooth else 1
    band = 2 * rank if is_smooth else rank - 1
    unknowns = joined * rank
    room = np.empty(unknowns * (2 * band + 6))
    links = terms.links
    error = 0.0
    for begin in range(0, size, joined):
        right = pointer(room)
        start = shift(right, unknowns)
        x = shift(start, unknowns)
        is_free = shift(x, unknowns)
        matrix = shift(is_free, unknowns)
        factor = shift(matrix, unknowns * (band + 1))
        for p in range(unknowns * (band + 1)):
            matrix[p] = 0.0
        for i in range(joined):
            row = first + begin + i
            gram = shift(pointer(sums), (begin + i) * sums.shape[1] * width)
            for j in range(rank):
                at = i * rank + j
                value = gram[rank * width + j]
                for k in range(rank):
                    value += gram[max(j, k) * width + min(j, k)] * table[row, k]
                for k in range(j + 1):
                    matrix[at * (band + 1) + j - k] = gram[j * width + k]
                matrix[at * (band + 1)] += ridges[j]
                for t in range(links.starts[row], links.starts[row + 1]):
                    partner = shift(pointer(table), links.partners[t] * width)
                    value += links.weights[t] * partner[j] * links.values[t]
                    for k in range(j + 1):
                        matrix[at * (band + 1) + j - k] += links.weights[t] * partner[j] * partner[k]
                right[at] = value
                start[at] = table[row, j]
        if is_smooth:
            _add_roughness(matrix, size, rank, stiffness)
        minimize(matrix, right, unknowns, band, terms.is_nonnegative[mode], start, (is_free, factor), x)
        for i in range(joined):
            gram = shift(pointer(sums), (begin + i) * sums.shape[1] * width)
            error += errors[begin + i]
            for j in range(rank):
                at = i * rank + j
                moved = step * x[at] + (1 - step) * start[at]
                table[first + begin + i, j] = moved
                start[at] = moved - start[at]
                change = gram[j * width + j] * start[at] - 2 * gram[rank * width + j]
                for k in range(j):
                    change += 2 * gram[j * width + k] * start[i * rank + k]
                error += change * start[at]
    _revive(table, first, first + size, rank)
    return error


@inner
def balance(terms: Terms, table: np.ndarray) -> float:
    """Give each component the same norm in every mode, in place. Returns the sum of those squared norms."""
    squares, _ = _column_sizes(terms, table)
    order = len(squares) - 1
    total = 0.0
    for r in range(squares.shape[1]):
        common = 1.0
        for mode in range(order):
            common *= squares[mode, r] ** (1 / order)
        total += order * common
        for mode in range(order):
            scale = math.sqrt(common / squares[mode, r])
            for i in range(terms.offsets[mode], terms.offsets[mode + 1]):
                table[i, r] *= scale
            if terms.is_coupled[mode]:
                for i in range(terms.offsets[order], terms.offsets[order + 1]):
                    begin = terms.links.starts[i]
                    if terms.offsets[mode] <= terms.links.partners[begin] < terms.offsets[mode + 1]:
                        table[i, r] /= scale
    return total


@inner
def penalty(terms: Terms, table: np.ndarray) -> float:
    """The objective less the tensor's error."""
    squares, penalties = _column_sizes(terms, table)
    order = len(squares) - 1
    rank = squares.shape[1]
    total = 0.0
    for r in range(rank):
        size = 1.0
        roughness = 0.0
        for mode in range(order):
            size *= squares[mode, r]
            roughness += penalties[mode, r]
        total += size * roughness
    links = terms.links
    for row in range(terms.offsets[order], terms.offsets[order + 1]):
        for t in range(links.starts[row], links.starts[row + 1]):
            residual = links.values[t]
            for r in range(rank):
                residual -= table[row, r] * table[links.partners[t], r]
            total += links.weights[t] * residual * residual
    return total
