"""The losses of a decomposition on entries that it has not seen."""

import numpy as np

from tc.core.holdout.folds import fold_of
from tc.core.kernels.khatri_rao import Factors
from tc.core.solvers.cp.problem import Problem, model_of


class HeldOut:
    """A problem without some of its entries."""

    def __init__(self, problem: Problem, entries: np.ndarray) -> None:
        self._whole = problem
        self._fold = fold_of(problem.obs, entries)
        if problem.has_absent_zeros:  # the entries become holes, and the other listed ones stand for them
            weights = np.full(problem.count, problem.count / len(self._fold.train))
            weights[entries] = 0
            self.problem = problem.reweighted(weights)
        else:
            self.problem = problem.on(self._fold.train)

    def losses(self, factors: Factors) -> np.ndarray:
        """Of each held-out entry. Absent zeros are too many to overfit, so each entry takes its part of their loss."""
        fold = self._fold
        losses = self._whole.loss.held_out(fold, fold.values - model_of(factors).predict(fold.indices))
        if not self._whole.has_absent_zeros:
            return losses
        of_zeros = self._whole.reweighted(np.zeros(self._whole.count)).error(factors)
        return losses + of_zeros / self._whole.count
