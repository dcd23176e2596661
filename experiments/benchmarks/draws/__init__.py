"""Multiple imputation: whether an analysis of `tc.draw`'s copies is honest."""

from importlib.util import find_spec
from itertools import product

import pandas as pd

from experiments.benchmarks.draws import trials as measurements
from experiments.benchmarks.draws.samplers import SAMPLERS
from experiments.benchmarks.real.sets import SETS
from experiments.benchmarks.records import warm_up
from experiments.benchmarks.records.tables import TABLES
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from tc.core.errors import one_of

SHOWN = ["part", "data", "holes", "method", "error", "slope_covered", "total_covered", "over_fill"]
CASE = ["part", "data", "holes", "method"]
GENERAL = ["auto", "iterative", "miceforest"]
METHODS = {"pooled": ["auto", "regression", "iterative"], "records": GENERAL, "series": GENERAL, "variables": ["auto"]}


def _parts(settings: Settings) -> dict[str, Row]:
    only = [one_of("only", name, settings["parts"]) for name in as_list(settings["only"] or [])]
    return {
        one_of("parts", name, METHODS): about for name, about in settings["parts"].items() if not only or name in only
    }


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        one_of("methods", method, SAMPLERS)
    if not all(map(find_spec, ("sklearn", "miceforest"))):
        raise ValueError('This experiment needs its peers and their data: pip install ".[real]"')
    loaders = TABLES | {name: each.load for name, each in SETS.items()}
    for name in {name for about in _parts(settings).values() for name in about["data"]} - {"line", "rain"}:
        loaders[one_of("data", name, loaders)](settings["data_dir"])  # downloads what is absent, before any trial


def run(settings: Settings, runner: Runner) -> None:
    warm_up()
    jobs = []
    for part, about in _parts(settings).items():
        for data, holes, method in product(about["data"], about["holes"], METHODS[part]):
            arguments = {key: value for key, value in about.items() if key not in ("data", "holes", "repeats")}
            if "repeats" in about:
                count = about["repeats"][settings["budget"]["name"]]
            else:
                count, arguments["data_dir"] = settings["trials"], str(settings["data_dir"])
                if method != "auto":
                    count, arguments["count"] = 1, settings["peer_count"]
            identity = {"part": part, "data": data, "holes": str(holes), "method": method, "seed": settings["seed"]}
            for number in range(count * (method in settings["methods"])):
                row = identity | dict.fromkeys(("n", "rank", "m")) | {"trial": number}
                jobs.append(Job(getattr(measurements, part), row, arguments))
    runner.run(jobs)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Means over the trials. `first_error` is that of the first mask, which every method has."""
    measures = trials.select_dtypes("number").columns.drop(
        ["seed", "trial", "n", "rank", "m", "iterations"], errors="ignore"
    )
    table = trials.assign(failed=trials.stop_reason == "error", first_error=trials.error.where(trials.trial == 0))
    groups = table.groupby(CASE, sort=False)
    summary = (
        groups[[*measures, "first_error"]].mean().assign(trials=groups.size(), failed=groups.failed.sum()).reset_index()
    )
    return summary.reindex(columns=list(dict.fromkeys([*SHOWN, *summary])))
