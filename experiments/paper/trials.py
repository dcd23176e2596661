"""Each method on each problem of a grid, over several trials."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import tc
from experiments.paper import checks
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.methods import fit_own, limit_of, option_sets, options_text
from experiments.runner.problems import GRID_KEYS, OPTIONS, complete_quietly, grid, make_problem, noise_floor, warm_up
from experiments.runner.sampling import NOISES
from experiments.runner.scoring import Scorer
from experiments.runner.tables import Settings
from experiments.runner.tensors import tensor_source
from experiments.runner.user_code import Source, is_import_path, source_of
from experiments.runner.user_methods import UserFit
from experiments.runner.user_models import is_factored
from tc.core.kernels.compiler import announce_compilation
from tc.core.models import Model, norm, normalized
from tc.core.observations import locate
from tc.subspaces import incoherence, principal_angle

SHOWN = ["method", "m", "trials", "failed", "success", "error", "iterations", "seconds"]
check = checks.check
EVERY_SWEEP_UNTIL, THEN_EVERY = 200, 5  # which sweeps a curve keeps
PROBES = 20_000  # fresh measurements against which intervals are scored
GAIN, WATCH_EVERY = 0.95, 50  # a fall of the residual to this share is progress; sweeps between looks at it


def factor_error(model: tc.CP, truth: tc.CP) -> float:
    """The largest distance from a true unit factor to its match, up to sign and order."""
    gaps = np.zeros((truth.rank, model.rank))
    for true, found in zip(truth.factors, model.factors, strict=True):
        signs = np.sign(true.T @ found)
        gaps = np.maximum(gaps, np.linalg.norm(true[:, :, None] - signs * found[:, None, :], axis=0))
    return float(gaps[linear_sum_assignment(gaps)].max())


def _calibration(fit: tc.Fit, truth: Model, row: Row, seed: int) -> Row:
    rng = np.random.default_rng(seed)
    cells = rng.integers(truth.shape, size=(PROBES, len(truth.shape)))
    cells = cells[locate(fit.observations, cells) < 0]
    if not len(cells):
        return {}
    deviation = row["noise"] * norm(truth) / math.sqrt(math.prod(truth.shape))
    noise = NOISES[row["noise_kind"]](len(cells), rng)
    return calibration(fit, cells, truth.predict(cells) + deviation * noise)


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
    fresh_cells: int | None,
    options: Row,
    method_source: Source | None,
    tensor_source: Source | None,
) -> None:
    """The sources are those of a user's method and of a user's tensor."""
    method = row["method"]
    truth, obs, seed = make_problem(row, tensor_source)
    error_of = Scorer(method, truth, seed)
    row["sweeps_to_target"] = None
    stalled = stall_watch(obs, patience) if patience else None

    def record(iteration: int, model: Any, seconds: float) -> None:
        point = {"iteration": iteration, "error": error_of(model), "seconds": seconds}
        if point["error"] < target and row["sweeps_to_target"] is None:
            row["sweeps_to_target"] = iteration
        if fresh_cells:
            point["sampled_error"] = error_of.on_fresh_cells(model, fresh_cells)
        if subspaces and isinstance(model, tc.Tucker) and isinstance(truth, tc.CP | tc.Tucker):
            point["angle"] = max(map(principal_angle, truth.factors, model.factors))
            point["incoherence"] = max(map(incoherence, model.factors))
        curve.append(point)

    def score(iteration: int, model: Any, seconds: float) -> bool:
        if curves and (iteration <= EVERY_SWEEP_UNTIL or iteration % THEN_EVERY == 0):
            record(iteration, model, seconds)
        return stalled is not None and stalled(iteration, model)

    rank = {None: row["rank"], "find": None}.get(row["fit_rank"], row["fit_rank"])
    limits: Row = {"seed": seed, "max_iter": max_iter, "tol": tol}
    fit: tc.Fit | UserFit
    if method_source:
        fit = fit_own(method, obs, rank, options, source=method_source, callback=score, **limits)
    else:
        warm_up(method, row["order"])
        options = {key: row[key] for key in OPTIONS.get(method, ())} | options
        callback = _timed(score) if curves else stalled
        fit = complete_quietly(obs, rank, method=method, callback=callback, n_threads=1, **limits, **options)
        row["warnings"] = len(fit.warnings)

    # Against a low-rank truth, the low-rank model is scored. On other data `auto` also has its other predictors.
    answer = fit if isinstance(fit, tc.Fit) and not is_factored(truth) and method == "auto" else fit.model
    reason = "stalled" if fit.stop_reason == tc.StopReason.CALLBACK else fit.stop_reason
    row.update(error=error_of(answer), iterations=fit.iterations, seconds=fit.seconds, stop_reason=reason)
    if curves and answer is fit:
        curve[:] = [point for point in curve if point["iteration"] < fit.iterations]
    if curves and (not curve or curve[-1]["iteration"] != fit.iterations):
        record(fit.iterations, answer, fit.seconds)
    row["found_rank"] = fit.rank
    row.update(_recovery(fit.model, truth, method))
    if isinstance(fit, tc.Fit) and method == "auto" and row["noise"] and is_factored(truth):
        row.update(_calibration(fit, truth, row, seed))


def _recovery(model: Any, truth: Any, method: str) -> Row:
    """How near the factors are to the true ones, if both are CP."""
    if isinstance(model, tc.Fit):
        model = model.model
    if not all(isinstance(each, tc.CP) and is_factored(each) for each in (model, truth)):
        return {}
    measures = {"factor_match": tc.factor_match(model, truth)}
    if method == "exact":
        measures["factor_error"] = factor_error(
            model, normalized([truth.factors[0] * truth.weights, *truth.factors[1:]])
        )
    return measures


def jobs_at(point: Row, method: str, settings: Settings, options: Row | None = None) -> list[Job]:
    """An option that is also a key of the experiment, such as `subsample`, takes that key's place."""
    keys = {key: value for key, value in (options or {}).items() if key in OPTIONS.get(method, ())}
    options = {name: value for name, value in (options or {}).items() if name not in keys}
    arguments = {key: settings[key] for key in ("tol", "target", "curves", "subspaces")}
    arguments |= {
        "max_iter": settings["max_iter"] or limit_of(settings, "sweeps", method),
        "patience": limit_of(settings, "patience", method),
        "fresh_cells": settings.get("fresh_cells"),
        "options": options,
        "method_source": source_of(method) if is_import_path(method) else None,
        "tensor_source": tensor_source(point["tensor"]),
    }
    identity = {"method": method, "options": options_text(options), **point, **keys, "seed": settings["seed"]}
    return [Job(trial, identity | {"trial": number}, arguments) for number in range(settings["trials"])]


def compile_first(settings: Settings) -> None:
    """Fill the kernel cache here, or every worker would compile the same kernels."""
    with announce_compilation():
        for method, order in {(m, point["order"]) for m in settings["methods"] for point in grid(settings)}:
            if not is_import_path(method):
                warm_up(method, order)


def run(settings: Settings, runner: Runner) -> None:
    compile_first(settings)
    jobs = []
    for point, method in itertools.product(grid(settings), settings["methods"]):
        for options in option_sets(settings, method):
            jobs += jobs_at(point, method, settings, options)
    runner.run(jobs)


def quantile(values: Any, q: float) -> Any:
    """A missing value is a failure, and counts as infinite."""
    return np.quantile(
        np.nan_to_num(np.asarray(values, float), nan=np.inf, posinf=np.inf), q, axis=0, method="inverted_cdf"
    )


def median(values: Any) -> float:
    return float(np.median(np.nan_to_num(np.asarray(values, float), nan=np.inf, posinf=np.inf)))


def summarize(settings: Settings, trials: pd.DataFrame, by: tuple[str, ...] = ("options", *GRID_KEYS)) -> pd.DataFrame:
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
        if "factor_match" in group:
            row["factor_match"] = group.factor_match.astype(float).dropna().median()
        if "factor_error" in group:
            row["factors_found"] = (group.factor_error < 1e-8).mean()
        if row["fit_rank"] == "find" and "found_rank" in group:
            row["rank_found"] = (group.found_rank == row["rank"]).mean()
        if "coverage" in group and group.coverage.notna().any():
            row["coverage"] = group.coverage.median()
            row["holdout_ratio"] = (group.holdout_error / group.unseen_error).median()
        rows.append(row)
    return pd.DataFrame(rows)
