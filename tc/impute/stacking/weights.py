"""The one learner of weights. They are non-negative, add up to 1, and vary with a cell's variable and pattern.

A group with few held-out cells borrows the errors of similar ones, and with none at all the weights are even.
"""

from typing import NamedTuple

import numpy as np

from tc.core.kernels.stacking import grams_by_group, on_simplex, winsorized_means
from tc.core.statistics import TINY
from tc.impute.stacking.candidates import Candidates
from tc.impute.validation.patterns import PATTERNS, likeness

# In independent errors: what a group takes from its variable's other patterns, and from all variables.
OF_PATTERNS = 10
OF_VARIABLES = 50
MOST_LENT = 20  # by one group. No number of easy cells stands for a hard one
WORST_RATIO = 50  # of a predictor's mean square to the best one's, as other variables see it
UNCORRELATED = 4  # errors in which the predictors are equally good and independent
FEW = 50  # independent errors, among which one jump would hide what the typical cell shows
REACH = 2.0  # mean departures from the predictors' median, at which one of them has run away


class Evidence(NamedTuple):
    """The held-out errors of each variable, in each of some patterns."""

    patterns: np.ndarray
    counts: np.ndarray  # (variables, patterns): of independent errors
    grams: np.ndarray  # (variables, patterns, p, p): mean products of errors, over the least mean square

    @classmethod
    def of(cls, held: Candidates, truth: np.ndarray, weights: np.ndarray, patterns: np.ndarray) -> "Evidence":
        shape = len(held.owners), len(patterns)
        size = len(held.owners) * len(patterns)
        groups = held.owners[held.variables] * len(patterns) + np.searchsorted(patterns, held.patterns)
        counts = np.bincount(groups, weights, size)
        shares = weights / counts[groups]
        errors = (truth - held.values) / held.sizes
        own = np.bincount(held.owners[held.variables], weights)[held.owners[held.variables]]
        widths = np.minimum((weights.sum() / FEW) ** 4, (own + OF_PATTERNS) ** 0.75)
        grams = grams_by_group(errors, shares * _robust_weights(errors, shares, groups, widths), groups, size)
        counts = counts.reshape(shape)
        grams = grams.reshape(*shape, len(errors), len(errors))
        return cls(patterns, counts, grams / _units(grams, counts, patterns)[..., None, None])

    def pooled(self) -> np.ndarray:
        """Each group's Gram matrix, shrunk toward those of similar groups.

        Mean squares are averaged as logarithms, so a predictor that is far off elsewhere can still win here.
        """
        size = self.grams.shape[-1]
        squares = self.grams.diagonal(axis1=2, axis2=3) + 1e-200
        roots = np.sqrt(squares)
        correlations = self.grams / roots[..., None] / roots[..., None, :]
        ones = np.ones((*self.counts.shape, 1))
        own = np.concatenate([ones, np.log(squares + 1e-3), correlations.reshape(*self.counts.shape, -1)], axis=-1)
        lent = (self.counts / (1 + self.counts / MOST_LENT))[..., None]
        alike = likeness()[np.ix_(self.patterns, self.patterns)]
        of_patterns = alike @ (lent * own)
        tempered = np.minimum(own, np.log(WORST_RATIO)) if len(own) > 1 else own
        of_variables = alike @ np.sum(lent * tempered, axis=0)
        sums = self.counts[..., None] * own + UNCORRELATED * np.concatenate([[1], np.zeros(size), np.eye(size).ravel()])
        sums += OF_PATTERNS * of_patterns / (of_patterns[..., :1] + 1)
        sums += OF_VARIABLES * of_variables / (of_variables[..., :1] + 1)
        _, logs, correlations = np.split(sums / sums[..., :1], [1, 1 + size], axis=-1)
        roots = np.exp(logs / 2)
        return correlations.reshape(self.grams.shape) * roots[..., None] * roots[..., None, :]


def _robust_weights(errors: np.ndarray, shares: np.ndarray, groups: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Cauchy's, so that a cell which its group's better predictors miss by far does not decide.

    On skewed data that favours low predictions, so their squared `widths` grow with the evidence.
    """
    sizes = np.abs(errors)
    means = np.array([np.bincount(groups, shares * each) for each in sizes]) + 1e-100
    merits = (means.min(axis=0) / means) ** 4
    misses = np.einsum("pk,pk->k", (merits / merits.sum(axis=0))[:, groups], sizes)
    misses /= np.bincount(groups, shares * misses)[groups] + TINY
    return 1 / (1 + misses**2 / widths)


def _units(grams: np.ndarray, counts: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """The least of each group's mean squares. A few errors may be small by luck, so similar groups set a floor."""
    squares = grams.diagonal(axis1=2, axis2=3)
    alike = likeness()[np.ix_(patterns, patterns)]
    usual = (alike @ (counts[..., None] * squares)).min(axis=-1) / (counts @ alike + TINY)
    floors = usual * OF_PATTERNS / (OF_PATTERNS + counts)
    return np.max([squares.min(axis=-1), floors, 1e-12 * squares.max(axis=-1)], axis=0) + 1e-200


class Weights(NamedTuple):
    overall: np.ndarray  # (p,): their mean over the held-out cells
    table: np.ndarray  # (variables, columns, p)
    columns: np.ndarray  # for each pattern, the column of the most similar one that was held out
    changes: dict[str, np.ndarray]  # by grouping, (groups, p) that are added. Only model format 5 has any
    reach: float = REACH

    @classmethod
    def learnt(cls, held: Candidates, truth: np.ndarray, weights: np.ndarray) -> "Weights":
        """`weights` are the held-out cells' effective weights."""
        patterns = np.flatnonzero(np.bincount(held.patterns, minlength=PATTERNS))
        table = on_simplex(Evidence.of(held, truth, weights, patterns).pooled())[held.owners]
        columns = likeness()[:, patterns].argmax(axis=1)
        overall = table[held.variables, columns[held.patterns]].mean(axis=0)
        return cls(overall, table, columns, {}, REACH)

    def predict(self, cells: Candidates) -> np.ndarray:
        rows = cells.variables * self.table.shape[1] + self.columns[cells.patterns]
        weights = self.table.reshape(-1, len(self.overall)).take(rows, axis=0)
        for name, changes in self.changes.items():
            weights += changes.take(cells.in_groups(name), axis=0)
        return winsorized_means(cells.values, weights.clip(0, out=weights), self.reach)
