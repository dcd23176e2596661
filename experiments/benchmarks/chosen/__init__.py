"""Entries that `tc.suggest` chooses, against as many at random."""

import itertools

import numpy as np
import pandas as pd

from experiments.benchmarks.chosen import trials
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from tc.core.errors import one_of

KEYS = ["part", "problem", "choice"]
SHOWN = [
    *KEYS,
    "m",
    "trials",
    "failed",
    "error",
    "worst_error",
    "success",
    "over_random",
    "worst_over_random",
    "seconds",
]
CHOICES = ("chosen", "random")


def _cases(settings: Settings, part: str) -> dict[str, Row]:
    """`only` names parts or cases."""
    names = ["planted", "real", *settings["planted"], *settings["real"]]
    only = [one_of("only", name, names) for name in as_list(settings["only"] or names)]
    return {name: case for name, case in settings[part].items() if part in only or name in only}


def check(settings: Settings) -> None:
    if settings["methods"] != ["auto"]:
        raise ValueError("This experiment compares choices of entries, so it runs methods=[auto].")
    for case in _cases(settings, "planted").values():
        one_of("tensor", case["tensor"], trials.TENSORS)
    for name in _cases(settings, "real"):
        trials.SETS[one_of("A data set", name, trials.SETS)](settings["data_dir"])


def run(settings: Settings, runner: Runner) -> None:
    jobs = []
    for part in ("planted", "real"):
        for (name, case), choice, trial in itertools.product(
            _cases(settings, part).items(), CHOICES, range(settings["trials"])
        ):
            row: Row = {"part": part, "problem": name, "method": "auto", "choice": choice}
            row |= {key: case.get(key) for key in ("n", "rank", "m", "target")} | {
                "seed": settings["seed"],
                "trial": trial,
            }
            if part == "planted":
                jobs.append(Job(trials.planted, row, {"case": case, "batches": settings["batches"]}))
            else:
                arguments = {"case": case, "added": settings["added"], "data_dir": str(settings["data_dir"])}
                jobs.append(Job(trials.real, row, arguments))
    runner.run(jobs)


def over_random(trials: pd.DataFrame) -> pd.Series:
    """For each trial of chosen entries on real data, its error over that of random ones on the same split."""
    errors = trials.error.fillna(np.inf)
    of_random = errors.where(trials.choice == "random").groupby([trials.problem, trials.trial]).transform("max")
    return (errors / of_random).where((trials.choice == "chosen") & (trials.part == "real"))


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Medians, but for the geometric mean of the ratio."""
    errors = trials.error.fillna(np.inf)
    success = (errors <= trials.target.astype(float)).astype(float).where(trials.part == "planted")
    runs = trials.assign(error=errors, success=success, ratio=over_random(trials), failed=trials.stop_reason == "error")
    return (
        runs.groupby(KEYS, sort=False)
        .agg(
            m=("m", "max"),
            trials=("trial", "size"),
            failed=("failed", "sum"),
            error=("error", "median"),
            worst_error=("error", "max"),
            success=("success", "mean"),
            over_random=("ratio", lambda ratios: np.exp(np.log(ratios).mean())),
            worst_over_random=("ratio", "max"),
            seconds=("seconds", "median"),
        )
        .reset_index()
    )
