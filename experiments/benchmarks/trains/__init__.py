"""Tensor trains beside teneva: error and time, the entries needed, noise, and growth with the size of the problem."""

import math
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import pandas as pd

from experiments.benchmarks.trains.problems import FUNCTIONS
from experiments.benchmarks.trains.trials import chase, ours, teneva
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from tc.core.errors import number, one_of, whole_number
from tc.core.observations.coordinates import check_shape

SHOWN = ["part", "problem", "m", "method", "error", "seconds", "speedup", "over_floor", "coverage", "peak_mib"]
PARTS = ("race", "samples", "noise", "growth")
OURS = ("auto", "tt")
GIVEN = "tt, rank given"  # in the summary: stopped at teneva's final error
GROWTH = 10


def _parts(settings: Settings) -> list[str]:
    return [one_of("only", part, PARTS) for part in as_list(settings["only"] or list(PARTS))]


def _problems(settings: Settings, trains_only: bool = False) -> dict[str, Row]:
    """The problems that `cases` allows."""
    problems = settings["problems"]
    names = [one_of("cases", name, problems) for name in as_list(settings["cases"] or list(problems))]
    return {name: problems[name] for name in names if not trains_only or problems[name]["tensor"] == "train"}


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        if one_of("methods", method, [*OURS, "teneva"]) == "teneva" and not find_spec("teneva"):
            raise ValueError('teneva is not installed: pip install ".[dev]", or pass methods=[auto,tt].')
    if not _problems(settings, trains_only=True) and {"race", "growth"}.isdisjoint(_parts(settings)):
        raise ValueError("The parts samples and noise need a random train among the cases.")
    whole_number("rank", settings["rank"], 1)
    whole_number("teneva_sweeps", settings["teneva_sweeps"], 1)
    number("noise", settings["noise"], 0, ends="()")
    number("recovered", settings["recovered"], 0, ends="()")
    for name, problem in {**_problems(settings), "growth": settings["growth"]}.items():
        one_of(f"{name}.tensor", problem["tensor"], ["train", *FUNCTIONS])
        cells = math.prod(check_shape([whole_number(f"{name}.n", problem["n"], 2)] * min(problem["order"], 101)))
        for m in [problem["m"], *problem.get("samples", ())]:
            if whole_number(f"{name}.m", m, 1) * (GROWTH if name == "growth" else 1) >= cells:
                raise ValueError(f"{name} has {cells:,} cells, and m = {m:,} would leave none unseen.")


def _row(settings: Settings, part: str, name: str, problem: Row, trial: int) -> Row:
    row = {key: problem.get(key) for key in ("tensor", "n", "order", "m", "deviation")}
    row |= {"rank": settings["rank"] if problem["tensor"] == "train" else None, "noise": 0.0, "fit_rank": None}
    return {"part": part, "problem": name, **row, "seed": settings["seed"], "trial": trial}


def _jobs(settings: Settings, row: Row) -> Iterator[Job]:
    """Our methods with no rank, and teneva with each of its settings."""
    part = row["part"]
    for method in settings["methods"]:
        if method in OURS:
            yield Job(ours, row | {"method": method}, {"memory": part == "growth" and row["trial"] == 0})
        elif part != "growth":
            goal = settings["recovered" if part == "samples" else "target"]
            arguments = {"sweeps": settings["teneva_sweeps"], "goal": goal, "stop_there": part == "samples"}
            for options in settings["teneva"]["train" if row["tensor"] == "train" else "function"]:
                for rank in options["ranks"] if part == "race" else [row["rank"]]:
                    own = {"method": method, "fit_rank": rank, "ridge": options["ridge"], "padding": options["padding"]}
                    yield Job(teneva, row | own, arguments)


def _race(settings: Settings, runner: Runner, row: Row) -> None:
    rows = runner.run([*_jobs(settings, row)], alone=True)
    finished = [each for each in rows if each["method"] == "teneva" and each["error"] is not None]
    if finished and "tt" in settings["methods"]:
        best = min(finished, key=lambda each: (each["goal"], each["seconds"]))
        given = row | {"method": "tt", "fit_rank": row["rank"] or best["fit_rank"]}
        runner.run([Job(chase, given, {"goal": best["goal"]})], alone=True)


def run(settings: Settings, runner: Runner) -> None:
    parts = _parts(settings)
    jobs: list[Job] = []
    for trial in range(settings["trials"]):
        for name, problem in _problems(settings).items() if "race" in parts else ():
            _race(settings, runner, _row(settings, "race", name, problem, trial))
        for name, problem in _problems(settings, trains_only=True).items():
            for m in problem["samples"] if "samples" in parts else ():
                row = _row(settings, "samples", name, problem, trial) | {"m": m}
                jobs += _jobs(settings, row)
            if "noise" in parts:
                row = _row(settings, "noise", name, problem, trial) | {"noise": settings["noise"]}
                jobs += _jobs(settings, row)
        base = settings["growth"]
        sizes = {"base": {}, "order": {"order": GROWTH * base["order"]}, "entries": {"m": GROWTH * base["m"]}}
        for name, change in sizes.items() if "growth" in parts else ():
            jobs += _jobs(settings, _row(settings, "growth", name, base | change, trial))
    runner.run(jobs, alone=True)


def best_runs(trials: pd.DataFrame) -> pd.DataFrame:
    """Our trials, and of teneva's the best setting for each problem and seed: by error, and then by time."""
    measures = ["goal", "seconds_to_goal", "floor", "coverage", "peak_mib", "found_rank"]
    runs = trials.reindex(columns=list(dict.fromkeys([*trials, *measures]))).astype(dict.fromkeys(measures, float))
    runs["method"] = runs.method.mask((runs.method == "tt") & runs.fit_rank.notna(), GIVEN)
    keys = ["part", "problem", "m", "trial"]
    runs = runs.sort_values(["goal", "seconds"], kind="stable").drop_duplicates([*keys, "method"]).sort_index()
    peer = runs[runs.method == "teneva"].set_index(keys)
    runs = runs.join(peer[["seconds", "seconds_to_goal"]].add_prefix("peer_"), on=keys)
    seconds = runs.seconds_to_goal.where(runs.method == GIVEN, runs.seconds).where(runs.part == "race")
    return runs.assign(
        speedup=runs.peer_seconds / seconds,
        speedup_to_goal=(runs.peer_seconds_to_goal / seconds).where(runs.method == GIVEN),
        over_floor=runs.error / runs.floor,
        sweep_seconds=runs.seconds / runs.iterations.astype(float),
    )


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Medians over the seeds.

    `speedup` compares with teneva's whole run, and `speedup_to_goal` with its time to near its final error.
    """
    keys = ["part", "problem", "order", "m", "method"]
    medians = ["error", "seconds", "sweep_seconds", "speedup", "speedup_to_goal", "over_floor", "coverage", "peak_mib"]
    rows: list[dict[Any, Any]] = []
    for names, group in best_runs(trials).groupby(keys, sort=False):
        row = dict(zip(keys, names, strict=True))
        failed = (trials[keys] == pd.Series(row)).all(axis=1) & (trials.stop_reason == "error")
        row.update(trials=len(group), failed=failed.sum(), success=(group.error < settings["recovered"]).mean())
        row.update({name: group[name].dropna().median() for name in [*medians, "found_rank"]})
        rows.append(row | {"error_low": group.error.min(), "error_high": group.error.max()})
    return pd.DataFrame(rows)
