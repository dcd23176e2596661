"""Decompositions under the Poisson and the Bernoulli loss beside pyttb's, and the intervals of planted factors."""

import itertools
from importlib.util import find_spec

import pandas as pd

from experiments.benchmarks.losses import trials
from experiments.benchmarks.sparse_sets import graph
from experiments.runner.isolation import isolated
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from tc.core.errors import one_of

SHOWN = [
    "part",
    "problem",
    "method",
    "trials",
    "failed",
    "error",
    "seconds",
    "seconds_to_target",
    "times_faster",
    "peak_mib",
    "coverage",
]
KEYS = ["part", "problem", "method"]
RACES = {"events": (trials.events_by_pyttb, trials.events), "graph": (trials.graph_by_pyttb, trials.graph)}


def _parts(settings: Settings) -> list[str]:
    names = [*RACES, "intervals"]
    return [one_of("only", part, names) for part in as_list(settings["only"] or names)]


def _row(settings: Settings, part: str, problem: str, method: str, trial: int) -> Row:
    about = settings["parts"][part]
    sizes = {"n": max(about.get("shape", [0])) or None, "m": about.get("entries"), "rank": about["rank"]}
    return {"part": part, "problem": problem, "method": method, **sizes, "seed": settings["seed"], "trial": trial}


def check(settings: Settings) -> None:
    if sorted(settings["methods"]) != ["cp", "pyttb"]:
        raise ValueError("This experiment takes its targets from pyttb, so it runs methods=[cp,pyttb].")
    if set(_parts(settings)) & set(RACES) and not find_spec("pyttb"):
        raise ValueError('pyttb is not installed: pip install ".[peers]", or pass only=intervals.')
    if "graph" in _parts(settings):
        graph(settings["data_dir"], "umls")


def _race(settings: Settings, name: str, runner: Runner) -> None:
    """In each trial the peer goes first, and sets the target."""
    by_pyttb, ours = RACES[name]
    part = settings["parts"][name]
    arguments = {"part": part, "budget": settings["budget"]["name"], "data_dir": str(settings["data_dir"])}
    for trial in range(settings["trials"]):
        (peer,) = runner.run(
            [isolated(Job(by_pyttb, _row(settings, name, "1 start", "pyttb", trial), arguments))], alone=True
        )
        for starts in part["starts"]:
            row = _row(settings, name, f"{starts} start{'s' * (starts > 1)}", "cp", trial)
            row |= {"starts": starts, "target": peer.get("target")}
            runner.run([isolated(Job(ours, row, arguments))], alone=True)


def run(settings: Settings, runner: Runner) -> None:
    for name in _parts(settings):
        if name in RACES:
            _race(settings, name, runner)
            continue
        part = settings["parts"][name]
        cases = itertools.product(part["cases"], range(part["trials"][settings["budget"]["name"]]))
        runner.run(
            [Job(trials.intervals, _row(settings, name, case, "cp", trial), {"part": part}) for case, trial in cases]
        )


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Medians, but for the mean coverage. A trial that misses its target is 0 times as fast."""
    measures = ["error", "seconds", "seconds_to_target", "peak_mib", "coverage"]
    runs = trials.reindex(columns=list(dict.fromkeys([*trials, *measures]))).astype(dict.fromkeys(measures, float))
    peer = runs.seconds_to_target.where(runs.method == "pyttb").groupby([runs.part, runs.trial]).transform("max")
    runs["times_faster"] = (peer / runs.seconds_to_target).fillna(0).where(peer.notna() & (runs.method == "cp"))
    runs["failed"] = runs.stop_reason == "error"
    columns = {name: (name, "median") for name in (*measures, "times_faster")}
    columns |= {"coverage": ("coverage", "mean"), "least_times_faster": ("times_faster", "min")}
    counts = {"trials": ("trial", "size"), "failed": ("failed", "sum")}
    return runs.groupby(KEYS, sort=False).agg(**counts, **columns).reset_index()
