"""Weights for several predictions of the same cells, from their errors on held-out ones."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.optimize import nnls

PRIOR_BLOCKS = 30  # independent errors, by which a group's weights and spread are drawn toward those of all


def _on_simplex(gram: np.ndarray) -> np.ndarray:
    """The non-negative weights with sum 1 that minimize wᵀ·gram·w. A slight ridge shares a tie evenly."""
    gram = gram + np.diag(1e-3 * gram.diagonal() + 1e-12 * gram.trace() + 1e-300)
    root = np.linalg.cholesky(gram / gram.trace()).T
    weights = nnls(np.vstack([root, np.ones(len(gram))]), np.append(np.zeros(len(gram)), 1))[0]
    return weights / weights.sum()


def mixture(weights: np.ndarray, parts: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.add, map(np.multiply, weights, parts))


class Blend:
    """Weights that vary with each of a few groupings of the cells, such as their variable or the depth of their gap.

    `errors` is (parts, k). `worth` is each cell's share of one independent error, and `sizes` are the groupings' sizes.
    """

    def __init__(
        self, errors: np.ndarray, worth: np.ndarray, groups: Sequence[np.ndarray], sizes: Sequence[int]
    ) -> None:
        squares = np.mean(errors**2, axis=0)
        tempered = errors / (1 + squares / (PRIOR_BLOCKS * squares.mean() + 1e-300)) ** 0.5  # no one cell decides
        products = tempered[:, None] * tempered * worth
        whole = products.sum(axis=-1)
        self.overall, self.tables = _on_simplex(whole), []
        for group, size in zip(groups, sizes, strict=True):
            grams = np.apply_along_axis(lambda row: np.bincount(group, row, size), -1, products).T  # noqa: B023
            table, counts = np.tile(self.overall, (size, 1)), np.bincount(group, worth, size)
            for at in np.flatnonzero(counts > 1):
                share = counts[at] / (counts[at] + PRIOR_BLOCKS)
                # A part that is far off elsewhere may only have been spared here, so some of all errors are added.
                level = (self.overall @ grams[at] @ self.overall) / (self.overall @ whole @ self.overall + 1e-300)
                table[at] += share * (_on_simplex(grams[at] + (1 - share) * level * whole) - self.overall)
            self.tables.append(table)

    def mix(self, parts: Sequence[np.ndarray], groups: Sequence[np.ndarray]) -> np.ndarray:
        """The first grouping's weights, and what the others would change at half strength, since they overlap."""
        total, mixed = np.zeros(parts[0].shape), np.zeros(parts[0].shape)
        for number, (part, overall) in enumerate(zip(parts, self.overall, strict=True)):
            first, *rest = (table[:, number][group] for table, group in zip(self.tables, groups, strict=True))
            weight = np.maximum(first + sum(other - overall for other in rest) / 2, 0)
            total += weight
            mixed += weight * part
        return mixed / total


def factors_by_group(
    sizes_of_errors: np.ndarray, worth: np.ndarray, groups: Sequence[np.ndarray], sizes: Sequence[int], prior: float
) -> list[np.ndarray]:
    """A factor for each group of each grouping, such that an error's typical size is the product of its groups'."""
    left, factors = sizes_of_errors + 1e-300, []
    for group, size in zip(groups, sizes, strict=True):
        typical = np.average(left, weights=worth) if len(left) else 1.0
        sums, counts = np.bincount(group, left * worth, size), np.bincount(group, worth, size)
        factors.append((sums + prior * typical) / (counts + prior))
        left = left / factors[-1][group]
    return factors
