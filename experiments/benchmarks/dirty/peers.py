"""Other libraries' robust, Poisson and non-negative fits, scored as they go."""

import logging
import time
from collections.abc import Callable

import numpy as np

import tc


class Trace:
    """(iterations, seconds, error) along a run. Scoring is off the clock."""

    def __init__(self, score: Callable[[tc.CP], float], timeout: float) -> None:
        self.score, self.timeout = score, timeout
        self.points: list[tuple[int, float, float]] = []
        self.iterations, self.seconds = 0, 0.0
        self.resume()

    def resume(self) -> None:
        self.since = time.perf_counter()

    def add(self, weights: np.ndarray, factors: list[np.ndarray], iterations: int = 1) -> None:
        self.seconds += time.perf_counter() - self.since
        self.iterations += iterations
        self.points.append((self.iterations, self.seconds, self.score(tc.CP(weights, factors))))
        self.resume()

    @property
    def is_late(self) -> bool:
        return self.seconds > self.timeout


def _dense(obs: tc.Observations, fill: float) -> tuple[np.ndarray, np.ndarray]:
    array, mask = np.full(obs.shape, fill), np.zeros(obs.shape)
    array[tuple(obs.indices.T)], mask[tuple(obs.indices.T)] = obs.values, 1
    return array, mask


def gcp(obs: tc.Observations, rank: int, seed: int, trace: Trace, huber: float | None) -> None:
    """pyttb's `gcp_opt` by L-BFGS-B, its only optimizer that takes a mask: Huber's loss, or else Poisson's."""
    import pyttb
    from pyttb.gcp.fg_setup import setup
    from pyttb.gcp.handles import Objectives
    from pyttb.gcp.optimizers import LBFGSB

    def callback(vector: np.ndarray) -> None:
        parts = np.split(vector, np.cumsum(obs.shape[:-1]) * rank)
        trace.add(np.ones(rank), [part.reshape(-1, rank, order="F") for part in parts])
        if trace.is_late:
            raise StopIteration  # scipy's way to end a minimization

    logging.disable(logging.WARNING)  # it logs a line about memory layout at every evaluation
    np.random.seed(seed)
    data, mask = (pyttb.tensor(np.asfortranarray(array), copy=False) for array in _dense(obs, 0.0))
    objective = Objectives.POISSON if huber is None else setup(Objectives.HUBER, data, huber)
    trace.resume()
    pyttb.gcp_opt(data, rank, objective, LBFGSB(callback=callback), mask=mask, printitn=0)


def nonnegative_parafac(obs: tc.Observations, rank: int, seed: int, trace: Trace) -> None:
    """TensorLy's masked multiplicative updates, until time is up. They have no callback, so they run in spells."""
    from tensorly import cp_to_tensor
    from tensorly.decomposition import non_negative_parafac

    array, mask = _dense(obs, float(obs.values.mean()))
    model, spell = "svd", 25
    while not trace.is_late:
        trace.resume()
        model = non_negative_parafac(array, rank, spell, init=model, mask=mask, tol=0, random_state=seed)
        weights, factors = tuple(model)
        trace.add(np.asarray(weights), [np.array(factor) for factor in factors], spell)
        array = np.where(mask, array, cp_to_tensor(model))
