"""One trial of each part. The clock stops while a model is scored."""

import logging
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import tc
from experiments.benchmarks import sparse_sets
from experiments.benchmarks.factors.problems import stream
from experiments.benchmarks.losses import problems
from experiments.runner.isolation import MIB, peak_bytes, reset_peak
from experiments.runner.jobs import Row

PEER_ROUND = 2  # outer iterations of cp_apr between two scores: its repair of zeros begins with the second

Score = Callable[[tc.CP], float]


class Clock:
    """Keeps a curve of scores against the seconds of solving."""

    def __init__(self, score: Score, curve: list[Row]) -> None:
        self._score = score
        self._curve = curve
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def record(self, model: tc.CP) -> None:
        seconds = self.seconds
        self._curve.append({"seconds": seconds, "error": self._score(model)})
        self._began = time.perf_counter() - seconds

    def conclude(self, row: Row) -> None:
        for point in self._curve:  # a curve is stored with few digits
            point["excess"] = point["error"] - row["error"]
        reached = (point["seconds"] for point in self._curve if point["error"] <= (row["target"] or -np.inf))
        row.update(seconds=self.seconds, iterations=len(self._curve), seconds_to_target=next(reached, None))


def _conclude_peer(clock: Clock, row: Row, curve: list[Row], slack: float) -> None:
    """It is credited with its best iterate."""
    row["error"] = min(point["error"] for point in curve)
    row["target"] = row["error"] + slack * abs(row["error"])
    clock.conclude(row)


def _ours(row: Row, curve: list[Row], data: Any, small: Any, score: Score, **options: Any) -> None:
    """`small` is like the data, and serves to load the kernels."""
    options |= {"rank": row["rank"], "starts": row["starts"], "seed": row["seed"] + row["trial"], "n_threads": 1}
    with warnings.catch_warnings(action="ignore", category=tc.CompletionWarning):
        tc.decompose(small, **options, max_iter=3)
        reset_peak()
        clock = Clock(score, curve)
        fit = tc.decompose(data, **options, callback=lambda _, model: clock.record(model))  # type: ignore[arg-type]
    row.update(error=curve[-1]["error"], stop_reason=fit.stop_reason, peak_mib=peak_bytes() / MIB)
    clock.conclude(row)


def _events(row: Row, part: Row) -> tuple[tc.Observations, Score]:
    """The score is minus the log-likelihood an event, up to a constant."""
    obs, _ = problems.events(part["shape"], row["rank"], part["entries"], part["concentration"], stream(row))
    cells = obs.indices

    def score(model: tc.CP) -> float:
        expected = model.weights @ np.prod([factor.sum(axis=0) for factor in model.factors], axis=0)
        return float((expected - obs.values @ np.log(model.predict(cells) + 1e-300)) / obs.values.sum())

    return obs, score


def events(row: Row, curve: list[Row], *, part: Row, budget: str, data_dir: str) -> None:
    obs, score = _events(row, part)
    small, _ = problems.events([40, 30, 20], row["rank"], 500, 1.0, stream(row))
    _ours(row, curve, obs, small, score, loss="poisson", absent="zero")


def events_by_pyttb(row: Row, curve: list[Row], *, part: Row, budget: str, data_dir: str) -> None:
    import pyttb

    logging.disable(logging.WARNING)
    obs, score = _events(row, part)
    tensor = pyttb.sptensor(np.array(obs.indices), obs.values[:, None].copy(), obs.shape)
    np.random.seed(row["seed"] + row["trial"])
    model: Any = "random"
    options = {"maxiters": PEER_ROUND, "maxinneriters": part["inner_iterations"], "printitn": 0}
    reset_peak()
    clock = Clock(score, curve)
    while not curve or clock.seconds < part["peer_seconds"][budget]:
        model = pyttb.cp_apr(tensor, row["rank"], init=model, **options)[0]
        clock.record(tc.CP(model.weights, model.factor_matrices))
    _conclude_peer(clock, row, curve, part["slack"])
    row["peak_mib"] = peak_bytes() / MIB


def _graph(row: Row, part: Row, data_dir: str) -> tuple[np.ndarray, Score]:
    """The score is the RMSE of the probabilities on the hidden cells."""
    whole = sparse_sets.graph(data_dir, "umls")
    is_hidden = stream(row).random(whole.shape) < part["hidden"]
    cells = np.argwhere(is_hidden)
    truth = whole[is_hidden]
    return np.where(is_hidden, np.nan, whole), lambda model: float(
        np.sqrt(np.mean((model.predict(cells) - truth) ** 2))
    )


def graph(row: Row, curve: list[Row], *, part: Row, budget: str, data_dir: str) -> None:
    array, score = _graph(row, part, data_dir)
    _ours(row, curve, array, array[:40, :40], score, loss="bernoulli")


def graph_by_pyttb(row: Row, curve: list[Row], *, part: Row, budget: str, data_dir: str) -> None:
    """`gcp_opt` by L-BFGS-B, its only optimizer that takes a mask."""
    import pyttb
    from pyttb.gcp.handles import Objectives
    from pyttb.gcp.optimizers import LBFGSB

    logging.disable(logging.WARNING)
    array, score = _graph(row, part, data_dir)
    data, mask = (pyttb.tensor(np.asfortranarray(each)) for each in (np.nan_to_num(array), 1.0 * ~np.isnan(array)))
    rank = row["rank"]

    def record(vector: np.ndarray) -> None:
        parts = np.split(vector, rank * np.cumsum(array.shape)[:-1])
        clock.record(tc.CP(np.ones(rank), [each.reshape(-1, rank, order="F") for each in parts], link="logit"))

    np.random.seed(row["seed"] + row["trial"])
    optimizer = LBFGSB(maxiter=part["peer_iterations"], callback=record)
    reset_peak()
    clock = Clock(score, curve)
    pyttb.gcp_opt(data, rank, Objectives.BERNOULLI_LOGIT, optimizer, mask=mask, printitn=0)
    _conclude_peer(clock, row, curve, part["slack"])
    row["peak_mib"] = peak_bytes() / MIB


def intervals(row: Row, curve: list[Row], *, part: Row) -> None:
    """The share of the true factors' entries that lie within the 90% intervals."""
    case = part["cases"][row["problem"]]
    array, truth = problems.with_known_factors(part["shape"], row["rank"], case, stream(row))
    with warnings.catch_warnings(action="ignore", category=tc.CompletionWarning):
        fit = tc.decompose(array, row["rank"], loss=case["loss"], seed=row["seed"] + row["trial"], n_threads=1)
    began = time.perf_counter()
    ends = fit.factor_intervals(0.9).values()
    row["seconds"] = time.perf_counter() - began
    units = [factor / np.linalg.norm(factor, axis=0) for factor in truth.factors]
    cosines = np.array([frame.to_numpy().T @ unit for frame, unit in zip(fit.factors.values(), units, strict=True)])
    own, partners = linear_sum_assignment(np.abs(cosines.prod(axis=0)), maximize=True)
    true = np.vstack(
        [unit[:, partners] * np.sign(each[own, partners]) for unit, each in zip(units, cosines, strict=True)]
    )
    low, high = (np.vstack(frames) for frames in zip(*ends, strict=True))
    row.update(
        error=1 - np.abs(cosines.prod(axis=0))[own, partners].mean(), coverage=np.mean((low <= true) & (true <= high))
    )
