"""The time an observation of a Kronecker sweep and of each phase of `exact`, as the problem grows."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

import tc
from experiments.paper import trials as plain
from experiments.paper.checks import check_problem
from experiments.runner.isolation import MIB, isolated, peak_bytes
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import PROBLEM_KEYS, as_list, complete_quietly, grid, make_problem, warm_up
from experiments.runner.tables import Settings
from tc.core.kernels.threads import SERIAL
from tc.core.models import normalized, relative_error
from tc.core.observations import density, root_mean_square, rows_by_mode, with_values
from tc.core.observations.sampling import split
from tc.core.solvers.paper.exact import BOX, SHARES
from tc.core.solvers.paper.exact.alternating import alternate
from tc.core.solvers.paper.exact.jennrich import decompose
from tc.core.solvers.paper.exact.projection import project
from tc.core.solvers.paper.exact.refinement import refine
from tc.core.solvers.spectral import initial_subspaces

SHOWN = ["method", "n", "m", "ns_per_observation", "growth", "error", "peak_mib"]
SPAN = 0.5  # seconds for which sweeps are timed
PHASES = ("kronecker sweep", "splitting", "initialization", "alternating minimization", "post-processing")


def _points(settings: Settings) -> list[Row]:
    """n and m go in pairs here, not in every combination."""
    sizes = as_list(settings["n"]), as_list(settings["m"])
    if len(sizes[0]) != len(sizes[1]):
        raise ValueError(f"This experiment pairs each n with an m, and {sizes[0]} does not match {sizes[1]}.")
    return [point for n, m in zip(*sizes, strict=True) for point in grid({**settings, "n": n, "m": m})]


def sweep_seconds(obs: tc.Observations, rank: int, threads: int) -> float:
    """The median time from the end of one Kronecker sweep to the end of the next."""
    ends: list[float] = []

    def stamp(*_: Any) -> bool:
        ends.append(time.perf_counter())
        return ends[-1] - ends[0] > SPAN

    complete_quietly(obs, rank, method="kronecker", subsample=1.0, tol=0, callback=stamp, n_threads=threads)
    return float(np.median(np.diff(ends)))


def check(settings: Settings) -> None:
    for point in _points(settings):
        check_problem(point)


def trial(row: Row, curve: list[Row], *, steps: int) -> None:
    """Every phase runs on all observations, as with split=False, and splitting is timed beside them."""
    warm_up("exact")
    warm_up("kronecker")
    truth, given, seed = make_problem(row)
    scale, rng, p = root_mean_square(given.values), np.random.default_rng(seed), density(given)
    obs = with_values(given, given.values / scale)
    gc.collect()  # or it may fall into a short phase
    row["kronecker sweep"] = sweep_seconds(obs, row["rank"], threads=1)

    @contextmanager
    def timed(phase: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        row[phase] = time.perf_counter() - began

    with timed("splitting"):
        list(split(obs, p, [p * share for share in SHARES], rng))
    with timed("initialization"):
        bases = initial_subspaces(obs, p, [row["rank"]] * 3, rng)
    with timed("alternating minimization"):
        rows = rows_by_mode(obs)
        *_, bases = alternate(repeat(rows, steps), bases, SERIAL)
    with timed("post-processing"):
        *_, factors = refine(rows, decompose(project(rows[2], bases, SERIAL), rng), BOX, SERIAL)
    model = normalized([factors[0] * scale, *factors.matrices[1:]])
    row.update(error=relative_error(model, truth), iterations=steps, seconds=sum(row[phase] for phase in PHASES[2:]))
    row.update(stop_reason="stationary", peak_mib=peak_bytes() / MIB)


def run(settings: Settings, runner: Runner) -> None:
    plain.compile_first(settings)
    jobs = [
        isolated(
            Job(
                trial,
                {
                    "method": "exact",
                    **{key: point[key] for key in PROBLEM_KEYS},
                    "seed": settings["seed"],
                    "trial": number,
                },
                {"steps": point["k"]},
            )
        )
        for number in range(settings["trials"])
        for point in _points(settings)
    ]
    runner.run(jobs, alone=True)
    runner.forget()  # timings are compared within one run only


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """`growth` is the time an observation over the smallest problem's. The peak is the whole process's."""
    trials = trials.reindex(columns=["n", "m", "error", "peak_mib", "stop_reason", *PHASES])
    summary = pd.DataFrame(
        {
            "method": phase,
            "n": n,
            "m": m,
            "trials": len(group),
            "failed": (group.stop_reason == "error").sum(),
            "ns_per_observation": 1e9 * group[phase].median() / m,
            "error": plain.median(group.error),
            "peak_mib": group.peak_mib.max(),
        }
        for phase in PHASES
        for (m, n), group in trials.groupby(["m", "n"])
    )
    return summary.assign(
        growth=summary.ns_per_observation / summary.groupby("method").ns_per_observation.transform("first")
    )
