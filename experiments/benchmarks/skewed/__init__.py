"""Samples that are far from uniform, beside SMURFF; and tensors of a high rank or with a full core."""

import itertools
from importlib.util import find_spec

import numpy as np
import pandas as pd

from experiments.benchmarks.skewed import trials
from experiments.benchmarks.skewed.problems import SAMPLES
from experiments.runner.isolation import isolated
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from tc.core.errors import one_of

KEYS = ["part", "problem", "method", "threads"]
SHOWN = [*KEYS, "trials", "failed", "error", "worst_error", "over_floor", "seconds", "times_faster", "peak_mib"]
PARTS = ("race", "tenfold", "recovery")
MEASURES = ["error", "seconds", "seconds_to_target", "peak_mib", "over_floor"]


def _parts(settings: Settings) -> list[str]:
    return [one_of("only", part, PARTS) for part in as_list(settings["only"] or list(PARTS))]


def _row(settings: Settings, part: str, problem: str, case: Row, method: str, trial: int, threads: int = 1) -> Row:
    sizes = {"n": max(case["shape"]), "m": case.get("m"), "rank": case["rank"], "threads": threads}
    return {"part": part, "problem": problem, "method": method, **sizes, "seed": settings["seed"], "trial": trial}


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        one_of("A method", method, (*trials.FITS, "smurff"))
    for case in (settings["race"], *settings["recovery"].values()):
        one_of("sample", case["sample"], SAMPLES)
    if "smurff" in settings["methods"] and "race" in _parts(settings) and not find_spec("smurff"):
        raise ValueError('SMURFF is not installed: pip install ".[peers]", or pass methods=[auto,cp].')


def _race_jobs(settings: Settings, part: str, trial: int) -> list[Job]:
    case = dict(settings["race"])
    if part == "tenfold":
        case["m"] *= 10
    methods = settings["methods"]
    problem = f"{case['m']:,} entries"
    jobs = []
    for threads in ([1, 2] if part == "race" else [1]) * ("auto" in methods):
        jobs.append(Job(trials.race, _row(settings, part, problem, case, "auto", trial, threads), {"case": case}))
    for rank in settings["smurff"]["ranks"] if part == "race" and "smurff" in methods else ():
        row = _row(settings, part, f"{problem}, rank {rank}", case, "smurff", trial) | {"fit_rank": rank}
        jobs.append(Job(trials.race_by_smurff, row, {"case": case, "sweeps": settings["smurff"]["sweeps"]}))
    return jobs


def run(settings: Settings, runner: Runner) -> None:
    parts = _parts(settings)
    for trial, part in itertools.product(range(settings["trials"]), ("race", "tenfold")):
        if part in parts:
            runner.run([*map(isolated, _race_jobs(settings, part, trial))], alone=True)
    if "recovery" not in parts:
        return
    ours = [method for method in settings["methods"] if method in trials.FITS]
    cases = itertools.product(settings["recovery"].items(), ours, range(settings["trials"]))
    runner.run(
        [
            Job(trials.recovery, _row(settings, "recovery", name, case, method, trial), {"case": case})
            for (name, case), method, trial in cases
            if method == "auto" or not case.get("tucker")
        ]
    )


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Medians. SMURFF's time in a trial is that of its fastest rank. To miss the target is to be 0 times as fast."""
    runs = trials.reindex(columns=list(dict.fromkeys([*trials, *MEASURES]))).astype(dict.fromkeys(MEASURES, float))
    peer = runs.seconds_to_target.where(runs.method == "smurff").groupby([runs.part, runs.trial]).transform("min")
    runs["times_faster"] = (peer / runs.seconds_to_target).fillna(0).where(peer.notna() & (runs.method == "auto"))
    runs["failed"] = runs.stop_reason == "error"
    runs["error"] = runs.error.fillna(np.inf)
    columns = {name: (name, "median") for name in (*MEASURES, "times_faster")}
    worst = {"worst_error": ("error", "max"), "worst_over_floor": ("over_floor", "max")}
    worst |= {"least_times_faster": ("times_faster", "min"), "reached": ("seconds_to_target", "count")}
    counts = {"trials": ("trial", "size"), "failed": ("failed", "sum")}
    return runs.groupby(KEYS, sort=False).agg(**counts, **columns, **worst).reset_index()
