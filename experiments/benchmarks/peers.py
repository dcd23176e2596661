"""Time to accuracy beside other libraries: the same observations, one thread, a fresh warm process each."""

import contextlib
import math
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

import tc
from experiments.benchmarks.libraries import PEERS
from experiments.benchmarks.traffic_data import data_file, hide
from experiments.paper.checks import check_problem
from experiments.paper.trials import compile_first, median
from experiments.runner.isolation import MIB, isolated, peak_bytes, reset_peak
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import PROBLEM_KEYS, complete_quietly, grid, make_problem, named_problems, warm_up
from experiments.runner.tables import Settings
from tc.core.errors import number, one_of
from tc.core.models import Model, relative_error
from tc.methods import METHODS, options_of

SHOWN = ["problem", "method", "options", "trials", "success", "seconds_to_target", "speedup", "error", "peak_mib"]
BASELINE = "teneva"
SCORING_GAP = 1.03  # on real data, where scoring is slow, the clock advances this much between scores


class _Enough(Exception):
    pass


def _problems(settings: Settings) -> dict[str, Row]:
    return {name: problem | next(grid(problem)) for name, problem in named_problems(settings).items()}


def _is_available(problem: Row, settings: Settings) -> bool:
    try:
        return "data" not in problem or bool(data_file(settings["data_dir"], problem["data"]))
    except ValueError as error:
        if settings["only"]:
            raise
        print(f"Left out: {error}")
        return False


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        if one_of("methods", method, [*METHODS, *PEERS]) in PEERS and not find_spec(method):
            raise ValueError(f'{method} is not installed: pip install ".[peers]"')
    if len(list(grid(settings))) > 1 or settings["order"] != 3:
        raise ValueError("This experiment takes one value a key, at order 3. Add to `problems`, or sweep with -m.")
    for problem in _problems(settings).values():
        check_problem(problem)
        number("timeout", problem["timeout"], 0, ends="()")
        if settings["only"]:
            _is_available(problem, settings)


def _data(row: Row, real: Row | None) -> tuple[tc.Observations, Callable[[Any], float], int]:
    if real is None:
        truth, obs, seed = make_problem(row)
        return obs, lambda model: relative_error(model, truth), seed
    dense, observed, scored = hide(**real)
    cells, true = np.argwhere(scored), dense[scored]
    obs = tc.Observations.from_dense(dense, observed)
    row.update(dict.fromkeys(PROBLEM_KEYS), tensor=real["name"], n=max(obs.shape), m=len(obs))
    return (
        obs,
        lambda model: float(np.linalg.norm(model.predict(cells) - true) / np.linalg.norm(true)),
        row["seed"] + row["trial"],
    )


def _warm_up_peer(method: str) -> None:
    def stop(_: Any) -> None:
        raise _Enough

    with contextlib.suppress(_Enough):
        PEERS[method](np.argwhere(np.ones((6, 6, 6))), np.sin(np.arange(216.0)), (6, 6, 6), 0, stop, rank=2)


def _has_finished(curve: list[Row], target: float, exact: bool) -> bool:
    """On inexact data a peer goes on past the target, until a third of its time has gained under 1%."""
    if exact:
        return curve[-1]["error"] < target
    earlier = min(
        (point["error"] for point in curve if point["seconds"] < curve[-1]["seconds"] * 2 / 3), default=math.inf
    )
    return earlier < target and min(point["error"] for point in curve) > 0.99 * earlier


def trial(row: Row, curve: list[Row], *, options: Row, target: float, timeout: float, real: Row | None) -> None:
    """Peers are stopped the moment that they reach an exact problem's target. Ours pay for their whole call."""
    method, exact = row["method"], real is None and not row["noise"]
    (_warm_up_peer if method in PEERS else warm_up)(method)
    obs, score, seed = _data(row, real)
    # Peers get the entries sorted, which is faster for them. Ours get them shuffled, and pay to sort.
    shuffle = np.arange(len(obs)) if method in PEERS else np.random.default_rng(seed).permutation(len(obs))
    indices, values, shape = obs.indices[shuffle], obs.values[shuffle], obs.shape
    iterations = 0
    held, began = reset_peak(), time.perf_counter()

    def report(model: Callable[[], Model]) -> None:
        nonlocal began, iterations
        now, iterations = time.perf_counter(), iterations + 1
        if exact or not curve or now - began > min(timeout, SCORING_GAP * curve[-1]["seconds"]):
            curve.append({"iteration": iterations, "seconds": now - began, "error": score(model())})
        if now - began > timeout or (method in PEERS and _has_finished(curve, target, exact)):
            raise _Enough
        began += time.perf_counter() - now

    try:
        if method in PEERS:
            PEERS[method](indices, values, shape, seed, report, **options)
            reason = "stationary"
        else:
            data = tc.Observations(indices, values, shape)
            fit = complete_quietly(
                data,
                method=method,
                seed=seed,
                tol=target / 4 * exact,
                n_threads=1,
                callback=lambda _, model: report(lambda: model),
                **options,
            )
            seconds, reason = time.perf_counter() - began, fit.stop_reason
            curve.append({"iteration": iterations, "seconds": seconds, "error": score(fit if real else fit.model)})
    except _Enough:
        reason = "timeout" if curve[-1]["seconds"] > timeout else "target"
    finally:
        row["peak_mib"] = (peak_bytes() - held) / MIB
    counted = curve[-1:] if exact else curve
    row["seconds_to_target"] = next((point["seconds"] for point in counted if point["error"] < target), None)
    # A peer is credited with its best iterate, as if it had known when to stop.
    error = min(point["error"] for point in (curve if method in PEERS else curve[-1:]))
    row.update(error=error, iterations=iterations, seconds=curve[-1]["seconds"], stop_reason=reason)


def settings_text(method: str, options: Row) -> str:
    """Every setting of a run, with the defaults of our wrapper or method written out."""
    defaults = (PEERS[method].__kwdefaults__ or {}) if method in PEERS else options_of(method)
    defaults = {name: value for name, value in defaults.items() if value is not None}
    return " ".join(f"{key}={value}" for key, value in (options | defaults | options).items())


def _job(name: str, problem: Row, method: str, options: Row, count: int) -> Job:
    real = None
    if "data" in problem:
        real = {"data_dir": str(problem["data_dir"]), "name": problem["data"], "pattern": "random"}
        real |= {"rate": problem["rate"], "seed": problem["mask_seed"]}
    options = {"rank": problem["rank"], **options}
    identity: Row = {"problem": name, "method": method, "options": settings_text(method, options)}
    identity |= {key: problem[key] for key in (*PROBLEM_KEYS, "seed")} | {"trial": count}
    timeout = problem.get("peer_timeout" if method in PEERS else "timeout", problem["timeout"])
    arguments = {"options": options, "target": problem["target"], "timeout": timeout, "real": real}
    return isolated(Job(trial, identity, arguments), 3 * problem["timeout"] + 60, problem["memory_gib"])


def run(settings: Settings, runner: Runner) -> None:
    """A solver that has never succeeded on a problem stops after its `most_trials`. Any other gets every trial."""
    compile_first({**settings, "methods": [method for method in settings["methods"] if method in METHODS]})
    for name, problem in _problems(settings).items():
        if not _is_available(problem, settings):
            continue
        choices, own = settings["options"] | problem["options"], settings["problems"][name]
        entrants = [(method, options) for method in settings["methods"] for options in choices.get(method, [{}])]
        succeeded: set[int] = set()
        for count in range(min(settings["trials"], own.get("most_trials", math.inf))):
            jobs = {  # solvers take turns, so that a slow minute is slow for all
                number: _job(name, problem, method, options, count)
                for number, (method, options) in enumerate(entrants)
                if number in succeeded or count < settings["most_trials"].get(method, math.inf)
            }
            rows = zip(jobs, runner.run(list(jobs.values()), alone=True), strict=True)
            succeeded |= {number for number, row in rows if row.get("seconds_to_target") is not None}
    runner.forget()  # timings are compared within one run only


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Each method at its best options. `speedup` is the median ratio on the trials that teneva solves."""
    trials = trials.reindex(columns=list(dict.fromkeys([*trials.columns, "seconds_to_target", "peak_mib"])))
    trials["seconds_to_target"] = trials.seconds_to_target.astype(float)
    rows, times = [], {}
    for key, group in trials.groupby(["problem", "method", "options"], sort=False):
        times[key] = solved = group.set_index("trial").seconds_to_target
        rows.append(
            dict(zip(["problem", "method", "options"], key, strict=True))
            | {
                "trials": len(group),
                "failed": (group.stop_reason == "error").sum(),
                "timeouts": (group.stop_reason == "timeout").sum(),
                "success": solved.notna().mean(),
                "seconds_to_target": solved.dropna().median(),
                "error": median(group.error),
                "peak_mib": group.peak_mib.median(),
                "target": _problems(settings)[key[0]]["target"],
            }
        )
    summary = pd.DataFrame(rows)
    ranked = summary.sort_values(["success", "seconds_to_target", "error"], ascending=[False, True, True])
    summary = summary.loc[ranked.drop_duplicates(["problem", "method"]).index].sort_index()
    best = {(row.problem, row.method): times[row.problem, row.method, row.options] for row in summary.itertuples()}
    ratios = [
        best.get((problem, BASELINE), pd.Series(dtype=float)).dropna() / ours.fillna(np.inf)
        for (problem, _), ours in best.items()
    ]
    return summary.assign(speedup=[ratio.dropna().median() or np.nan for ratio in ratios])
