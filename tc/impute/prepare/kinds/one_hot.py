"""A one-hot group: columns of 0 and 1 that together are one category."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tc.impute.prepare.kinds.category import Category

EVIDENCE = 5.0  # rows with two ones that chance would give, beyond the logarithm of the pairs tried
EXHAUSTIVE = 0.85  # the columns' shares of ones add up to more than this, unless a level has been dropped


@dataclass(frozen=True)
class OneHot(Category):
    def describe(self) -> str:
        return "one-hot group"

    def _is_possible(self, values: np.ndarray) -> np.ndarray:
        """(k, L): the levels that agree with each row's observed columns."""
        return (values == 1) @ (1 - self.levels).T + (values == 0) @ self.levels.T == 0

    def numbers(self, values: np.ndarray) -> np.ndarray:
        is_possible = self._is_possible(values)
        return np.where(is_possible.sum(axis=1) == 1, is_possible.argmax(axis=1), -1)

    def _prior(self, given: np.ndarray) -> np.ndarray:
        return np.where(self._is_possible(given), 0, -1e3)


def one_hot_groups(table: np.ndarray, candidates: list[int]) -> Iterator[tuple[list[int], OneHot]]:
    """Among some columns that hold only 0 and 1, those of which no row has two ones, beyond chance."""
    ones = (table[:, candidates] == 1).astype(np.float32)
    known = np.isfinite(table[:, candidates]).astype(np.float32)
    shares = ones.sum(axis=0) / known.sum(axis=0)
    together = ones.T @ ones
    expected = known.T @ known * np.outer(shares, shares)
    free = np.ones(len(candidates), bool)
    for first in range(len(candidates)):
        group = []
        is_exclusive = free & (np.arange(len(free)) >= first) & free[first]
        while is_exclusive.any():
            group.append(int(is_exclusive.argmax()))
            is_exclusive &= together[group[-1]] == 0
        if np.triu(expected[np.ix_(group, group)], 1).sum() > EVIDENCE + 2 * math.log(len(candidates)):
            free[group], columns = False, [candidates[k] for k in group]
            has_none = (table[:, columns] == 0).all(axis=1).any() or shares[group].sum() < EXHAUSTIVE
            yield columns, OneHot(np.eye(len(group) + has_none, len(group)))
