"""Tensor trains beside teneva."""

from statistics import geometric_mean
from typing import Any

import pandas as pd

from experiments.benchmarks.trains import GIVEN, GROWTH
from experiments.runner.blocks import Load, block, error_text, listed, paragraph, rounded, table

METHODS = ("auto", "tt", "teneva")
TITLES = {"train": "random train", "borehole": "borehole", "ackley": "Ackley"}
SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def _part(load: Load, part: str) -> pd.DataFrame:
    summary = load("trains").summary
    return summary[summary.part == part]


def _title(problem: dict[str, Any]) -> str:
    return f"{TITLES[problem['tensor']]}, {problem['n']}{str(problem['order']).translate(SUPERSCRIPTS)} cells"


def _mean(race: pd.DataFrame, method: str, column: str = "speedup") -> str:
    """The geometric mean over the problems. It is 0 if an error was not reached."""
    ratios = race[race.method == method][column]
    return rounded(geometric_mean(ratios) if (ratios > 0).all() else 0)


def _needed(rows: pd.DataFrame, method: str) -> str:
    enough = rows[(rows.method == method) & (rows.success > 0.5)]
    return f"{enough.m.min():,}" if len(enough) else f"over {rows.m.max():,}"


def _span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in (values.min(), values.max())))


@block
def trains_results(load: Load) -> str:
    settings, race, noise = load("trains").settings, _part(load, "race"), _part(load, "noise")
    problems, lines = settings["problems"], []
    for name, problem in problems.items():
        rows = race[race.problem == name].set_index("method")
        cells = [f"{error_text(rows.error[method], 1)} in {rounded(rows.seconds[method])} s" for method in METHODS]
        lines.append([f"{_title(problem)}, {problem['m']:,} entries", *cells])
    for name, rows in _part(load, "samples").groupby("problem", sort=False):
        title = f"{_title(problems[name])}: entries for an error of {error_text(settings['recovered'])}"
        lines.append([title, *(_needed(rows, method) for method in METHODS)])
    noisy = [noise[noise.method == method] for method in METHODS]
    lines.append(
        [f"{settings['noise']:.0%} noise: error over σ·√(parameters / m)", *(_span(x.over_floor, ".2f") for x in noisy)]
    )
    lines.append(["coverage of 90% intervals", *(_span(rows.coverage, ".1%") for rows in noisy[:2]), "–"])
    growth = _part(load, "growth").set_index(["method", "problem"])[["seconds", "peak_mib"]]
    for size in ("order", "entries"):
        ratios = (growth.loc[method].loc[size] / growth.loc[method].loc["base"] for method in METHODS[:2])
        cells = [", ".join(f"× {rounded(ratio)}" for ratio in pair) for pair in ratios]
        lines.append([f"time and memory at {GROWTH} times the {size}", *cells, "–"])
    ranks = listed(map(str, settings["teneva"]["train"][0]["ranks"]))
    note = f"""Medians of {settings["trials"]} seeds, on one thread. Errors are on unseen cells, over their standard
        deviation. Our methods get no rank. teneva gets {settings["teneva_sweeps"]} sweeps, with the best ridge, start
        and rank (of {ranks}) for each seed; in the lower rows it gets the true rank. Given a rank, `tt` reaches
        teneva's final error, or {error_text(settings["target"])}, {_mean(race, GIVEN)} times sooner than teneva's run
        ends, and {_mean(race, GIVEN, "speedup_to_goal")} times sooner than teneva first comes within 10% of that error
        (geometric means)."""
    return f"{table(['problem', '`auto`', '`tt`', 'teneva'], lines)}\n\n{paragraph(note)}"


@block
def trains_headline(load: Load) -> str:
    settings, race = load("trains").settings, _part(load, "race")
    errors = race.pivot(index="problem", columns="method", values="error")
    cases = listed(
        f"{error_text(errors.auto[name], 1)} against {error_text(errors.teneva[name], 1)} ({_title(problem)})"
        for name, problem in settings["problems"].items()
    )
    return paragraph(
        f"""- **Many modes.** From {_span(race.m, ",")} entries and with no rank given, the default call's error on
        unseen cells against teneva's at its best settings is {cases}. It is {_mean(race, "auto")} times as fast, as a
        geometric mean, on one thread with {settings["trials"]} seeds
        ([`trains`](results/paper/trains/summary.csv))."""
    )
