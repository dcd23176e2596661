"""The paper's method beside later algorithms: a race at one m, and a search for the entries that each needs."""

from dataclasses import replace
from typing import Any

import pandas as pd

from experiments.paper import threshold
from experiments.paper import trials as plain
from experiments.runner.jobs import Row, Runner
from experiments.runner.methods import option_sets
from experiments.runner.problems import grid, named_problems
from experiments.runner.tables import Settings
from tc.core.errors import number, whole_number

SHOWN = ["problem", "method", "trials", "success", "sweeps_to_target", "seconds_to_target", "error", "m_50"]


def check(settings: Settings) -> None:
    if len(list(grid(settings))) > 1 or next(grid(settings))["order"] != 3:
        raise ValueError("This experiment takes one value a key, at order 3. Add to `problems`, or sweep with -m.")
    whole_number("search_trials", settings["search_trials"], 1)
    for problem in named_problems(settings).values():
        plain.check(problem)
        if any(len(option_sets(problem, method)) > 1 for method in problem["methods"]):
            raise ValueError("This experiment takes one set of options for each method. Sweep with -m.")
        number("target", problem["target"], 0)


def race(row: Row, curve: list[Row], **arguments: Any) -> None:
    """On exact data the time is the whole call's. Noisy data has no natural end, so there it is the first crossing."""
    plain.trial(row, curve, **arguments)
    if row["error"] < arguments["target"]:
        crossing = next(point for point in curve if point["error"] < arguments["target"])
        row["seconds_to_target"] = crossing["seconds"] if row["noise"] else row["seconds"]


def run(settings: Settings, runner: Runner) -> None:
    plain.compile_first(settings)
    searches = []
    for name, problem in named_problems(settings).items():
        point = {"problem": name, "stage": "race", **next(grid(problem))}
        options = {method: option_sets(problem, method)[0] for method in settings["methods"]}
        lanes = [plain.jobs_at(point, method, {**problem, "curves": True}, options[method]) for method in options]
        # Methods take turns, so that a slow minute is slow for all.
        runner.run([replace(job, function=race) for heat in zip(*lanes, strict=True) for job in heat], alone=True)
        start = point | {"stage": "search", "m": max(1, point["m"] // 2)}
        searched = {**problem, "curves": False, "trials": min(settings["trials"], settings["search_trials"])}
        searches += [(start, method, options[method], searched) for method in settings["methods"]]
    threshold.search(searches, runner)
    runner.forget()  # timings are compared within one run only


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Sweeps and seconds are medians over the race's successes. `m_50` entries give success in half of the trials."""
    trials = trials.reindex(columns=list(dict.fromkeys([*trials.columns, "sweeps_to_target", "seconds_to_target"])))
    rows = []
    for (problem, method), group in trials.groupby(["problem", "method"], sort=False):
        target = named_problems(settings)[problem]["target"]
        raced, searched = (group[group.stage == stage] for stage in ("race", "search"))
        solved = raced[raced.error < target]
        rates = (searched.error < target).groupby(searched.m).mean()
        row = {"problem": problem, "method": method, "target": target, "trials": len(raced)}
        row.update(failed=(group.stop_reason == "error").sum(), success=len(solved) / len(raced))
        row.update({key: solved[key].astype(float).median() for key in ("sweeps_to_target", "seconds_to_target")})
        row.update(error=plain.median(raced.error), seconds=raced.seconds.median())
        rows.append(row | threshold.crossings(rates.index.to_numpy(float), rates.to_numpy()))
    return pd.DataFrame(rows)
