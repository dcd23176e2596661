"""What each part of `auto` gains: in the entries needed, in speed, and in the error on real and on dirty data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.benchmarks import dirty
from experiments.benchmarks.ablation import trials as fits
from experiments.benchmarks.ablation.parts import OPTIONS, STAND_INS
from experiments.benchmarks.real.sets import SETS
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list, warm_up
from experiments.runner.tables import Settings
from tc.core.errors import one_of, whole_number

SHOWN = ["without", "study", "entries", "ratio", "worst_ratio", "worst_case", "time_ratio", "worst_time_ratio"]
NOTHING = "nothing"
TENSORS = ("correlated", "uncorrelated")


def _parts(settings: Settings) -> list[str]:
    known = [part for part in settings["parts"] if part in (fits.CONTROL, *STAND_INS, *OPTIONS)]
    return [one_of("without", part, known) for part in as_list(settings["without"] or [*settings["parts"]])]


def _jobs(settings: Settings) -> Iterator[tuple[str, Job]]:
    """The trials with nothing switched off, and the name by which `only` picks each."""

    def rows(study: str, case: str, count: int = settings["trials"], **more: object) -> list[Row]:
        row = {"method": "auto", "without": NOTHING, "study": study, "case": case, **dict.fromkeys(("n", "rank", "m"))}
        return [{**row, **more, "seed": settings["seed"], "trial": trial} for trial in range(count)]

    for case in settings["cases"]["benchmark"]:
        for row in rows("real", f"{case['data']} {case['holes']}"):
            yield case["data"], Job(fits.real, row, {**case, "data_dir": str(settings["data_dir"])})
    for name, study in settings["studies"].items():
        problem = {"n": study["n"], "rank": settings["rank"], "noise": settings["noise"] * (name != "counts")}
        for share in settings["gross_shares"] if name == "gross" else [0]:
            for row in rows("dirty", f"{name} {share}".removesuffix(" 0"), **problem):
                yield name, Job(fits.unclean, row, {"name": name, "study": study, "share": share})
    recovery = settings["recovery"]
    search = {key: recovery[key] for key in ("least", "most", "steps")} | {"target": settings["target"]}
    for tensor in TENSORS:
        problem = {key: settings[key] for key in ("order", "rank", "correlation", "decay")}
        problem |= {"tensor": tensor, "n": recovery["n"], "noise": 0.0}
        yield from (
            ("entries", Job(fits.entries, row, search)) for row in rows(tensor, tensor, recovery["trials"], **problem)
        )
        for m in recovery["speed_at"]:
            yield from (
                ("speed", Job(fits.speed, row, {}))
                for row in rows("speed", f"{tensor} {m}", recovery["trials"], **problem, m=m)
            )


def _chosen(settings: Settings) -> list[Job]:
    jobs = list(_jobs(settings))
    only = [one_of("only", name, dict(jobs)) for name in as_list(settings["only"] or [])]
    return [job for name, job in jobs if not only or name in only]


def check(settings: Settings) -> None:
    dirty.check(settings)
    _parts(settings)
    recovery = settings["recovery"]
    for key in ("n", "least", "most", "steps", "trials"):
        whole_number(f"recovery.{key}", recovery[key], 1)
    if max(recovery["most"], *recovery["speed_at"]) > recovery["n"] ** settings["order"]:
        raise ValueError(f"recovery asks for more entries than a tensor with n={recovery['n']} has cells.")
    for name in {job.arguments["data"] for job in _chosen(settings) if job.function is fits.real}:
        SETS[one_of("data", name, SETS)].load(settings["data_dir"])  # downloads what is absent, before any trial


def run(settings: Settings, runner: Runner) -> None:
    """A part is switched off only in the trials that used it. In the others, the result would be the same."""
    warm_up("auto")
    rows = runner.run(jobs := _chosen(settings))
    runner.run(
        [
            replace(job, identity=job.identity | {"without": part})
            for job, row in zip(jobs, rows, strict=True)
            for part in _parts(settings)
            if part in (fits.CONTROL, *row.get("parts_used", "").split())
        ]
    )


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Ratios to the whole method's entries or error, and time: geometric means over trials, and then over cases."""
    keys = ["study", "case", "trial"]
    trials = trials.reindex(columns=list(dict.fromkeys([*trials, "entries"]))).set_index(keys)
    trials["cost"] = trials.entries.where(trials.index.isin(TENSORS, level="study"), trials.error).fillna(np.inf)
    whole, lines = trials[trials.without == NOTHING], []
    for part in [NOTHING, *_parts(settings)]:
        own = trials[trials.without == part]
        every = pd.concat([own, whole.drop(own.index)])
        logs = np.log(every[["cost", "seconds"]] / whole[["cost", "seconds"]].reindex(every.index))
        for study in whole.index.unique("study"):
            cases, rerun = np.exp(logs.loc[study].groupby("case").mean()), own[own.index.isin([study], level="study")]
            line = {
                "without": part,
                "study": study,
                "trials": len(rerun),
                "failed": (rerun.stop_reason == "error").sum(),
            }
            if study in TENSORS:
                needed = every.cost[study].median()
                lines.append(line | {"entries": needed, "ratio": needed / whole.cost[study].median()})
                continue
            if study != "speed":  # there every error is at the tolerance
                line |= {"ratio": np.exp(np.log(cases.cost).mean()), "worst_ratio": cases.cost.max()}
                line["worst_case"] = cases.cost.idxmax() if len(rerun) and cases.cost.notna().any() else None
            lines.append(
                line | {"time_ratio": np.exp(np.log(cases.seconds).mean()), "worst_time_ratio": cases.seconds.max()}
            )
    return pd.DataFrame(lines).reindex(columns=[*SHOWN, "trials", "failed"])
