"""A list of events, a knowledge graph, and planted factors under each loss."""

import numpy as np
from scipy.special import expit

import tc
from experiments.benchmarks.factors.problems import measured, planted
from experiments.runner.jobs import Row
from tc.core.models.cp import dense


def events(
    shape: list[int], rank: int, count: int, concentration: float, rng: np.random.Generator
) -> tuple[tc.Observations, tc.CP]:
    """The cells in which a Poisson process has its first `count` distinct events, with their counts; and its rates.

    Each column is a draw from a Dirichlet distribution. The lower the concentration, the fewer slices it favours.
    """
    factors = [rng.dirichlet(np.full(size, concentration), rank).T for size in shape]
    shares = rng.dirichlet(np.full(rank, 5.0))
    components = rng.choice(rank, 2 * count, p=shares)
    cells = np.empty((len(shape), len(components)), int)
    for column, factor in zip(cells, factors, strict=True):
        for r in range(rank):
            column[components == r] = rng.choice(len(factor), np.count_nonzero(components == r), p=factor[:, r])
    flat = np.asarray(np.ravel_multi_index(tuple(cells), shape))
    flat = flat[: np.sort(np.unique(flat, return_index=True)[1])[:count][-1] + 1]
    listed, counts = np.unique(flat, return_counts=True)
    obs = tc.Observations(np.transpose(np.unravel_index(listed, shape)), counts, shape)
    return obs, tc.CP(len(flat) * shares, factors)


def with_known_factors(shape: list[int], rank: int, case: Row, rng: np.random.Generator) -> tuple[np.ndarray, tc.CP]:
    """An array with holes, and the truth. `size` is the noise's deviation, the mean count or the log odds' RMS."""
    truth = planted(shape, rank, rng, case.get("correlation", 0.0))
    if case["loss"] == "squared":
        return measured(truth, case["observed"], case["size"], rng), truth
    if case["loss"] == "poisson":
        truth = tc.CP(truth.weights, [factor**2 for factor in truth.factors])
        array = rng.poisson(case["size"] * dense(truth) / dense(truth).mean())
    else:
        array = rng.random(shape) < expit(case["size"] * dense(truth))
    return np.where(rng.random(shape) < case["observed"], array, np.nan), truth
