"""Time to a target, beside other libraries and beside later algorithms."""

from typing import Any

import pandas as pd

from experiments.runner.blocks import Load, block, error_text, rounded, successes, table
from experiments.runner.problems import named_problems
from experiments.runner.style import name_of, problem_title


def name(method: str) -> str:
    return "`auto`" if method == "auto" else name_of(method)


def fastest(rows: pd.DataFrame) -> Any:
    """The row that is first to the target, of those that get there in half of their trials. None if none does."""
    return next(rows[rows.success >= 0.5].sort_values("seconds_to_target").itertuples(), None)


def _seconds(row: Any, rows: pd.DataFrame) -> str:
    if row.failed == row.trials:
        return "did not run"
    if not row.success:
        return f"– ({successes(row)})"
    mark = "**" * (getattr(fastest(rows), "method", None) == row.method)
    return f"{mark}{rounded(row.seconds_to_target)}{mark} ({successes(row)})"


def _title(load: Load, problem: str) -> str:
    trials = load("peers").trials
    return problem_title(trials[trials.problem == problem]).replace("\n", ", ")


def times_faster(load: Load, problem: str, method: str, other: str) -> pd.Series:
    """For each trial that the other method solves. Each has its best options, and a failure counts as 0."""
    results = load("peers")
    best = results.trials.merge(results.summary[["problem", "method", "options"]])
    times = best[best.problem == problem].pivot(index="trial", columns="method", values="seconds_to_target")
    return (times[other] / times[method]).fillna(0)[times[other].notna()]


@block
def peers(load: Load) -> str:
    results = load("peers")
    summary = results.summary
    problems = named_problems(results.settings)
    lines = []
    for problem, rows in summary.groupby("problem", sort=False):
        own = problems[problem]
        limit = own.get("peer_timeout", own["timeout"])
        cells = [_seconds(row, rows) for row in rows.itertuples()]
        lines.append([_title(load, problem), error_text(own["target"], 3), limit, *cells])
    first = summary[summary.problem == summary.problem.iloc[0]]
    lines.append(["peak MiB added, first problem", "", "", *(f"{peak:.0f}" for peak in first.peak_mib)])
    return table(["problem", "target", "limit, seconds", *map(name, first.method)], lines)


@block
def peers_ratios(load: Load) -> str:
    lines = []
    for problem in load("peers").summary.problem.unique():
        ratios = [times_faster(load, problem, "auto", other) for other in ("teneva", "standard")]
        lines.append([_title(load, problem), *(rounded(x) for each in ratios for x in (each.median(), each.min()))])
    header = ["problem", "teneva's time over `auto`'s", "at worst", "standard's time over `auto`'s", "at worst"]
    return table(header, lines)


@block
def peers_errors(load: Load) -> str:
    summary = load("peers").summary
    inexact = summary[summary.target > summary.target.min()]
    groups = inexact.groupby("problem", sort=False)
    lines = ([_title(load, problem), *(rounded(error, 3) for error in rows.error)] for problem, rows in groups)
    return table(["median error", *map(name, inexact.method.unique())], lines)


@block
def rivals(load: Load) -> str:
    lines = []
    for problem, rows in load("rivals").summary.groupby("problem", sort=False):
        for number, row in enumerate(rows.itertuples()):
            title = f"{problem}, to {error_text(row.target)}" * (number == 0)
            sweeps = f"{row.sweeps_to_target:.0f}" if row.success else "–"
            entries = f"{rounded(row.m_50)} ({rounded(row.m_20)}–{rounded(row.m_80)})"
            lines.append([title, name(row.method), sweeps, _seconds(row, rows), error_text(row.error), entries])
    return table(["problem", "method", "sweeps", "seconds", "final error", "entries needed"], lines)
