"""Each takes a frame with holes, and returns some filled copies."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import tc
from experiments.benchmarks.records.peers import miceforest_draws, on_numbers

CHAINED_ROUNDS, FOREST_ROUNDS = 10, 3


def auto(frame: pd.DataFrame, seed: int, count: int) -> list[pd.DataFrame]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tc.CompletionWarning)
        return tc.draw(frame, count, categories=True, seed=seed, n_threads=1)


def iterative(frame: pd.DataFrame, seed: int, count: int) -> list[pd.DataFrame]:
    """scikit-learn's chained equations."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    chains = (
        IterativeImputer(sample_posterior=True, max_iter=CHAINED_ROUNDS, random_state=seed * count + k)
        for k in range(count)
    )
    return [on_numbers(chain.fit_transform, frame) for chain in chains]


def regression(frame: pd.DataFrame, seed: int, count: int) -> list[pd.DataFrame]:
    """For holes in x alone: the exact Bayesian regression on y, which is what R's mice does with `norm`.

    scikit-learn's chained equations draw each cell's parameters apart, so their intervals are too narrow.
    """
    rng, holes, copies = np.random.default_rng(seed), frame.x.isna().to_numpy(), []
    design = np.column_stack([np.ones(len(frame)), frame.y])
    (slopes, (squares,), *_), known = np.linalg.lstsq(design[~holes], frame.x[~holes]), design[~holes]
    for _ in range(count):
        variance = squares / rng.chisquare(len(known) - 2)
        drawn = rng.multivariate_normal(slopes, variance * np.linalg.inv(known.T @ known))
        copies.append(frame.assign(x=np.where(holes, rng.normal(design @ drawn, np.sqrt(variance)), frame.x)))
    return copies


def miceforest(frame: pd.DataFrame, seed: int, count: int) -> list[pd.DataFrame]:
    """With its default mean matching."""
    return [
        each.set_axis(frame.index)
        for each in miceforest_draws(frame.reset_index(drop=True), seed, count, FOREST_ROUNDS)
    ]


SAMPLERS: dict[str, Callable[[pd.DataFrame, int, int], list[pd.DataFrame]]] = {
    "auto": auto,
    "iterative": iterative,
    "miceforest": miceforest,
    "regression": regression,
}
