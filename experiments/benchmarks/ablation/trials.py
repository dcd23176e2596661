"""One fit of `auto` with one part left out. Times are the processor's, since trials run side by side."""

import math
import time
from functools import cache
from typing import Any

import numpy as np

import tc
from experiments.benchmarks import dirty
from experiments.benchmarks.ablation.parts import OPTIONS, without
from experiments.benchmarks.real.holes import hide
from experiments.benchmarks.real.imputers import moments
from experiments.benchmarks.real.sets import SETS
from experiments.runner.jobs import Row
from experiments.runner.problems import complete_quietly, make_problem, warm_up
from tc.core.models import relative_error

CONTROL = "seed"  # switches off nothing, and shows what chance alone changes
REPEATS = 3  # of a fit that takes milliseconds, of which the quickest counts


@cache
def _warm_up() -> None:
    warm_up("auto")
    counts = np.random.default_rng(0).poisson(np.ones((12, 12, 12)) * np.arange(12))
    for options in ({}, {"nonnegative": True}, {"loss": "squared", "local": True}):
        complete_quietly(counts, n_threads=1, **options)


def _fit(row: Row, data: Any, seed: int, **options: Any) -> tc.Fit:
    _warm_up()
    options = OPTIONS.get(row["without"], {}) | options
    with without(row["without"]) as used:
        began = time.process_time()
        fit = complete_quietly(data, seed=seed + 1000 * (row["without"] == CONTROL), n_threads=1, **options)
    row.update(seconds=time.process_time() - began, iterations=fit.iterations, stop_reason=fit.stop_reason)
    row.update(m=len(fit.observations), parts_used=" ".join(sorted({*row.get("parts_used", "").split(), *used})))
    return fit


def _recover(row: Row, m: int) -> float:
    truth, obs, seed = make_problem(row | {"m": m})
    return relative_error(_fit(row, obs, seed, rank=row["rank"], tol=1e-7).model, truth)


def entries(row: Row, curve: list[Row], *, least: int, most: int, steps: int, target: float) -> None:
    """The fewest entries that reach the target, by bisection. They are infinite if even the `most` do not."""
    low, high, errors = least, most, {}
    for _ in range(steps):
        middle = round(math.sqrt(low * high))
        errors[middle] = _recover(row, middle)
        low, high = (low, middle) if errors[middle] < target else (middle, high)
    error = errors[high] if high in errors else _recover(row, high)
    row.update(error=error, entries=high if error < target else math.inf)


def speed(row: Row, curve: list[Row]) -> None:
    runs = [(_recover(row, row["m"]), row["seconds"]) for _ in range(REPEATS)]
    row["error"], row["seconds"] = min(runs, key=lambda run: run[1])


def real(row: Row, curve: list[Row], *, data: str, holes: str | float, data_dir: str) -> None:
    truth, seed = SETS[data].load(data_dir), row["seed"] + row["trial"]
    given, scored = hide(truth, holes, seed, data_dir)
    errors = (_fit(row, given, seed).fill() - truth) / moments(truth, SETS[data].unit)[1]
    row["error"] = np.sqrt(np.mean(errors[scored] ** 2))


def unclean(row: Row, curve: list[Row], *, name: str, study: Row, share: float) -> None:
    truth, obs, _ = dirty.make_problem(row | {"study": name, "share": share}, study)
    fit = _fit(row, obs, row["seed"] + row["trial"], **(dirty.METHODS[name]["auto"] or {}))
    true = truth.predict(cells := np.argwhere(np.ones(obs.shape, bool)))
    row["error"] = np.linalg.norm(fit.predict(cells) - true) / np.linalg.norm(true)
