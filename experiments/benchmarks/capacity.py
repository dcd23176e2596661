"""Very large tensors: time on every core, and peak memory an entry above the interpreter's own."""

import pandas as pd

from experiments.paper import trials as plain
from experiments.runner.isolation import isolated, peak_bytes, reset_peak
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import GRID_KEYS, complete_quietly, grid, make_problem, warm_up
from experiments.runner.tables import Settings
from tc.core.models import relative_error

SHOWN = [*plain.SHOWN, "bytes_per_entry"]
check = plain.check


def trial(row: Row, curve: list[Row]) -> None:
    """The peak covers drawing the observations and holding them, as well as the fit."""
    warm_up(row["method"], row["order"])
    held = reset_peak()
    truth, obs, seed = make_problem(row)
    fit = complete_quietly(obs, row["rank"], method=row["method"], seed=seed)
    row.update(
        error=relative_error(fit.model, truth),
        iterations=fit.iterations,
        seconds=fit.seconds,
        stop_reason=fit.stop_reason,
    )
    row.update(warnings=len(fit.warnings), bytes_per_entry=(peak_bytes() - held) / len(obs))


def run(settings: Settings, runner: Runner) -> None:
    plain.compile_first(settings)
    jobs = [
        isolated(Job(trial, job.identity, {}))
        for point in grid(settings)
        for method in settings["methods"]
        for job in plain.jobs_at(point, method, settings)
    ]
    runner.run(jobs, alone=True)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    keys = ["method", *GRID_KEYS]
    peaks = (
        trials.reindex(columns=[*keys, "bytes_per_entry"]).groupby(keys, dropna=False, sort=False).bytes_per_entry.max()
    )
    return plain.summarize(settings, trials).assign(bytes_per_entry=peaks.to_numpy())
