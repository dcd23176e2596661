"""Gross errors, counts and non-negative spectra. `auto` is given no rank, and the peers the true one."""

import math
from typing import Any

import numpy as np
import pandas as pd

import tc
from experiments.benchmarks.dirty.peers import Trace, gcp, nonnegative_parafac
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import complete_quietly
from experiments.runner.tables import Settings
from tc.core.errors import number, one_of, whole_number
from tc.core.models import relative_error

SHOWN = ["study", "share", "method", "error", "seconds", "time_over_auto", "found_rank", "found", "false", "timed_out"]
# Each study's methods: the options of `tc.complete`, or None for a peer.
METHODS: dict[str, dict[str, Row | None]] = {
    "gross": {"auto": {}, "robust=False": {"robust": False}, "pyttb": None},
    "counts": {"auto": {}, "loss=squared": {"loss": "squared"}, "pyttb": None},
    "spectra": {"auto": {"nonnegative": True}, "nonnegative=False": {}, "tensorly": None},
}
HUBER = 1.345  # noise deviations: the usual threshold, which the peer is told


def check(settings: Settings) -> None:
    whole_number("rank", settings["rank"], 1)
    number("noise", settings["noise"], 0, ends="()")
    number("timeout", settings["timeout"], 0, ends="()")
    for name, study in settings["studies"].items():
        one_of("studies", name, METHODS)
        whole_number(f"studies.{name}.n", study["n"], 2)
        number(f"studies.{name}.observed", study["observed"], 0, 1, ends="(]")
        for key in {"mean", "width"} & set(study):
            number(f"studies.{name}.{key}", study[key], 0, ends="()")
        for share in study.get("shares", ()):
            number(f"studies.{name}.shares", share, 0, 1)


def make_problem(row: Row, study: Row) -> tuple[tc.CP, tc.Observations, np.ndarray]:
    """The truth, its readings, and a mask of the gross errors. The share changes nothing else."""
    n, rank, rng = row["n"], row["rank"], np.random.default_rng([row["seed"], row["trial"]])
    if row["study"] == "spectra":
        centres = [rng.permutation(np.linspace(0.3, 0.7, rank)) for _ in range(2)]
        peaks = [np.exp(-0.5 * ((np.linspace(0, 1, n)[:, None] - at) / study["width"]) ** 2) for at in centres]
        factors = [rng.random((n, rank)), *peaks]
    else:
        factors = [rng.gamma(0.5 if row["study"] == "counts" else 1.0, size=(n, rank)) for _ in range(3)]
    mean = np.prod([factor.mean(axis=0) for factor in factors], axis=0).sum()
    truth = tc.CP(np.full(rank, study.get("mean", 1.0) / mean), factors)
    obs = tc.synthetic.observe(truth, math.ceil(study["observed"] * n**3), rng, noise=row["noise"])
    gross = rng.random(len(obs)) < row["share"]
    values = rng.poisson(obs.values) if row["study"] == "counts" else np.where(gross, 100, 1) * obs.values
    return truth, tc.Observations(obs.indices, values, obs.shape), gross


def _ours(row: Row, truth: tc.CP, obs: tc.Observations, gross: np.ndarray, options: Row) -> None:
    fit = complete_quietly(obs, seed=row["seed"] + row["trial"], n_threads=1, **options)
    cells = np.argwhere(np.ones(obs.shape, bool))  # a fit's predictions hold more than its CP model
    true = truth.predict(cells)
    listed, wrong = ({*map(tuple, indices.tolist())} for indices in (fit.outliers, obs.indices[gross]))
    row.update(error=np.linalg.norm(fit.predict(cells) - true) / np.linalg.norm(true), seconds=fit.seconds)
    row.update(iterations=fit.iterations, stop_reason=fit.stop_reason, found_rank=fit.rank, loss=fit.choices["loss"])
    row.update(found=len(listed & wrong) / len(wrong) if wrong else None, false=len(listed - wrong))


def _peer(row: Row, truth: tc.CP, obs: tc.Observations, timeout: float) -> None:
    """A peer is credited with its best iterate, and with the time at which it first came within 2% of that."""
    trace, seed = Trace(lambda model: relative_error(model, truth), timeout), row["seed"] + row["trial"]
    if row["study"] == "spectra":
        nonnegative_parafac(obs, row["rank"], seed, trace)
    else:
        deviation = row["noise"] * math.sqrt(np.mean(truth.predict(obs.indices) ** 2))
        gcp(obs, row["rank"], seed, trace, huber=HUBER * deviation if row["study"] == "gross" else None)
    best = min(error for *_, error in trace.points)
    iterations, seconds, _ = next(point for point in trace.points if point[2] <= 1.02 * best)
    row.update(error=best, seconds=seconds, seconds_to_stop=trace.seconds, iterations=iterations)
    row.update(stop_reason="timeout" if trace.is_late else "converged")


def trial(row: Row, curve: list[Row], *, study: Row, timeout: float, max_iter: int | None) -> None:
    truth, obs, gross = make_problem(row, study)
    row["m"], options = len(obs), METHODS[row["study"]][row["method"]]
    if options is None:
        _peer(row, truth, obs, timeout)
        return
    for _ in range(1 + (row["trial"] == 0)):  # the first run also compiles or loads the kernels that this case needs
        _ours(row, truth, obs, gross, {**options, "max_iter": max_iter})


def run(settings: Settings, runner: Runner) -> None:
    jobs = []
    for name, study in settings["studies"].items():
        problem = {"study": name, "n": study["n"], "rank": settings["rank"], "m": None, "seed": settings["seed"]}
        problem["noise"] = 0.0 if name == "counts" else settings["noise"]
        arguments = {"study": study, "timeout": settings["timeout"], "max_iter": settings["max_iter"]}
        jobs += [
            Job(trial, {**problem, "share": share, "method": method, "trial": count}, arguments)
            for share in study.get("shares", [0.0])
            for count in range(settings["trials"])
            for method in METHODS[name]
        ]
    runner.run(jobs, alone=True)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Medians, and the 20–80% band of the error."""
    keys, measures = ["study", "share", "method"], ["error", "seconds", "found_rank", "found", "false"]
    rows: list[dict[Any, Any]] = []
    for names, group in trials.reindex(columns=[*keys, *measures, "stop_reason", "loss"]).groupby(keys, sort=False):
        row = {**dict(zip(keys, names, strict=True)), "trials": len(group)}
        row.update(failed=(group.stop_reason == "error").sum(), timed_out=(group.stop_reason == "timeout").sum())
        row.update({name: group[name].dropna().astype(float).median() for name in measures})
        row.update(error_low=group.error.quantile(0.2), error_high=group.error.quantile(0.8))
        rows.append({**row, "poisson_chosen": (group.loss == "poisson").sum()})
    summary = pd.DataFrame(rows)
    ours = summary.seconds.where(summary.method == "auto").groupby([summary.study, summary.share]).transform("first")
    return summary.assign(time_over_auto=summary.seconds / ours)
