"""Rare events with most of their zeros left out, so that the time of a search follows the non-zero entries."""

import numpy as np

from tc.core.observations import coordinates_of, subset
from tc.core.solvers.cp.problem import Problem

ZEROS_KEPT = 4  # for each non-zero entry. As in a case-control study, that adds about a quarter to the variance


def thinned(problem: Problem, rng: np.random.Generator, least_zeros: int = 0) -> Problem:
    """Counts, or zeros and ones, with fewer zeros if that halves them. Any other problem is returned as it is."""
    obs = problem.obs
    if problem.loss.is_symmetric or not 0 < 2 * (1 + ZEROS_KEPT) * np.count_nonzero(obs.values) < len(obs):
        return problem
    # A zero says most where the rate is high, so it is kept in proportion to its slices' shares of events.
    events = obs.values > 0
    chances = np.ones(len(obs))
    for column, size in zip(coordinates_of(obs), obs.shape, strict=True):
        shares = (np.bincount(column[events], minlength=size) + 1) / (np.bincount(column, minlength=size) + 1)
        chances *= shares[column]
    zeros = max(ZEROS_KEPT * np.count_nonzero(events), least_zeros)
    chances = np.where(events, 1, np.minimum(chances * (zeros / chances.sum()), 1))
    keep = rng.random(len(obs)) < chances
    # Each entry stands for 1 / chance of its kind, so that errors and gradients are unbiased for the whole problem's.
    thin = problem.on(subset(obs, keep)).reweighted(1 / chances[keep])
    thin.energy = problem.energy
    thin.size = problem.size
    return thin
