"""Ordinary tables beside the best baseline, and public series with gaps beside the best common imputer."""

import itertools
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

import tc
from experiments.benchmarks.ordinary import gaps
from experiments.benchmarks.ordinary.families import FAMILIES
from experiments.benchmarks.ordinary.tables import Table, baseline_errors, patterns_of
from experiments.benchmarks.real.imputers import IMPUTERS
from experiments.benchmarks.real.sets import DataSet
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.methods import option_sets, options_text
from experiments.runner.problems import as_list, complete_quietly, warm_up
from experiments.runner.tables import Settings
from tc.core.errors import one_of

SHOWN = ["part", "data", "holes", "trials", "failed", "ratio", "worst_ratio", "coverage"]
PARTS = ("families", "series")
NEGLIGIBLE = 0.02  # of a column's deviation. A smaller error counts as this, since a baseline may be exact by luck


def _chosen(settings: Settings, key: str, allowed: list[str]) -> list[str]:
    return [one_of(key, name, allowed) for name in as_list(settings[key] or allowed)]


def check(settings: Settings) -> None:
    _chosen(settings, "families", list(FAMILIES))
    _chosen(settings, "methods", ["auto", "interpolation", "knn", "iterative"])
    for name in as_list(settings["series"]) if "series" in _chosen(settings, "only", list(PARTS)) else ():
        gaps.load(name, settings["data_dir"])


def family_trial(row: Row, curve: list[Row]) -> None:
    table = Table.of(row["data"], row["trial"], row["seed"])
    plain = baseline_errors(table)
    row.update(holes=table.pattern, n=len(table.truth), m=np.count_nonzero(~np.isnan(table.given)))
    row.update(best_plain=min(plain, key=plain.__getitem__), plain_error=min(plain.values()))
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=tc.CompletionWarning):
        filled = table.filled_by(partial(tc.fill, seed=row["seed"], n_threads=1))
    row.update(error=table.error(filled), seconds=time.perf_counter() - began)


def series_trial(row: Row, curve: list[Row], *, data_dir: str, options: Row) -> None:
    truth = gaps.load(row["data"], data_dir)
    seed = row["seed"] + row["trial"]
    hidden = gaps.GAPS[row["holes"]](len(truth), truth.shape[1], np.random.default_rng([seed, *truth.shape]))
    data = np.where(hidden, np.nan, truth)
    row.update(n=len(data), m=np.count_nonzero(~np.isnan(data)))
    began = time.perf_counter()
    if row["method"] == "auto":
        fit = complete_quietly(data, seed=seed, n_threads=1, **options)
        filled = fit.fill()
        low, high = fit.interval(np.argwhere(hidden))
        row["coverage"] = np.mean((low <= truth[hidden]) & (truth[hidden] <= high))
    else:
        about = DataSet(partial(gaps.load, row["data"]), time=(0,), columns=(1,), unit=1)
        filled = IMPUTERS[row["method"]](data, about, **options)
    row["seconds"] = time.perf_counter() - began
    row["error"] = np.sqrt(np.nanmean(((filled - truth) / np.nanstd(truth, axis=0))[hidden] ** 2))


def run(settings: Settings, runner: Runner) -> None:
    warm_up("auto")
    parts = _chosen(settings, "only", list(PARTS))
    common = {"method": "auto", "n": None, "m": None, "rank": None, "seed": settings["seed"]}
    jobs = []
    if "families" in parts:
        for name in _chosen(settings, "families", list(FAMILIES)):
            for trial in range(settings["tables"][settings["budget"]["name"]] * len(patterns_of(name))):
                row = {"part": "families", "data": name, "holes": None, **common, "trial": trial}
                jobs.append(Job(family_trial, row, {}))
    if "series" in parts:
        cases = itertools.product(
            as_list(settings["series"]), gaps.GAPS, range(settings["trials"]), settings["methods"]
        )
        for name, holes, trial, method in cases:
            for options in option_sets(settings, method):
                row = {"part": "series", "data": name, "holes": holes, **common, "trial": trial}
                row.update(method=method, options=options_text(options))
                jobs.append(Job(series_trial, row, {"data_dir": str(settings["data_dir"]), "options": options}))
    runner.run(jobs)


def ratios(trials: pd.DataFrame) -> pd.DataFrame:
    """Our trials, with their errors over the best baseline's or the best peer's. A failure's is infinite.

    A peer is the best by its mean over the masks.
    """
    runs = trials.reindex(columns=list(dict.fromkeys([*trials, "plain_error", "coverage", "options"])))
    runs["error"] = runs.error.astype(float).fillna(np.inf)
    case = ["data", "holes"]
    peers = runs[runs.method != "auto"].groupby([*case, "method", "options"], dropna=False).error.mean()
    ours = runs[runs.method == "auto"].join(peers.groupby(case).min().rename("peer_error"), on=case)
    of_tables = ours.error.clip(NEGLIGIBLE) / ours.plain_error.clip(NEGLIGIBLE)
    return ours.assign(ratio=of_tables.where(ours.part == "families", ours.error / ours.peer_error))


def family_ratios(trials: pd.DataFrame) -> pd.Series:
    """For each family and pattern: our mean error, over the mean of each table's best baseline's."""
    ours = ratios(trials).query("part == 'families'")
    means = ours.groupby(["data", "holes"], dropna=False)[["error", "plain_error"]].mean().clip(NEGLIGIBLE)
    return means.error / means.plain_error


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Means over each family's tables, and over each series' masks."""
    ours = ratios(trials)
    ours["holes"] = ours.holes.where(ours.part == "series", "all")
    ours["failed"] = ours.stop_reason == "error"
    means = {name: (name, "mean") for name in ("error", "ratio", "coverage", "seconds")}
    groups = ours.groupby(["part", "data", "holes"], sort=False)
    return groups.agg(
        trials=("trial", "size"), failed=("failed", "sum"), **means, worst_ratio=("ratio", "max")
    ).reset_index()
