"""Sparse counts with most of their zeros left out, so that the time of a rank search follows the non-zero entries."""

import numpy as np

from tc.kernels.rows import Weights
from tc.observations import coordinates_of, subset
from tc.solvers.cp.losses import Poisson
from tc.solvers.cp.problem import Problem
from tc.solvers.switches import is_on

ZEROS_KEPT = 4  # for each non-zero entry. As in a case-control study, that adds about a quarter to the variance


class _Thinned(Problem):
    """Each entry stands for `copies` of itself, so that errors and gradients are unbiased for the whole problem's."""

    loss: Poisson

    def __init__(self, whole: Problem, loss: Poisson, keep: np.ndarray, copies: np.ndarray) -> None:
        super().__init__(subset(whole.obs, keep), whole.pool, loss="poisson")
        self.loss, self.copies, self.energy, self.size = loss, copies, whole.energy, whole.size

    def _weigh(self, residuals: np.ndarray) -> tuple[float, Weights]:
        return self.loss.measure(self.obs.values, residuals, self.copies)


def thinned(problem: Problem, rng: np.random.Generator) -> Problem:
    """A Poisson problem with fewer zeros, if that halves it. Any other problem is returned as it is."""
    obs, loss = problem.obs, problem.loss
    if not isinstance(loss, Poisson) or not 0 < 2 * (1 + ZEROS_KEPT) * np.count_nonzero(obs.values) < len(obs):
        return problem
    if not is_on("thinning"):
        return problem
    # A zero says most where the rate is high, so it is kept in proportion to its slices' shares of events.
    events, chances = obs.values > 0, np.ones(len(obs))
    for column, size in zip(coordinates_of(obs), obs.shape, strict=True):
        shares = (np.bincount(column[events], minlength=size) + 1) / (np.bincount(column, minlength=size) + 1)
        chances *= shares[column]
    chances = np.where(events, 1, np.minimum(chances * (ZEROS_KEPT * np.count_nonzero(events) / chances.sum()), 1))
    keep = rng.random(len(obs)) < chances
    return _Thinned(problem, loss, keep, 1 / chances[keep])
