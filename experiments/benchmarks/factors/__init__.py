"""Decompositions: the best fit and its time, the suggested rank, the entries needed, weights, side data and size."""

import itertools
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import pandas as pd

from experiments.benchmarks.factors import trials
from experiments.benchmarks.factors.problems import REAL
from experiments.runner.isolation import isolated
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from tc.core.errors import one_of

SHOWN = ["part", "problem", "method", "threads", "trials", "failed", "success", "error", "seconds"]
KEYS = ["part", "problem", "method", "threads"]
NEAR_BEST = 1.001  # a residual within this ratio of the lowest that any method found is the best fit
MATCHED = 0.95  # the factor match from which the factors are found
THREADS = (1, 2)


def _row(settings: Settings, part: str, problem: str, trial: int, **keys: Any) -> Row:
    row = {"part": part, "problem": problem, "method": "cp", "threads": 1}
    row |= {key: settings["parts"][part].get(key) for key in ("n", "m", "rank")}
    return row | keys | {"seed": settings["seed"], "trial": trial}


def _real(settings: Settings, part: Row) -> Iterator[Job]:
    budget = settings["budget"]["name"]
    arguments = {
        "data_dir": str(settings["data_dir"]),
        "sweeps": settings["peer_sweeps"],
        "shrinkage": part["shrinkage"],
    }
    counts = {"cp": part["seeds"][budget], "tensorly": part["peer_starts"][budget]}
    for name, trial in itertools.product(part["data"], range(max(counts.values()))):
        for method, threads in [*(("cp", threads) for threads in THREADS), ("tensorly", 1)]:
            if method in settings["methods"] and trial < counts[method]:
                yield Job(trials.real, _row(settings, "real", name, trial, method=method, threads=threads), arguments)


def _ranks(settings: Settings, part: Row) -> Iterator[Job]:
    for trial in range(part["trials"][settings["budget"]["name"]]):
        for name in settings["parts"]["real"]["data"]:
            arguments = {"data_dir": str(settings["data_dir"]), "compared": part["compared"]}
            yield Job(trials.real_rank, _row(settings, "ranks", name, trial), arguments)
        for correlation, rank in itertools.product(part["correlations"], part["planted"]):
            row = _row(settings, "ranks", f"correlation {correlation:g}", trial, rank=rank)
            yield Job(trials.planted_rank, row, {"correlation": correlation, "part": part})


def _entries(settings: Settings, part: Row) -> Iterator[Job]:
    for share, method, trial in itertools.product(part["observed"], settings["methods"], range(settings["trials"])):
        row = _row(settings, "entries", f"{share:.0%} observed", trial, method=method, observed=share)
        yield Job(trials.entries, row, {"part": part, "sweeps": settings["peer_sweeps"]})


def _weights(settings: Settings, part: Row) -> Iterator[Job]:
    for problem, trial in itertools.product(("with", "without", "reference"), range(settings["trials"])):
        method = "scipy" if problem == "reference" else "cp"
        yield Job(trials.weights, _row(settings, "weights", problem, trial, method=method), {"part": part})


def _side(settings: Settings, part: Row) -> Iterator[Job]:
    for problem, trial in itertools.product(("with", "without"), range(settings["trials"])):
        yield Job(trials.side, _row(settings, "side", problem, trial), {"part": part})


def _size(settings: Settings, part: Row) -> Iterator[Job]:
    budget = settings["budget"]["name"]
    for trial, m, threads in itertools.product(range(part["trials"][budget]), part["entries"][budget], THREADS):
        row = _row(settings, "size", f"{m:,} entries", trial, m=m, threads=threads)
        yield isolated(Job(trials.size, row, {"part": part}))


PARTS = {"real": _real, "size": _size, "ranks": _ranks, "entries": _entries, "weights": _weights, "side": _side}
TIMED = ("real", "size")


def _parts(settings: Settings) -> list[str]:
    return [one_of("only", part, PARTS) for part in as_list(settings["only"] or list(PARTS))]


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        if one_of("methods", method, ["cp", *trials.PEERS]) != "cp" and not find_spec(method):
            raise ValueError(f'{method} is not installed: pip install ".[peers]", or pass methods=[cp].')
    if {"real", "ranks"} & set(_parts(settings)):
        for name in settings["parts"]["real"]["data"]:
            if one_of("parts.real.data", name, REAL) == "il2" and not find_spec("tensorly"):
                raise ValueError('The IL-2 data comes with TensorLy: pip install ".[peers]".')
            REAL[name](settings["data_dir"])


def run(settings: Settings, runner: Runner) -> None:
    for name in _parts(settings):
        runner.run(list(PARTS[name](settings, settings["parts"][name])), alone=name in TIMED)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Medians over the trials. A success is the best fit, the known rank, or the true factors."""
    measures = ["error", "seconds", "factor_match", "score_correlation", "suggested", "peak_mib", "observed"]
    runs = trials.reindex(columns=list(dict.fromkeys([*trials, *measures]))).astype(dict.fromkeys(measures, float))
    lowest = runs.groupby(["part", "problem"]).error.transform("min")
    successes = {
        "real": runs.error < NEAR_BEST * lowest,
        "ranks": runs.suggested == runs["rank"],
        "entries": runs.factor_match > MATCHED,
        "size": runs.factor_match > MATCHED,
    }
    runs["success"] = float("nan")
    for part, is_success in successes.items():
        runs["success"] = runs.success.mask(runs.part == part, is_success.astype(float))
    runs["failed"] = runs.stop_reason == "error"
    medians = {name: (name, "median") for name in measures}
    counts = {"trials": ("trial", "size"), "failed": ("failed", "sum"), "success": ("success", "mean")}
    groups = runs.groupby(KEYS, sort=False)
    return groups.agg(**counts, **medians, worst_error=("error", "max"), mean_seconds=("seconds", "mean")).reset_index()
