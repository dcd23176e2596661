"""Which cells are observed, and the noise on them. A new pattern or kind of noise is one function in a table."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from tc.synthetic import random_cells

BLOCK_SIDE = 4
SKEW = 0.5  # the k-th likeliest slice of a mode has the weight k ** -SKEW
OUTLIER_SHARE = 0.05
LISTED = 20  # cells for each entry, up to which it is quicker to list all cells than to reject repeats

Rng = np.random.Generator


class Cells(Protocol):
    """Those that can be observed. Each method gives exactly m of them, as (m, d) indices."""

    shape: tuple[int, ...]

    def uniform(self, m: int, rng: Rng) -> np.ndarray: ...

    def tiles(self, sides: Sequence[int], m: int, rng: Rng) -> np.ndarray:
        """Random tiles of a regular grid. Each is whole, but for the last."""

    def weighted(self, weights: Sequence[np.ndarray], m: int, rng: Rng) -> np.ndarray:
        """Without replacement, with chances in proportion to the product of the weights of a cell's slices."""


class ListedCells:
    def __init__(self, cells: np.ndarray, shape: tuple[int, ...]) -> None:
        self.cells = cells
        self.shape = shape

    def uniform(self, m: int, rng: Rng) -> np.ndarray:
        return self.cells[rng.choice(len(self.cells), m, replace=False)]

    def tiles(self, sides: Sequence[int], m: int, rng: Rng) -> np.ndarray:
        numbers = np.unique(self.cells // sides, axis=0, return_inverse=True)[1].ravel()
        turns = rng.permutation(numbers.max() + 1)[numbers]
        return self.cells[np.argsort(turns, kind="stable")[:m]]

    def weighted(self, weights: Sequence[np.ndarray], m: int, rng: Rng) -> np.ndarray:
        logs = sum(np.log(weight)[index] for weight, index in zip(weights, self.cells.T, strict=True))
        return self.cells[np.argsort(-(logs + rng.gumbel(size=len(self.cells))))[:m]]


class AllCells:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    def uniform(self, m: int, rng: Rng) -> np.ndarray:
        return random_cells(self.shape, m, rng)

    def tiles(self, sides: Sequence[int], m: int, rng: Rng) -> np.ndarray:
        grid = [math.ceil(size / side) for size, side in zip(self.shape, sides, strict=True)]
        offsets = np.argwhere(np.ones(sides, bool))
        count = math.ceil(m / len(offsets))
        while True:  # tiles at an edge are smaller, so it may take more
            corners = rng.permutation(random_cells(grid, min(count, math.prod(grid)), rng)).astype(np.intp) * sides
            cells = (corners[:, None] + offsets).reshape(-1, len(grid))
            cells = cells[(cells < self.shape).all(axis=1)]
            if len(cells) >= m:
                return cells[:m]
            count *= 2

    def weighted(self, weights: Sequence[np.ndarray], m: int, rng: Rng) -> np.ndarray:
        if math.prod(self.shape) <= LISTED * m:
            return ListedCells(np.argwhere(np.ones(self.shape, bool)), self.shape).weighted(weights, m, rng)
        cells = np.empty((0, len(self.shape)), np.intp)
        while len(cells) < m:
            more = [rng.choice(len(weight), m - len(cells), p=weight / weight.sum()) for weight in weights]
            cells = np.unique(np.vstack([cells, np.transpose(more)]), axis=0)
        return cells


def uniform(cells: Cells, m: int, rng: Rng) -> np.ndarray:
    return cells.uniform(m, rng)


def fibres(cells: Cells, m: int, rng: Rng) -> np.ndarray:
    """Whole fibres along the last mode."""
    *others, length = cells.shape
    sides = [1] * len(others) + [length]
    return cells.tiles(sides, m, rng)


def blocks(cells: Cells, m: int, rng: Rng) -> np.ndarray:
    """Cubes of neighbouring cells."""
    return cells.tiles([min(BLOCK_SIDE, size) for size in cells.shape], m, rng)


def skewed(cells: Cells, m: int, rng: Rng) -> np.ndarray:
    """Some slices of each mode are much likelier than others."""
    return cells.weighted([rng.permutation(np.arange(1, size + 1) ** -SKEW) for size in cells.shape], m, rng)


def gaussian(m: int, rng: Rng) -> np.ndarray:
    return rng.standard_normal(m)


def laplace(m: int, rng: Rng) -> np.ndarray:
    return rng.laplace(scale=math.sqrt(0.5), size=m)


def outliers(m: int, rng: Rng) -> np.ndarray:
    """A few entries have all of the noise, and the others are exact."""
    return np.where(rng.random(m) < OUTLIER_SHARE, rng.standard_normal(m) / math.sqrt(OUTLIER_SHARE), 0)


SAMPLERS: dict[str, Callable[[Cells, int, Rng], np.ndarray]] = {
    "uniform": uniform,
    "fibres": fibres,
    "blocks": blocks,
    "skewed": skewed,
}
# Each has the variance 1.
NOISES: dict[str, Callable[[int, Rng], np.ndarray]] = {"gaussian": gaussian, "laplace": laplace, "outliers": outliers}
