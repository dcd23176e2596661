"""Each takes a frame with holes, and returns some filled copies."""

import warnings
from collections.abc import Callable

import pandas as pd

import tc
from experiments.benchmarks.records.peers import miceforest_draws, on_numbers

CHAINED_ROUNDS, FOREST_ROUNDS = 10, 3


def auto(frame: pd.DataFrame, seed: int, count: int) -> list[pd.DataFrame]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tc.CompletionWarning)
        return tc.draw(frame, count, categories=True, seed=seed, n_threads=1)


def iterative(frame: pd.DataFrame, seed: int, count: int) -> list[pd.DataFrame]:
    """Chained equations: Bayesian regressions, which are sampled in turn."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    chains = (
        IterativeImputer(sample_posterior=True, max_iter=CHAINED_ROUNDS, random_state=seed * count + k)
        for k in range(count)
    )
    return [on_numbers(chain.fit_transform, frame) for chain in chains]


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
}
