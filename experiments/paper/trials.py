"""Each method on each problem of a grid, over several trials."""

import math
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import tc
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import GRID_KEYS, OPTIONS, complete_quietly, grid, make_problem, noise_floor, warm_up
from experiments.runner.settings import limit_of
from experiments.runner.tables import Settings
from experiments.runner.user_code import function_of, is_user_method
from experiments.runner.user_methods import Scorer, UserFit, fit_user_method
from tc.core.errors import number, one_of, whole_number
from tc.core.kernels.compiler import announce_compilation
from tc.core.models import Model, norm, relative_error
from tc.core.observations.coordinates import check_shape
from tc.core.solvers.paper.kronecker import MODE_ORDERS
from tc.fitting import METHODS
from tc.subspaces import incoherence, principal_angle

SHOWN = ["method", "m", "trials", "failed", "success", "error", "iterations", "seconds"]
EVERY_SWEEP_UNTIL, THEN_EVERY = 200, 5  # which sweeps a curve keeps
PROBES = 20_000  # fresh measurements against which intervals are scored
FIND_THE_RANK = ("auto", "tt")
GAIN, WATCH_EVERY = 0.95, 50  # a fall of the residual to this share is progress; sweeps between looks at it


def check_problem(point: Row) -> None:
    one_of("tensor", point["tensor"], ("correlated", "uncorrelated"))
    n, order = whole_number("n", point["n"], 2), whole_number("order", point["order"], 2)
    cells = math.prod(check_shape((n,) * min(order, 101)))
    if whole_number("m", point["m"], 1) > cells:
        raise ValueError(f"m is {point['m']}, but a tensor with n={n} has only {cells} cells.")
    if whole_number("rank", point["rank"], 1) > n:
        raise ValueError(f"rank is {point['rank']}, which is more than n={n}.")
    number("noise", point["noise"], 0, ends="[)")
    number("correlation", point["correlation"], 0, 1, ends="[)")
    number("decay", point["decay"], 0, 1, ends="(]")
    number("subsample", point["subsample"], 0, 1, ends="(]")
    one_of("init", point["init"], ("random", "spectral"))
    one_of("mode_order", point["mode_order"], MODE_ORDERS)
    one_of("split", point["split"], (True, False))
    if point["fit_rank"] not in (None, "find") and whole_number("fit_rank", point["fit_rank"], 1) > n:
        raise ValueError(f"fit_rank is {point['fit_rank']}, which is more than n={n}.")
    if point["k"] is not None:
        whole_number("k", point["k"], 1)


def check(settings: Settings) -> None:
    built_in = [method for method in settings["methods"] if not is_user_method(method)]
    for method in built_in:
        if method not in list(METHODS):
            raise ValueError(f"methods takes {', '.join(METHODS)}, or a function such as mine.solve, not {method!r}.")
    for point in grid(settings):
        check_problem(point)
        if point["fit_rank"] == "find" and (needy := [name for name in built_in if name not in FIND_THE_RANK]):
            raise ValueError(f"With fit_rank=find no rank is given, and {needy[0]} needs one. Try methods=[auto].")


def factor_error(model: tc.CP, truth: tc.CP) -> float:
    """The largest distance from a true unit factor to its match, up to sign and order."""
    gaps = np.zeros((truth.rank, model.rank))
    for true, found in zip(truth.factors, model.factors, strict=True):
        signs = np.sign(true.T @ found)
        gaps = np.maximum(gaps, np.linalg.norm(true[:, :, None] - signs * found[:, None, :], axis=0))
    return float(gaps[linear_sum_assignment(gaps)].max())


def _calibration(fit: tc.Fit, truth: tc.CP, noise: float, seed: int) -> Row:
    rng = np.random.default_rng(seed)
    cells = rng.integers(truth.shape, size=(PROBES, len(truth.shape)))
    seen = np.ravel_multi_index(tuple(fit.observations.indices.T), truth.shape)
    cells = cells[~np.isin(np.ravel_multi_index(tuple(cells.T), truth.shape), seen)]
    if not len(cells):
        return {}
    deviation = noise * norm(truth) / math.sqrt(math.prod(truth.shape))
    return calibration(fit, cells, truth.predict(cells) + deviation * rng.standard_normal(len(cells)))


def calibration(fit: tc.Fit, cells: np.ndarray, measured: np.ndarray) -> Row:
    """How well a fit's own estimates describe measurements that it never saw."""
    low, high = fit.interval(cells)
    return {
        "holdout_error": fit.holdout_error,
        "unseen_error": np.linalg.norm(fit.predict(cells) - measured) / np.linalg.norm(measured),
        "coverage": np.mean((low <= measured) & (measured <= high)),
    }


def stall_watch(obs: tc.Observations, patience: int) -> Callable[[int, Model], bool]:
    """A callback that stops a fit once its residual has made no progress for `patience` sweeps."""
    indices, best, since = obs.indices, math.inf, 0

    def stalled(iteration: int, model: Model) -> bool:
        nonlocal best, since
        if iteration % WATCH_EVERY:
            return False
        if (residual := float(np.linalg.norm(model.predict(indices) - obs.values))) < GAIN * best:
            best, since = residual, iteration
        return iteration - since >= patience

    return stalled


def _timed(score: Callable[[int, Model, float], bool]) -> Callable[[int, Model], bool]:
    """A callback that also passes on the seconds from now, with the clock stopped while scoring."""
    began = time.perf_counter()

    def callback(iteration: int, model: Model) -> bool:
        nonlocal began
        now = time.perf_counter()
        stop = score(iteration, model, now - began)
        began += time.perf_counter() - now
        return stop

    return callback


def trial(
    row: Row,
    curve: list[Row],
    *,
    max_iter: int | None,
    patience: int | None,
    tol: float,
    target: float,
    curves: bool,
    subspaces: bool,
    source: dict[str, str] | None = None,
) -> None:
    """`source` is for a user's method: the folder that it is imported from, and its files' digest."""
    method = row["method"]
    truth, obs, seed = make_problem(row)
    error_of: Callable[[Any], float] = Scorer(method, truth, seed) if source else partial(relative_error, truth=truth)
    row["sweeps_to_target"] = None
    stalled = stall_watch(obs, patience) if patience else None

    def score(iteration: int, model: Model, seconds: float) -> bool:
        if curves and (iteration <= EVERY_SWEEP_UNTIL or iteration % THEN_EVERY == 0):
            point = {"iteration": iteration, "error": error_of(model), "seconds": seconds}
            if point["error"] < target and row["sweeps_to_target"] is None:
                row["sweeps_to_target"] = iteration
            if subspaces and isinstance(model, tc.Tucker):
                point["angle"] = max(map(principal_angle, truth.factors, model.factors))
                point["incoherence"] = max(map(incoherence, model.factors))
            curve.append(point)
        return stalled is not None and stalled(iteration, model)

    rank = {None: row["rank"], "find": None}.get(row["fit_rank"], row["fit_rank"])
    fit: tc.Fit | UserFit
    if source:
        solve = function_of(method, **source)
        fit = fit_user_method(method, solve, obs, rank, seed=seed, max_iter=max_iter, tol=tol, callback=score)
    else:
        warm_up(method, row["order"])
        options = {key: row[key] for key in OPTIONS.get(method, ())}
        callback = _timed(score) if curves else stalled
        fit = complete_quietly(
            obs, rank, method=method, seed=seed, max_iter=max_iter, tol=tol, callback=callback, n_threads=1, **options
        )
    error = error_of(fit.model)
    reason = "stalled" if fit.stop_reason == tc.StopReason.CALLBACK else fit.stop_reason
    row.update(error=error, iterations=fit.iterations, seconds=fit.seconds, stop_reason=reason)
    if curves and (not curve or curve[-1]["iteration"] != fit.iterations):
        curve.append({"iteration": fit.iterations, "error": error, "seconds": fit.seconds})
    if error < target and row["sweeps_to_target"] is None and curves:
        row["sweeps_to_target"] = fit.iterations
    if isinstance(fit, UserFit):
        row["found_rank"] = fit.model.rank if isinstance(fit.model, Model | tc.Fit) else None
        return
    row.update(found_rank=fit.rank, warnings=len(fit.warnings))
    if method == "exact" and isinstance(fit.model, tc.CP):
        row["factor_error"] = factor_error(fit.model, truth)
    if method == "auto" and row["noise"]:
        row.update(_calibration(fit, truth, row["noise"], seed))


def jobs_at(point: Row, method: str, settings: Settings) -> list[Job]:
    arguments = {key: settings[key] for key in ("tol", "target", "curves", "subspaces")}
    arguments["max_iter"] = settings["max_iter"] or limit_of(settings, "sweeps", method)
    arguments["patience"] = limit_of(settings, "patience", method)
    if is_user_method(method):
        arguments["source"] = {"folder": os.getcwd(), "digest": settings["methods_digests"][method]}
    return [
        Job(trial, {"method": method, **point, "seed": settings["seed"], "trial": number}, arguments)
        for number in range(settings["trials"])
    ]


def compile_first(settings: Settings) -> None:
    """Fill the kernel cache here, or every worker would compile the same kernels."""
    with announce_compilation():
        for method, order in {(m, point["order"]) for m in settings["methods"] for point in grid(settings)}:
            if not is_user_method(method):
                warm_up(method, order)


def run(settings: Settings, runner: Runner) -> None:
    compile_first(settings)
    runner.run(
        [job for point in grid(settings) for method in settings["methods"] for job in jobs_at(point, method, settings)]
    )


def quantile(values: Any, q: float) -> Any:
    """A missing value is a failure, and counts as infinite."""
    return np.quantile(
        np.nan_to_num(np.asarray(values, float), nan=np.inf, posinf=np.inf), q, axis=0, method="inverted_cdf"
    )


def median(values: Any) -> float:
    return float(np.median(np.nan_to_num(np.asarray(values, float), nan=np.inf, posinf=np.inf)))


def summarize(settings: Settings, trials: pd.DataFrame, by: tuple[str, ...] = GRID_KEYS) -> pd.DataFrame:
    """A row for each method and problem: medians, with failed trials counted and kept in."""
    rows = []
    for values, group in trials.groupby(["method", *by], dropna=False, sort=False):
        row: Row = dict(zip(["method", *by], values, strict=True))
        row.update(
            trials=len(group),
            failed=(group.stop_reason == "error").sum(),
            success=(group.error < settings["target"]).mean(),
            error=median(group.error),
            error_q20=quantile(group.error, 0.2),
            error_q80=quantile(group.error, 0.8),
            iterations=group.iterations.astype(float).median(),
            seconds=group.seconds.median(),
            seconds_per_sweep=(group.seconds / group.iterations.astype(float)).median(),
        )
        if settings["curves"] and "sweeps_to_target" in group:
            row["sweeps_to_target"] = median(group.sweeps_to_target)
        if row["noise"]:
            row["error_over_floor"] = row["error"] / noise_floor(row)
        if "factor_error" in group:
            row["factors_found"] = (group.factor_error < 1e-8).mean()
        if row["fit_rank"] == "find" and "found_rank" in group:
            row["rank_found"] = (group.found_rank == row["rank"]).mean()
        if "coverage" in group and group.coverage.notna().any():
            row["coverage"] = group.coverage.median()
            row["holdout_ratio"] = (group.holdout_error / group.unseen_error).median()
        rows.append(row)
    return pd.DataFrame(rows)
