"""Running trials in parallel, and keeping each as it ends so that a broken run carries on."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import tc
from experiments.runner.checkout import PRESENTATION
from experiments.runner.tables import Settings
from tc.files.atomic import replacing

Row = dict[str, Any]
Record = dict[str, Any]  # "row", and "curve": a list of rows


class RunError(ValueError):
    """A fault that every trial would repeat. It stops the run, where other exceptions fail one trial."""


@dataclass(frozen=True)
class Job:
    """`function(row, curve, **arguments)` fills in a row that starts as `identity`, and a curve."""

    function: Callable[..., None]
    identity: Row
    arguments: dict[str, Any]

    def key(self) -> str:
        text = json.dumps(
            [code_digest(), self.function.__module__, self.function.__name__, self.identity, self.arguments],
            sort_keys=True,
        )
        return hashlib.sha256(text.encode()).hexdigest()[:32]


@cache
def code_digest() -> str:
    """Changes with any code that a trial's result could depend on."""
    here = Path(__file__).parents[1]
    sources = [*sorted(Path(tc.__file__).parent.rglob("*.py")), *sorted(here.rglob("*.py"))]
    digest = hashlib.sha256(" ".join(metadata.version(name) for name in ("numpy", "scipy", "numba")).encode())
    for source in sources:
        if {source.stem, source.parent.name}.isdisjoint(PRESENTATION):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def execute(job: Job) -> Record:
    """Run one trial on one thread. An exception becomes a row, with the curve up to it."""
    row = {**job.identity, "error": None, "iterations": None, "seconds": None, "stop_reason": None}
    curve: list[Row] = []
    try:
        with threadpool_limits(1):
            job.function(row, curve, **job.arguments)
    except RunError:
        raise
    except Exception as error:
        message = " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])
        row.update(stop_reason="error", message=message)
    return {"row": row, "curve": curve}


def _execute_numbered(number: int, job: Job, digest: str) -> tuple[int, Record]:
    if digest != code_digest():
        raise ValueError("A worker has other code or library versions than this run. Update and restart it.")
    return number, execute(job)


@contextmanager
def _backend(settings: Settings) -> Iterator[None]:
    if settings["backend"]["name"] == "local":
        with parallel_config("loky", inner_max_num_threads=1):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('backend=dask needs Dask: pip install ".[dask]"') from None
    address = settings["backend"]["address"]
    try:
        client = Client(address, timeout=10)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {address}.") from None
    with client, parallel_config("dask", wait_for_workers_timeout=60):
        for place, call in (("scheduler", client.run_on_scheduler), ("worker", client.run)):
            try:  # joblib would wait for ever on trials that the scheduler cannot unpickle
                call(lambda: import_module("experiments.runner").__name__)
            except ImportError:
                raise ValueError(
                    f"A Dask {place} cannot import the experiments. Start it in a checkout, with PYTHONPATH=. set."
                ) from None
        yield


class Runner:
    def __init__(self, settings: Settings, folder: Path) -> None:
        self.settings, self.store = settings, folder / ".finished"
        self.records: list[Record] = []
        self.reused = 0

    def run(self, jobs: Sequence[Job], *, alone: bool = False) -> list[Row]:
        """The jobs' rows, in order. `alone` runs them here, one at a time, as timings need."""
        self.store.mkdir(parents=True, exist_ok=True)
        paths = [self.store / f"{job.key()}.json" for job in jobs]
        done = {i: record for i, path in enumerate(paths) if (record := self._finished(path))}
        self.reused += len(done)
        calls = [delayed(_execute_numbered)(i, job, code_digest()) for i, job in enumerate(jobs) if i not in done]
        with tqdm(total=len(jobs), initial=len(done), unit="trial", leave=False, mininterval=0.5, disable=None) as bar:
            for number, record in self._dispatch(calls, alone):
                text = json.dumps(record, default=lambda scalar: scalar.item())
                done[number] = json.loads(text)  # exactly what a resumed run would read
                if record["row"]["stop_reason"] != "error":  # the cause may be gone next time
                    with replacing(paths[number]) as temporary:
                        temporary.write_text(text)
                bar.update()
        self.records += [done[i] for i in range(len(jobs))]
        return [done[i]["row"] for i in range(len(jobs))]

    def _dispatch(self, calls: list[Any], alone: bool) -> Iterator[tuple[int, Record]]:
        if alone or not calls:
            yield from (function(*arguments) for function, arguments, _ in calls)
            return
        with _backend(self.settings):
            yield from Parallel(self.settings["n_jobs"], return_as="generator_unordered", batch_size=1)(calls)

    def _finished(self, path: Path) -> Record | None:
        try:
            return json.loads(path.read_text()) if self.settings["resume"] else None
        except (OSError, ValueError):
            return None

    def forget(self) -> None:
        shutil.rmtree(self.store, ignore_errors=True)

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The trials, and their curves. A curve's `row` is its trial's position in the first table."""
        trials = pd.DataFrame([record["row"] for record in self.records])
        trials["message"] = trials.pop("message") if "message" in trials else None
        trials = trials.astype({"error": float, "seconds": float, "iterations": "Int64"})
        curves = [{"row": i, **point} for i, record in enumerate(self.records) for point in record["curve"]]
        return trials, pd.DataFrame(curves)
