"""Tensor trains beside teneva."""

from itertools import product
from statistics import geometric_mean
from typing import Any

import pandas as pd

from experiments.benchmarks.trains import GIVEN, GROWTH
from experiments.runner.blocks import Load, block, error_text, rounded, table

METHODS = ("auto", "tt", "teneva")
NAMES = ("`auto`", "`tt`", "teneva")
TITLES = {"train": "random train", "borehole": "borehole", "ackley": "Ackley"}
SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def _part(load: Load, part: str) -> pd.DataFrame:
    summary = load("trains").summary
    return summary[summary.part == part]


def _title(problem: dict[str, Any]) -> str:
    return f"{TITLES[problem['tensor']]}, {problem['n']}{str(problem['order']).translate(SUPERSCRIPTS)} cells"


def times_faster(load: Load, method: str, column: str = "speedup") -> pd.Series:
    """Than teneva, for each problem. It is 0 if an error was not reached."""
    race = _part(load, "race")
    return race[race.method == method][column]


def _needed(rows: pd.DataFrame, method: str) -> str:
    enough = rows[(rows.method == method) & (rows.success > 0.5)]
    return f"{enough.m.min():,}" if len(enough) else f"over {rows.m.max():,}"


def _span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in (values.min(), values.max())))


@block
def trains_race(load: Load) -> str:
    race = _part(load, "race")
    lines = []
    for name, problem in load("trains").settings["problems"].items():
        rows = race[race.problem == name].set_index("method").loc[list(METHODS)]
        errors = (error_text(error, 1) for error in rows.error)
        lines.append([f"{_title(problem)}, {problem['m']:,} entries", *errors, *map(rounded, rows.seconds)])
    return table(["problem", *(f"{what}, {name}" for what in ("error", "seconds") for name in NAMES)], lines)


@block
def trains_speed(load: Load) -> str:
    rows = {
        "`auto`: teneva's whole run": times_faster(load, "auto"),
        "`tt`: teneva's whole run": times_faster(load, GIVEN),
        "`tt`: until teneva is within 10% of its final error": times_faster(load, GIVEN, "speedup_to_goal"),
    }
    lines = ([title, rounded(geometric_mean(x) if x.min() > 0 else 0), rounded(x.min())] for title, x in rows.items())
    return table(["", "mean", "worst"], lines)


@block
def trains_checks(load: Load) -> str:
    settings = load("trains").settings
    lines = []
    for name, rows in _part(load, "samples").groupby("problem", sort=False):
        title = f"{_title(settings['problems'][name])}: entries for an error of {error_text(settings['recovered'])}"
        lines.append([title, *(_needed(rows, method) for method in METHODS)])
    noise = _part(load, "noise")
    noisy = [noise[noise.method == method] for method in METHODS]
    lines.append([f"{settings['noise']:.0%} noise: error over the floor", *(_span(x.over_floor, ".2f") for x in noisy)])
    lines.append(["90% intervals cover", *(_span(rows.coverage, ".1%") for rows in noisy[:2]), "–"])
    growth = _part(load, "growth").set_index(["method", "problem"])
    for size, (column, what) in product(("order", "entries"), (("seconds", "time"), ("peak_mib", "memory"))):
        ratios = (growth[column][method, size] / growth[column][method, "base"] for method in METHODS[:2])
        lines.append([f"growth of {what} at {GROWTH} times the {size}", *map(rounded, ratios), "–"])
    return table(["", *NAMES], lines)
