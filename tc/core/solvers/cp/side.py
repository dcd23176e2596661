"""Side data as features for a regression: standardized, without holes, and no wider than it is long."""

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.holdout.folds import split
from tc.core.kernels.threads import thread_pool
from tc.core.models.cp import dense
from tc.core.observations import known_cells
from tc.core.solvers.cp.gauss_newton import SETTLED, descend
from tc.core.solvers.cp.problem import Problem, model_of
from tc.core.solvers.cp.rank.search import EXACT, RankSearch

MOST_RANK = 16  # of the fit that fills the holes


def _standardized(matrix: np.ndarray) -> np.ndarray:
    """Without the columns that do not vary."""
    matrix = matrix[:, np.fmax.reduce(matrix) > np.fmin.reduce(matrix)]
    matrix = matrix / np.nanmax(np.abs(matrix), axis=0)  # so that no square overflows
    centred = matrix - np.nanmean(matrix, axis=0)
    return centred / np.sqrt(np.nanmean(centred**2, axis=0))


def _completed(matrix: np.ndarray) -> np.ndarray:
    """The holes get a low-rank fit where held-out values show that it beats the columns' means."""
    rng = np.random.default_rng(0)
    obs = known_cells(matrix)
    with thread_pool(1) as pool:
        fold = split(obs, rng).first
        if len(fold.values) and cp_parameters(obs.shape, 1) < len(fold.train):
            problem = Problem(fold.train, pool)
            found = RankSearch(problem, fold, MOST_RANK, EXACT, rng).run()
            if problem.loss.improves(fold, found.errors, fold.values, 0):
                factors, _ = descend(problem.on(obs), found.factors, SETTLED, EXACT)
                return np.where(np.isnan(matrix), dense(model_of(factors)), matrix)
    return np.nan_to_num(matrix)


def features_of(matrix: np.ndarray, about: str) -> np.ndarray:
    """From a row for each slice, with NaN for holes. `about` names it for a message."""
    if np.isinf(matrix).any():
        raise ValueError(f"{about} holds infinity. Use NaN for a hole.")
    if np.isnan(matrix).all():
        raise ValueError(f"{about} has no value.")
    features = _standardized(matrix)
    if np.isnan(features).any():
        features = _completed(features)
    if features.shape[1] <= len(features):
        return features
    with thread_pool(1):
        return np.linalg.qr(features.T).R.T  # the same inner products of rows, which is all that a ridge sees
