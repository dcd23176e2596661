"""Tables of records with cells hidden: `tc.fill` with `categories=True`, beside what a user would pick instead."""

import math
import time
import warnings
from functools import cache
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import stats

import tc
from experiments.benchmarks.records.peers import PEERS
from experiments.benchmarks.records.tables import TABLES, hide, measurements, scores, simulated
from experiments.runner.isolation import MIB, peak_bytes, reset_peak
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list, complete_quietly
from experiments.runner.tables import Settings
from tc.core.errors import one_of
from tc.fit import imputation_of

SHOWN = ["part", "data", "method", "error", "over_best_peer", "wrong", "seconds", "over_missforest", "coverage"]
CASE = ["part", "data"]
LEAST_HIDDEN, WELL_COVERED = 100, (0.84, 0.96)  # cells of a column whose coverage counts


def _is_chosen(settings: Settings, *names: str) -> bool:
    return not settings["only"] or bool({*names} & {*as_list(settings["only"])})


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        one_of("methods", method, ["auto", *PEERS])
    for name in as_list(settings["only"] or []):
        one_of("only", name, [*settings["tables"], *settings["parts"], "sizes"])
    if not all(map(find_spec, ("sklearn", "miceforest"))):
        raise ValueError('This experiment needs its peers and their data: pip install ".[real]"')
    for name in settings["tables"]:
        if _is_chosen(settings, name, *settings["parts"]):
            TABLES[one_of("tables", name, TABLES)](settings["data_dir"])  # downloads what is absent, before any trial


def _fill(data: pd.DataFrame, seed: int, threads: int | None = 1) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tc.CompletionWarning)
        return tc.fill(data, categories=True, seed=seed, n_threads=threads)


@cache
def warm_up() -> None:
    _fill(hide(simulated(40, 2, [2], 0), 0.1, 0)[1], 0)


def _own_estimates(data: pd.DataFrame, truth: pd.DataFrame, seed: int) -> Row:
    """The intervals' coverage, and the kinds and relations that were found, from a second fit of the same data."""
    fit, shares, chance = complete_quietly(data, index=[], categories=True, seed=seed, n_threads=1), [], 0.0
    table = fit.to_frame().set_index(["variable", "row"])
    imputation = imputation_of(fit)
    coding = imputation and imputation.coding
    for name in measurements(truth):
        true = truth[name][data[name].isna()].dropna()
        if len(true) >= LEAST_HIDDEN:
            shares.append(true.between(*(table[end][name][true.index] for end in ("low", "high"))).mean())
            chance += (
                1
                - np.diff(stats.binom.cdf(np.add(np.multiply(WELL_COVERED, len(true)), [-1e-9, 0]), len(true), 0.9))[0]
            )
    row = {"coverage": np.mean(shares or np.nan), "columns": len(shares), "by_chance": chance}
    row["badly_covered"] = int((~pd.Series(shares, dtype=float).between(*WELL_COVERED)).sum())
    if coding:
        whole = truth[coding.names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        found = [f"{coding.names[x.variables[0]]}: {x.kind.describe()}" for x in coding.parts if not x.kind.is_discrete]
        row.update(kinds="; ".join(found), relations=len(coding.relations))
        row["broken_relations"] = sum(not each.holds_in(whole) for each in coding.relations)
    return row


def trial(row: Row, curve: list[Row], *, data_dir: str, holes: str | float, options: Row) -> None:
    seed = row["seed"] + row["trial"]
    truth, data = hide(TABLES[row["data"]](data_dir), holes, seed)
    warm_up()
    began = time.perf_counter()
    filled = _fill(data, seed) if row["method"] == "auto" else PEERS[row["method"]](data, seed, **options)
    row.update(seconds=time.perf_counter() - began, stop_reason="stationary", n=len(data), m=data.count().sum())
    row.update(scores(filled, truth, data))
    if row["method"] == "auto":
        row.update(_own_estimates(data, truth, seed))


def size(row: Row, curve: list[Row], *, rows: int, numbers: int, levels: list[int]) -> None:
    """The peak is that of the whole process, which also holds the truth."""
    warm_up()
    truth, data = hide(simulated(rows, numbers, levels, row["seed"]), 0.1, row["seed"])
    reset_peak()
    began = time.perf_counter()
    filled = _fill(data, row["seed"], None)
    row.update(seconds=time.perf_counter() - began, peak_mib=peak_bytes() / MIB, stop_reason="stationary", n=rows)
    row.update(scores(filled, truth, data))


def run(settings: Settings, runner: Runner) -> None:
    warm_up()
    common, jobs = {**dict.fromkeys(("n", "rank", "m")), "seed": settings["seed"]}, []
    for part, about in settings["parts"].items():
        for name in (name for name in settings["tables"] if _is_chosen(settings, part, name)):
            for count in range(min(settings["trials"], about.get("most_trials", math.inf))):
                for method in settings["methods"]:
                    options = settings["options"].get(method, {})
                    arguments = {"data_dir": str(settings["data_dir"]), "holes": about["holes"], "options": options}
                    jobs.append(
                        Job(trial, {"part": part, "data": name, "method": method, **common, "trial": count}, arguments)
                    )
    runner.run(jobs)
    for each in settings["sizes"] if _is_chosen(settings, "sizes") else ():
        name = f"{each['rows']:,} × {each['numbers'] + len(each['levels']):,}, up to {max(each['levels']):,} levels"
        runner.run(
            [Job(size, {"part": "sizes", "data": name, "method": "auto", **common, "trial": 0}, each)], alone=True
        )


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Means over the masks, in which a failure is an infinite error. Counts of columns and relations are added up."""
    means, sums = ["error", "wrong", "seconds", "coverage", "peak_mib"], ["columns", "badly_covered", "by_chance"]
    sums += ["relations", "broken_relations"]
    table = trials.reindex(columns=[*CASE, "method", *means, *sums]).fillna({"error": np.inf})
    groups = table.assign(failed=trials.stop_reason == "error").groupby([*CASE, "method"], sort=False)
    summary = groups[means].mean().join(groups[[*sums, "failed"]].sum()).assign(trials=groups.size()).reset_index()

    def least(measure: str, among: pd.Series) -> pd.Series:
        return summary[measure].where(among).groupby([summary[key] for key in CASE]).transform("min")

    return summary.assign(
        over_best_peer=summary.error / least("error", summary.method != "auto"),
        least_wrong_of_peers=least("wrong", summary.method != "auto"),
        over_missforest=summary.seconds / least("seconds", summary.method == "missforest"),
    )
