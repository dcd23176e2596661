"""One measurement each. Errors are on the hidden cells, in standard deviations of their variables."""

import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tc
from experiments.benchmarks.long.problems import PROBLEMS, error_of, hidden
from experiments.benchmarks.real.holes import hide
from experiments.benchmarks.real.imputers import moments
from experiments.benchmarks.real.sets import SETS
from experiments.runner.isolation import MIB, peak_bytes, reset_peak
from experiments.runner.jobs import Row
from tc.cli import main

POLL = 0.2  # seconds between looks at a cluster's memory


def _timed(function: Callable[..., Any], *data: Any, **arguments: Any) -> tuple[Any, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tc.CompletionWarning)
        began = time.perf_counter()
        return function(*data, **arguments), time.perf_counter() - began


def _problem(row: Row) -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng([row["seed"], row["trial"]])
    truth = PROBLEMS[row["problem"]](row["rows"], rng)
    return truth, hidden(truth.shape, row["holes"], rng)


def _warm_up(problem: str) -> None:
    truth, mask = _problem({"problem": problem, "rows": 500, "holes": 0.1, "seed": 0, "trial": 0})
    fit = _timed(tc.complete, truth.mask(mask))[0]
    _timed(tc.fill, truth.mask(mask), model=fit)


def size(row: Row, curve: list[Row]) -> None:
    _warm_up(row["problem"])
    truth, mask = _problem(row)
    data, whole = truth.mask(mask), {"max_iter": 10**6} if row["way"] == "whole" else {}
    held = reset_peak()
    filled, seconds = _timed(tc.fill, data, seed=row["trial"], n_threads=1, **whole)
    row.update(seconds=seconds, added_mib=(peak_bytes() - held) / MIB, cells=data.size, stop_reason="stationary")
    row["error"] = error_of(filled, truth, mask)


def _real(row: Row, data_dir: str) -> tuple[np.ndarray, Callable[..., float]]:
    """The data with holes, and a function that scores a fill of its last days."""
    _warm_up("minutes")
    about = SETS[row["problem"]]
    truth = about.load(data_dir)
    data, scored = hide(truth, row["holes"], row["seed"] + row["trial"], data_dir)

    def error(filled: np.ndarray) -> float:
        last = np.s_[:, -filled.shape[1] :]
        return float(np.sqrt(np.mean(((filled - truth[last]) / moments(truth, about.unit)[1])[scored[last]] ** 2)))

    return data, error


def later(row: Row, curve: list[Row], *, data_dir: str, days: int) -> None:
    """The other way is a fresh fit to the later days alone."""
    data, error = _real(row, data_dir)
    fit = _timed(tc.complete, data[:, :-days], seed=row["trial"])[0]
    filled, seconds = _timed(tc.fill, data[:, -days:], model=fit, n_threads=1)
    fresh, other_seconds = _timed(tc.fill, data[:, -days:], seed=row["trial"], n_threads=1)
    row.update(error=error(filled), seconds=seconds, other_error=error(fresh), other_seconds=other_seconds)
    row.update(cells=filled.size, stop_reason="stationary")


def threads(row: Row, curve: list[Row], *, data_dir: str) -> None:
    """Two threads. The other way is one, timed before and after."""
    data, error = _real(row, data_dir)
    (one, before), (two, seconds), (_, after) = (_timed(tc.fill, data, n_threads=count) for count in (1, 2, 1))
    row.update(error=error(two), seconds=seconds, other_error=error(one), other_seconds=(before + after) / 2)
    row.update(cells=data.size, stop_reason="stationary")


def _watch(row: Row, client: Any, folder: Path, done: threading.Event) -> None:
    """Record the most memory that all processes hold together, and kill a worker once the first part is written."""
    import psutil

    while not done.wait(POLL):
        try:
            processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
            row["added_mib"] = max(row["added_mib"], sum(each.memory_info().rss for each in processes) / MIB)
        except psutil.NoSuchProcess:
            continue
        if not row["killed"] and any(folder.glob(".*filled/[0-9]*.parquet")):
            psutil.Process(next(iter(client.cluster.workers.values())).pid).kill()
            row["killed"] = True


def dask(row: Row, curve: list[Row], *, part_rows: int, in_memory: int, worker_gib: float) -> None:
    """The command on a folder. The other way is the call in memory."""
    from dask import config

    from tc.core.shards.cluster import KEEPING_MEMORY, connected

    _warm_up(row["problem"])
    with tempfile.TemporaryDirectory() as name:
        (parts := (folder := Path(name)) / "parts").mkdir()
        truth, mask = _problem(row)
        for start in range(0, len(truth), part_rows):
            rows = slice(start, start + part_rows)
            truth[rows].mask(mask[rows]).reset_index().to_parquet(parts / f"{start:012}.parquet", index=False)
        del truth, mask
        row.update(added_mib=0.0, killed=False)
        with config.set(KEEPING_MEMORY), connected(None, 2, int(worker_gib * 2**30)) as client:
            watcher = threading.Thread(target=_watch, args=(row, client, folder, done := threading.Event()))
            watcher.start()
            words = ["fill", parts, "-o", folder / "filled", "--scheduler", client.scheduler.address, "-q"]
            status, row["seconds"] = _timed(main, [*map(str, words)])
            done.set()
            watcher.join()
        if status:
            raise RuntimeError(f"The command ended with status {status}.")
        filled, (truth, mask) = pd.read_parquet(folder / "filled").set_index("time"), _problem(row)
    row.update(error=error_of(filled, truth, mask), cells=truth.size, stop_reason="stationary")
    if len(truth) <= in_memory:
        other, row["other_seconds"] = _timed(tc.fill, truth.mask(mask))
        row["other_error"] = error_of(other, truth, mask)
