"""Real tensors with few or uneven entries: `tc.complete` with no option, beside the tools that people use for them."""

import itertools
import time
from functools import cache
from importlib.util import find_spec

import numpy as np
import pandas as pd

from experiments.benchmarks.sparse import cases
from experiments.benchmarks.sparse.peers import PEERS
from experiments.benchmarks.sparse.ratings import ratings
from experiments.runner.isolation import MIB, isolated, peak_bytes, reset_peak
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list, complete_quietly
from experiments.runner.tables import Settings
from tc.core.errors import one_of
from tc.core.observations import root_mean_square

KEYS = ["part", "problem", "method", "threads"]
MEASURES = ["error", "over_best_peer", "seconds", "over_myfm", "coverage", "peak_mib"]
SHOWN = [*KEYS, "trials", "failed", *MEASURES]
LEVEL = 0.9
WARM_UP = [60, 40, 3, 30], 2000


def _chosen(settings: Settings) -> list[str]:
    names = [*settings["cases"], "scale"]
    return [one_of("only", name, names) for name in as_list(settings["only"] or names)]


def check(settings: Settings) -> None:
    methods = [one_of("A method", method, ["auto", *PEERS]) for method in settings["methods"]]
    for package in (PEERS[method].package for method in methods if method != "auto"):
        if not find_spec(package):
            raise ValueError(f'{package} is not installed: pip install ".[peers,real]", or pass fewer methods.')
    for name in (name for name in _chosen(settings) if name != "scale"):
        cases.loaded(one_of("A case", name, cases.SETS), str(settings["data_dir"]))  # downloads, before any trial


@cache
def _warm_up() -> None:
    """Loads the kernels."""
    complete_quietly(ratings(*WARM_UP, np.random.default_rng(0)).known)


def _score(row: Row, split: cases.Split) -> None:
    """The time is that of fitting and predicting. A peer's predictions are clipped to the readings' range."""
    known, tested, _ = split
    seed = row["seed"] + row["trial"]
    row.update(n=max(known.shape), m=len(known))
    began = time.perf_counter()
    if row["method"] != "auto":
        predictions = PEERS[row["method"]].predict(split, seed).clip(known.values.min(), known.values.max())
        row.update(seconds=time.perf_counter() - began, stop_reason="stationary")
    else:
        fit = complete_quietly(known, seed=seed, n_threads=row["threads"])
        predictions = fit.predict(tested.indices)
        row.update(seconds=time.perf_counter() - began, stop_reason=fit.stop_reason, rank=fit.rank)
        low, high = fit.interval(tested.indices, LEVEL)
        is_covered = (low <= tested.values) & (tested.values <= high)
        row["coverage"] = np.mean(is_covered[tested.values > 0] if split.is_binary else is_covered)
    row["error"] = root_mean_square(predictions - tested.values)


def trial(row: Row, curve: list[Row], *, case: Row, data_dir: str) -> None:
    """Among zeros and ones, the coverage is that of the ones."""
    split = cases.split(row, case, data_dir)
    if (row["method"], row["trial"], row["threads"]) == ("auto", 0, 1):  # a first fit may have to compile kernels
        complete_quietly(split.known, seed=row["seed"] + row["trial"], n_threads=row["threads"])
    _score(row, split)


def scale(row: Row, curve: list[Row], *, shape: list[int], count: int) -> None:
    """The peak is that of the whole process, which also holds the data."""
    _warm_up()
    split = ratings(shape, count, np.random.default_rng([row["seed"], row["trial"]]))
    reset_peak()
    _score(row, split)
    row["peak_mib"] = peak_bytes() / MIB


def run(settings: Settings, runner: Runner) -> None:
    chosen = _chosen(settings)
    data_dir = str(settings["data_dir"])
    jobs = []
    for count, (name, case) in itertools.product(range(settings["trials"]), settings["cases"].items()):
        common = {"part": "real", "problem": name, "n": None, "rank": None, "m": None}
        common |= {"seed": settings["seed"], "trial": count}
        for method in settings["methods"] if name in chosen else ():
            if method == "auto" or PEERS[method].applies(cases.split(common, case, data_dir)):
                rows = (common | {"method": method, "threads": each} for each in ([1, 2] if method == "auto" else [1]))
                jobs += [Job(trial, row, {"case": case, "data_dir": data_dir}) for row in rows]
    for size in settings["scale"] if "scale" in chosen and "auto" in settings["methods"] else ():
        row: Row = {"part": "scale", "problem": f"{size['count']:,} entries", "n": None, "rank": None, "m": None}
        row |= {"seed": settings["seed"], "trial": 0, "method": "auto", "threads": 1}
        jobs.append(isolated(Job(scale, row, size)))
    runner.run(jobs, alone=True)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Means over the splits, in which a failure is an infinite error. A case's best peer has the least mean error."""
    runs = trials.reindex(columns=[*KEYS, "trial", "error", "seconds", "coverage", "peak_mib"]).fillna(
        {"error": np.inf}
    )
    means = runs[runs.method != "auto"].groupby(["problem", "method"]).error.mean()
    best_peers = {problem: own.idxmin()[1] for problem, own in means.groupby("problem")}

    def of_peer(measure: str, is_peer: pd.Series) -> pd.Series:
        return runs[measure].where(is_peer).groupby([runs.problem, runs.trial]).transform("min")

    runs["over_best_peer"] = runs.error / of_peer("error", runs.method == runs.problem.map(best_peers))
    runs["over_myfm"] = runs.seconds / of_peer("seconds", runs.method == "myfm")
    groups = runs.assign(failed=trials.stop_reason == "error").groupby(KEYS, sort=False)
    counts = {"trials": ("trial", "size"), "failed": ("failed", "sum")}
    columns = {name: (name, "mean") for name in MEASURES}
    summary = groups.agg(**counts, **columns, worst_over_best_peer=("over_best_peer", "max")).reset_index()
    return summary.assign(best_peer=summary.problem.map(best_peers))
