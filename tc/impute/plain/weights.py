"""Weights for each group of holes, from the errors on held-out cells. A group is a variable, a level and a pattern."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tc.core.statistics import TINY
from tc.impute.baselines.patterns import PATTERNS, likeness
from tc.impute.blend import on_simplex

BORROWED = 10  # independent errors that a group takes from its variable's other patterns, and from other variables
WORST_RATIO = 10  # of a candidate's mean square to the best one's, as other groups see it
WILD = 30  # typical squared errors, from which one cell's errors are scaled down in a small group


def _without_wild(errors: np.ndarray, averaging: csr_array, at: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A cell that every candidate misses by far should not decide.

    On skewed data, scaling such cells down favours low predictions. So the limit grows with the root of the count.
    """
    least = np.min(errors**2, axis=0)
    limits = WILD * np.sqrt(1 + counts / WILD) * (averaging @ least)
    return errors / np.sqrt(1 + least / (limits[at] + TINY))


def _units(squares: np.ndarray, groups: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The least of each group's mean squares. A few errors may be small by luck, so their variable's set a floor."""
    owners = groups // PATTERNS
    sums = np.min([np.bincount(owners, counts * each) for each in squares.T], axis=0)
    floors = sums[owners] / np.bincount(owners, counts)[owners] * BORROWED / (BORROWED + counts)
    return np.max([squares.min(axis=1), floors, 1e-12 * squares.max(axis=1)], axis=0) + TINY


class Evidence(NamedTuple):
    """For each group that has held-out cells."""

    groups: np.ndarray  # ascending
    counts: np.ndarray  # of independent errors
    grams: np.ndarray  # (groups, candidates, candidates): mean products of errors, over the least mean square

    @classmethod
    def of(cls, errors: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> "Evidence":
        """`errors` is (candidates, k)."""
        found, at = np.unique(groups, return_inverse=True)
        counts = np.bincount(at, weights)
        averaging = csr_array((weights / counts[at], (at, np.arange(len(at)))))
        errors = _without_wild(errors, averaging, at, counts)
        grams = np.stack([averaging @ (errors * row).T for row in errors], axis=1)
        return cls(found, counts, grams / _units(grams.diagonal(axis1=1, axis2=2), found, counts)[:, None, None])

    def alike(self, groups: np.ndarray) -> np.ndarray:
        """For these groups: the independent errors of all variables in their pattern, with a part of similar ones'."""
        return (np.bincount(self.groups % PATTERNS, self.counts, PATTERNS) @ likeness())[groups % PATTERNS]

    def pooled(self, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For these groups: the sums of products with what they borrow, and their own counts."""
        squares = self.grams.diagonal(axis1=1, axis2=2)
        limits = np.sqrt(np.minimum(WORST_RATIO / (squares + TINY), 1))
        tempered = (self.grams * limits[:, None] * limits[:, :, None]).reshape(len(self.groups), -1)
        owners, patterns = np.divmod(self.groups, PATTERNS)
        by_pattern = likeness()[:, patterns] * self.counts
        of_all = by_pattern @ tempered / by_pattern.sum(axis=1, keepdims=True)
        sums = np.empty((len(groups), tempered.shape[1]))
        for number, (owner, pattern) in enumerate(zip(*np.divmod(groups, PATTERNS), strict=True)):
            own = slice(*np.searchsorted(owners, [owner, owner + 1]))
            shares = by_pattern[pattern, own]
            sums[number] = BORROWED * (of_all[pattern] + shares @ tempered[own] / (shares.sum() + 1))
        at = np.searchsorted(self.groups, groups).clip(0, len(self.groups) - 1)
        counts = np.where(self.groups[at] == groups, self.counts[at], 0)
        return sums.reshape(-1, *self.grams.shape[1:]) + counts[:, None, None] * self.grams[at], counts


def blend_weights(evidence: Evidence, groups: np.ndarray) -> np.ndarray:
    """(groups, candidates)."""
    return on_simplex(evidence.pooled(groups)[0])
