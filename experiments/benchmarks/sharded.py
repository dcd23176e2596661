"""One fit across Dask worker processes on loopback: agreement, scale, overhead, and what happens when things fail."""

import contextlib
import itertools
import math
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tc
from experiments.paper.checks import check_problem
from experiments.runner.isolation import MIB, isolated, peak_bytes, reset_peak
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import PROBLEM_KEYS, complete_quietly, grid, make_truth, named_problems, warm_up
from experiments.runner.tables import Settings
from tc import synthetic
from tc.core.driver import Task
from tc.core.errors import one_of
from tc.core.kernels.threads import thread_pool
from tc.core.models import norm, relative_error
from tc.core.solvers.paper.kronecker import Kronecker
from tc.methods import check_sums
from tc.tables.options import ReadOptions

PLACES = ["one_machine", "two_threads", "one_worker", "two_workers"]
MEASURED = ["error", "difference", "seconds", "client_mib", "worker_mib", *PLACES]
SHOWN = ["problem", "method", "m", "trials", "failed", *MEASURED]
SWEEPS = 10


def _part(number: int, row: Row) -> pd.DataFrame:
    """Random cells among those whose number leaves this remainder, so that no two parts share one."""
    truth, count = make_truth(row), row["parts"]
    rng, cells = np.random.default_rng([row["seed"], row["trial"], number]), math.prod(truth.shape)
    numbers = rng.choice(cells // count, row["m"] // count, replace=False, shuffle=False) * count + number
    indices = np.array(np.unravel_index(numbers, truth.shape), np.int32).T
    values = truth.predict(indices)
    if row["noise"]:
        values += row["noise"] * norm(truth) / math.sqrt(cells) * rng.standard_normal(len(values))
    return pd.DataFrame(indices).rename(columns=str).assign(value=values)


def _frame(row: Row) -> Any:
    import dask.dataframe as dd

    return dd.from_map(partial(_part, row=dict(row)), range(row["parts"]), meta=_part(0, row | {"m": 0}))


def _whole(row: Row) -> tc.Observations:
    table = pd.concat([_part(number, row) for number in range(row["parts"])])
    return tc.Observations(table.iloc[:, :-1].to_numpy(), table.value.to_numpy(), make_truth(row).shape)


def _cluster(row: Row, workers: int = 2) -> Any:
    from tc.core.shards.cluster import connected

    return connected(None, workers, int(row["worker_gib"] * 2**30 * 2 / workers))


def _fit(row: Row, data: Any, **arguments: Any) -> tc.Fit:
    """The paper's methods are given the rank, and do not subsample."""
    if row["method"] != "auto":
        arguments = {"rank": row["rank"], "subsample": 1.0, "max_iter": SWEEPS} | arguments
    fit = complete_quietly(data, method=row["method"], seed=row["trial"], **arguments)
    row.update(error=relative_error(fit.model, make_truth(row)), iterations=fit.iterations, found_rank=fit.rank)
    row.update(seconds=fit.seconds, stop_reason=fit.stop_reason)
    return fit


def agreement(row: Row) -> None:
    """`auto` holds other entries out on one machine, so only there does the difference reflect the noise."""
    alone, models = _fit(row, _whole(row)).model, []
    for workers in (1, 2, 3):
        with _cluster(row, workers):
            models.append(_fit(row, _frame(row)).model)
    row["difference"] = relative_error(models[0], alone)
    row["identical"] = all(np.array_equal(model.predict(CELLS), models[0].predict(CELLS)) for model in models)


def scale(row: Row) -> None:
    """The client's process holds the scheduler too."""
    with _cluster(row) as client:
        frame, held = _frame(row), reset_peak()
        _fit(row, frame, tol=1e-9, max_iter=200)
        row.update(client_mib=(peak_bytes() - held) / MIB, worker_mib=max(client.run(peak_bytes).values()) / MIB)


def overhead(row: Row) -> None:
    """Sweeps in each of the `PLACES`, taken in turn. Two threads show how much the second core can give."""
    import psutil

    from tc.tables.dask.coordinates import distributed_frame

    def sweeps(obs: tc.Observations, threads: int = 1) -> Iterator[Any]:
        task = Task.of(obs, row["rank"], 0, np.random.default_rng(0), stack.enter_context(thread_pool(threads)))
        return Kronecker(task, subsample=1.0).sweeps()

    with contextlib.ExitStack() as stack:
        whole, records = _whole(row), []
        runs = [sweeps(whole), sweeps(whole, threads=2)]
        for workers in (1, 2):
            stack.enter_context(_cluster(row, workers))
            runs.append(sweeps(distributed_frame(_frame(row), ReadOptions(), None)))
        for turn, (place, run) in itertools.product(range(-2, SWEEPS), zip(PLACES, runs, strict=True)):
            began, sent = time.perf_counter(), psutil.net_io_counters().bytes_sent
            next(run)
            if turn >= 0:  # the first sort the entries
                records.append((place, time.perf_counter() - began, psutil.net_io_counters().bytes_sent - sent))
    medians = pd.DataFrame(records, columns=["place", "seconds", "sent"]).groupby("place").median()
    row.update(medians.seconds, sweep_mib=medians.sent["two_workers"] / MIB, stop_reason="timed")


def _in_mid_sweep(action: Callable[[], Any]) -> Callable[[int, Any], None]:
    return lambda iteration, _: threading.Timer(0.02, action).start() if iteration == 3 else None


def killed(row: Row) -> None:
    import psutil

    with _cluster(row) as client:
        unbroken = _fit(row, _frame(row)).model
        victim = psutil.Process(min(client.run(lambda: psutil.Process().pid).values()))
        model = _fit(row, _frame(row), callback=_in_mid_sweep(victim.kill)).model
        if victim.is_running():
            raise RuntimeError("The fit ended before the worker was killed.")
    row["identical"] = np.array_equal(model.predict(CELLS), unbroken.predict(CELLS))


@contextlib.contextmanager
def _refused(row: Row) -> Iterator[None]:
    began = time.perf_counter()
    try:
        yield
    except (ValueError, ConnectionError) as error:
        row.update(seconds=time.perf_counter() - began, stop_reason="refused", refusal=str(error))


def too_small(row: Row) -> None:
    with _cluster(row), _refused(row):
        _fit(row, _frame(row))


@contextlib.contextmanager
def separate_cluster() -> Iterator[tuple[Any, subprocess.Popen[bytes]]]:
    """A client and its scheduler's process, as the commands `dask scheduler` and `dask worker` make them."""
    from distributed import Client

    from tc.core.shards.cluster import close

    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        file, processes = str(Path(folder, "scheduler.json")), []
        local = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            file,
        ]
        for words in (["scheduler", "--port", "0"], ["worker", "--nthreads", "1", "--no-nanny"]):
            command = [sys.executable, "-m", "dask", *words, *local]
            processes.append(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)))
            stack.callback(processes[-1].kill)
        client = Client(scheduler_file=file)
        client.wait_for_workers(1, timeout=60)
        yield client, processes[0]
        processes[0].kill()
        close(client)


def gone(row: Row) -> None:
    with separate_cluster() as (_, scheduler), _refused(row):
        _fit(row, _frame(row), tol=0, max_iter=1000, callback=_in_mid_sweep(scheduler.kill))


CHECKS = {check.__name__: check for check in (agreement, scale, overhead, killed, too_small, gone)}
CELLS = synthetic.random_cells((10,) * 3, 500, np.random.default_rng(0))


def trial(row: Row, curve: list[Row]) -> None:
    warm_up(row["method"])
    CHECKS[row["problem"]](row)


def check(settings: Settings) -> None:
    if not find_spec("distributed"):
        raise ValueError('This experiment needs Dask: pip install ".[dask]"')
    if len(list(grid(settings))) > 1 or settings["order"] != 3:
        raise ValueError("This experiment takes one value a key, at order 3. Sweep with -m.")
    for name, problem in named_problems(settings).items():
        one_of("problems", name, CHECKS)
        check_problem(next(grid(problem)))
        for method in problem["methods"]:
            check_sums(method)


def run(settings: Settings, runner: Runner) -> None:
    rows = [
        {"problem": name, "method": method, "trial": number}
        | {key: problem[key] for key in (*PROBLEM_KEYS, "parts", "worker_gib", "seed")}
        for name, problem in named_problems(settings).items()
        for method in problem["methods"]
        for number in range(settings["trials"])
    ]
    runner.run([isolated(Job(trial, row, {}), memory_gib=64) for row in rows], alone=True)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """The worst trial's figures."""
    table = trials.reindex(columns=["problem", "method", "m", *MEASURED]).assign(failed=trials.stop_reason == "error")
    groups = table.groupby(["problem", "method", "m"], sort=False)
    return groups[MEASURED].max().assign(trials=groups.size(), failed=groups.failed.sum()).reset_index()
