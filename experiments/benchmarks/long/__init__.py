"""Long data: time and memory against length, later data filled by a model, two threads, and a folder on Dask."""

import math
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product

import pandas as pd

from experiments.benchmarks.long import trials
from experiments.benchmarks.long.problems import PROBLEMS
from experiments.benchmarks.real.sets import SETS
from experiments.runner.isolation import isolated
from experiments.runner.jobs import Job, Runner
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from tc.core.errors import one_of, whole_number

CASE = ["part", "problem", "holes", "rows", "way"]
SHOWN = [*CASE, "error", "seconds", "added_mib", "error_ratio", "time_ratio"]
PARTS = ("size", "later", "threads", "dask")


def _parts(settings: Settings) -> list[str]:
    return [one_of("only", part, PARTS) for part in as_list(settings["only"] or list(PARTS))]


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        one_of("methods", method, ["auto"])
    for case in settings["size"]:
        one_of("problem", case["problem"], PROBLEMS)
        for rows in case["rows"]:
            whole_number("rows", rows, 100)
    if "dask" in (parts := _parts(settings)) and not all(map(find_spec, ("distributed", "pyarrow"))):
        raise ValueError('The part dask needs Dask: pip install ".[dask]"')
    for name in {name for part in {"later", "threads"} & {*parts} for name in settings[part]["data"]}:
        SETS[one_of("data", name, SETS)].load(settings["data_dir"])  # downloads what is absent, before any trial


def _jobs(settings: Settings, part: str, trial: int) -> Iterator[Job]:
    own, folder = settings[part], {"data_dir": str(settings["data_dir"])}

    def row(problem: str, holes: object, rows: int = 0, way: str = "default") -> dict[str, object]:
        case = dict(zip(CASE, (part, problem, str(holes), rows, way), strict=True))
        return case | {"method": "auto", "n": None, "rank": None, "m": None, "seed": settings["seed"], "trial": trial}

    if part == "size":
        for case in (case for case in own if trial < case.get("most_trials", math.inf)):
            for rows, way in product(case["rows"], ("default", "whole")):
                if way == "default" or (rows <= case["whole"] and not trial):
                    yield isolated(Job(trials.size, row(case["problem"], case["holes"], rows, way), {}))
    elif part == "dask":
        arguments = {name: own[name] for name in ("part_rows", "in_memory", "worker_gib")}
        yield from (Job(trials.dask, row("minutes", 0.02, rows), arguments) for rows in own["rows"] if not trial)
    else:
        function, more = (trials.later, {"days": own["days"]}) if part == "later" else (trials.threads, {})
        yield from (Job(function, row(*case), folder | more) for case in product(own["data"], own["holes"]))


def run(settings: Settings, runner: Runner) -> None:
    order = product(_parts(settings), range(settings["trials"]))
    runner.run([job for part, trial in order for job in _jobs(settings, part, trial)], alone=True)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Medians over the seeds. A ratio is to the other way of doing the same: in `size`, to a fit of all entries."""
    measures = ["cells", "error", "seconds", "added_mib", "other_error", "other_seconds"]
    table = trials.reindex(columns=[*CASE, "trial", *measures]).astype(dict.fromkeys(measures, float))
    keys = [*CASE[:-1], "trial"]
    whole = table[table.way == "whole"].set_index(keys)[["error", "seconds"]].add_prefix("other_")
    table = table.fillna(table[keys].join(whole, on=keys)[whole.columns])
    table = table.assign(error_ratio=table.error / table.other_error, time_ratio=table.seconds / table.other_seconds)
    groups = table.assign(failed=trials.stop_reason == "error").groupby(CASE, sort=False)
    summary = groups[[*measures[:4], "error_ratio", "time_ratio"]].median()
    return summary.assign(trials=groups.size(), failed=groups.failed.sum()).reset_index()
