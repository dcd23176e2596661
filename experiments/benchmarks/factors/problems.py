"""Real tensors whose components are known, and planted ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

import tc
from experiments.benchmarks.downloads import fetch
from experiments.runner.jobs import Row
from tc.core.models.cp import dense

SCATTER = 10  # nm: light at a wavelength this close to the excitation's, or shorter, is no fluorescence


class RealTensor(NamedTuple):
    array: np.ndarray
    rank: int
    is_nonnegative: bool
    concentrations: np.ndarray | None = None  # (samples, rank)


def _amino(data_dir: str) -> RealTensor:
    members = loadmat(fetch(data_dir, "claus.mat"))
    is_scatter = members["EmAx"].reshape(-1, 1) <= members["ExAx"].reshape(1, -1) + SCATTER
    return RealTensor(np.where(is_scatter, np.nan, members["X"]), 3, False, members["y"])


def _sugar(data_dir: str) -> RealTensor:
    return RealTensor(loadmat(fetch(data_dir, "sugar.mat"))["X"], 4, True)


def _il2(data_dir: str) -> RealTensor:
    from tensorly.datasets import load_IL2data

    return RealTensor(np.asarray(load_IL2data().tensor, float), 4, True)


REAL: dict[str, Callable[[str], RealTensor]] = {"amino": _amino, "sugar": _sugar, "il2": _il2}


def stream(row: Row) -> np.random.Generator:
    return np.random.default_rng([row["seed"], row["trial"], row["rank"]])


def planted(shape: list[int], rank: int, rng: np.random.Generator, correlation: float = 0.0) -> tc.CP:
    """Gaussian factors whose columns share a common part. The tensor's root mean square is 1."""
    factors = [
        np.sqrt(1 - correlation) * rng.standard_normal((size, rank))
        + np.sqrt(correlation) * rng.standard_normal((size, 1))
        for size in shape
    ]
    mean_square = np.prod([factor.T @ factor / len(factor) for factor in factors], axis=0).sum()
    return tc.CP(np.full(rank, mean_square**-0.5), factors)


def measured(truth: tc.CP, observed: float, deviation: float | np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With Gaussian noise, and NaN in all but a random share of the cells."""
    array = dense(truth) + deviation * rng.standard_normal(truth.shape)
    return np.where(rng.random(truth.shape) < observed, array, np.nan)
