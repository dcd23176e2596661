"""One run of one method on one problem. The clock is stopped while an error is measured."""

import time
import tracemalloc
from functools import cache
from typing import Any

import numpy as np

import tc
from experiments.benchmarks.trains.problems import Problem, make_problem, noise_floor
from experiments.runner.jobs import Row
from experiments.runner.problems import complete_quietly

LEVEL = 0.9  # of the intervals whose coverage is measured
CLOSE = 1.1  # an error within this ratio of a run's final one has reached it


@cache
def _warm_up(method: str, order: int) -> None:
    """Compile or load the kernels, on an exact and a noisy problem."""
    for noise in (0.0, 0.1):
        tiny = {"tensor": "train", "n": 4, "order": min(order, 8), "rank": 2, "deviation": 0.5, "seed": 0, "trial": 0}
        obs = make_problem(tiny | {"m": min(1500, 4**order // 2), "noise": noise}).obs
        complete_quietly(obs, method=method, n_threads=1)


def _fit(row: Row, problem: Problem, callback: Any = None) -> tc.Fit:
    _warm_up(row["method"], row["order"])
    arguments = {"method": row["method"], "seed": row["seed"] + row["trial"], "n_threads": 1, "callback": callback}
    return complete_quietly(problem.obs, row["fit_rank"], **arguments)


def ours(row: Row, curve: list[Row], *, memory: bool = False) -> None:
    """A call with no option but the method. With `memory`, a second call measures the peak of its allocations."""
    problem = make_problem(row)
    fit = _fit(row, problem)
    row.update(error=problem.error(fit.predict), seconds=fit.seconds, iterations=fit.iterations)
    row.update(stop_reason=fit.stop_reason, found_rank=fit.rank)
    if row["noise"]:
        low, high = fit.interval(problem.unseen, LEVEL)
        row.update(floor=noise_floor(row), coverage=np.mean((low <= problem.measured) & (problem.measured <= high)))
    if memory:
        tracemalloc.start()  # it sees numpy's arrays, and the kernels allocate nothing
        try:
            _fit(row, problem)
            row["peak_mib"] = tracemalloc.get_traced_memory()[1] / 2**20
        finally:
            tracemalloc.stop()


def chase(row: Row, curve: list[Row], *, goal: float) -> None:
    """Stop as soon as the error is down to `goal`."""
    problem = make_problem(row)
    fit = _fit(row, problem, lambda _, model: problem.error(model.predict) <= goal)
    error = problem.error(fit.predict)
    row.update(error=error, seconds=fit.seconds, iterations=fit.iterations, stop_reason=fit.stop_reason)
    row["seconds_to_goal"] = fit.seconds if error <= goal else np.inf


def teneva(row: Row, curve: list[Row], *, sweeps: int, goal: float, stop_there: bool) -> None:
    """ALS from the additive start, on standardized values. All errors below `goal` count as equally good."""
    import teneva as library

    problem = make_problem(row)
    indices, scale = problem.obs.indices, problem.obs.values.std()
    values, began = problem.obs.values / scale, time.perf_counter()

    def record(cores: list[np.ndarray], *_: Any) -> bool:
        nonlocal began
        paused = time.perf_counter()
        error = problem.error(lambda cells: scale * tc.TT(cores).predict(cells))
        curve.append({"iteration": len(curve) + 1, "seconds": paused - began, "error": error})
        began += time.perf_counter() - paused
        return stop_there and error < goal

    start = library.anova(indices, values, row["fit_rank"], noise=row["padding"], seed=row["seed"] + row["trial"])
    library.als(indices, values, start, sweeps, None, {}, lamb=row["ridge"], cb=record)
    last = curve[-1]
    row.update(error=last["error"], seconds=last["seconds"], iterations=len(curve), goal=max(last["error"], goal))
    row["stop_reason"] = "converged" if last["error"] < goal else "max_iter"
    row["seconds_to_goal"] = next(point["seconds"] for point in curve if not point["error"] > CLOSE * row["goal"])
    if row["noise"]:
        row["floor"] = noise_floor(row)
