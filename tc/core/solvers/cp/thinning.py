"""Sparse counts with most of their zeros left out, so that the time of a rank search follows the non-zero entries."""

import numpy as np

from tc.core.kernels.rows import Weights
from tc.core.observations import coordinates_of, subset
from tc.core.solvers.cp.losses import Poisson
from tc.core.solvers.cp.problem import Problem
from tc.core.switches import is_on

ZEROS_KEPT = 4  # for each non-zero entry. As in a case-control study, that adds about a quarter to the variance


class _Thinned(Problem):
    """Each entry stands for `copies` of itself, so that errors and gradients are unbiased for the whole problem's."""

    loss: Poisson

    def __init__(self, whole: Problem, loss: Poisson, keep: np.ndarray, copies: np.ndarray) -> None:
        super().__init__(subset(whole.obs, keep), whole.pool, loss="poisson", on_sweep=whole.on_sweep)
        self.loss = loss
        self.copies = copies
        self.energy = whole.energy
        self.size = whole.size

    def _weigh(self, residuals: np.ndarray) -> tuple[float, Weights]:
        return self.loss.measure(self.obs.values, residuals, self.copies)


def thinned(problem: Problem, rng: np.random.Generator) -> Problem:
    """A Poisson problem with fewer zeros, if that halves it. Any other problem is returned as it is."""
    obs = problem.obs
    loss = problem.loss
    if not isinstance(loss, Poisson) or not 0 < 2 * (1 + ZEROS_KEPT) * np.count_nonzero(obs.values) < len(obs):
        return problem
    if not is_on("thinning"):
        return problem
    # A zero says most where the rate is high, so it is kept in proportion to its slices' shares of events.
    events = obs.values > 0
    chances = np.ones(len(obs))
    for column, size in zip(coordinates_of(obs), obs.shape, strict=True):
        shares = (np.bincount(column[events], minlength=size) + 1) / (np.bincount(column, minlength=size) + 1)
        chances *= shares[column]
    chances = np.where(events, 1, np.minimum(chances * (ZEROS_KEPT * np.count_nonzero(events) / chances.sum()), 1))
    keep = rng.random(len(obs)) < chances
    return _Thinned(problem, loss, keep, 1 / chances[keep])
