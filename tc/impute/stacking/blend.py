"""A blend of predictors: its weights, the size of its errors, and which predictors it needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.kernels.stacking import on_simplex
from tc.impute.stacking.candidates import Candidates, Cells
from tc.impute.stacking.errors import ErrorModel
from tc.impute.stacking.weights import Evidence, Weights


class Blend(NamedTuple):
    weights: Weights
    errors: ErrorModel

    @classmethod
    def learnt(cls, held: Candidates, truth: np.ndarray, weights: np.ndarray) -> "Blend":
        learnt = Weights.learnt(held, truth, weights)
        return cls(learnt, ErrorModel.learnt(held, truth - learnt.predict(held), weights))

    def predict(self, cells: Cells, candidates: Candidates) -> np.ndarray:
        """(2, k): the values, and the expected size of their errors."""
        values = self.weights.predict(candidates) * cells.deviations + cells.means
        return np.array([values, self.errors.scales(candidates) * cells.deviations])


def _halves(blocks: np.ndarray) -> list[np.ndarray]:
    """Masks of the cells. Blocks alternate by size, so that each half has long gaps. One block is in both."""
    is_odd = np.argsort(np.argsort(np.bincount(blocks), kind="stable"))[blocks] % 2 == 1
    return [is_odd, ~is_odd] if 0 < is_odd.mean() < 1 else 2 * [np.ones(len(blocks), bool)]


def cross_fitted(candidates: Candidates, truth: np.ndarray, held: OutOfFold, deviations: np.ndarray) -> OutOfFold:
    """With a blend's errors and their expected sizes. Each half of the blocks is scored by the other's blend."""
    errors, scales = np.empty((2, len(truth)))
    halves = _halves(held.blocks)
    for scored, fitted in (halves, halves[::-1]):
        blend = Blend.learnt(candidates.take(fitted), truth[fitted], held.weights[fitted])
        cells = candidates.take(scored)
        errors[scored] = truth[scored] - blend.weights.predict(cells)
        scales[scored] = blend.errors.scales(cells._replace(extents=0 * cells.extents))
    return held._replace(errors=errors * deviations, scales=scales * deviations)


def useful(
    candidates: Candidates, truth: np.ndarray, held: OutOfFold, optional: Sequence[int], least: float
) -> np.ndarray:
    """A mask of the predictors, without the `optional` ones that clearly gain less than this share of the error."""
    is_kept = np.ones(len(candidates.values), bool)
    weights = held.weights
    patterns = np.unique(candidates.patterns)
    halves = [Evidence.of(candidates.take(half), truth[half], weights[half], patterns) for half in _halves(held.blocks)]
    is_seen = halves[0].counts + halves[1].counts > 0
    grams = np.array([half.pooled()[is_seen] for half in halves])
    tests = np.array([half.counts[is_seen, None, None] * half.grams[is_seen] for half in halves[::-1]])

    def losses(table: np.ndarray) -> np.ndarray:
        return np.vecdot(table, np.matmul(tests, table[..., None])[..., 0])

    table = on_simplex(grams)
    for number in sorted(optional, key=table.sum(axis=(0, 1)).__getitem__):
        is_kept[number] = False
        without = table.copy()
        without[table[..., number] > 0] = on_simplex(grams[table[..., number] > 0], is_kept)
        gains = losses(without) - losses(table)
        if gains.sum() + np.linalg.norm(gains) < 2 * least * losses(table).sum():  # by a standard error
            table = without
        else:
            is_kept[number] = True
    return is_kept
