"""Trials in a process of their own, for a peak of memory that is theirs and a time limit that holds."""

import contextlib
import gc
import json
import math
import multiprocessing
import os
import re
import subprocess
import sys
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from experiments.runner.jobs import Job, Row, execute

MIB = 2**20
LIBRARIES = ["hydra", "joblib", "matplotlib.figure", "numba", "pandas", "scipy.io", "scipy.optimize", "tqdm"]


def peak_bytes() -> float:
    """The most resident memory that this process has held since `reset_peak`. NaN on Windows."""
    with contextlib.suppress(OSError):
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    try:
        import resource
    except ImportError:
        return math.nan
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def reset_peak() -> float:
    """Start measuring, and return what is held already. Only Linux can forget an earlier peak.

    A new process is soon due for a full garbage collection, which takes longer than a fast trial. So that runs now.
    """
    gc.collect()
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return peak_bytes()


def _child(pipe: Connection, job: Job, memory_gib: float) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the limit, or lets it be set
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (int(memory_gib * 2**30),) * 2)
    pipe.send(execute(job))


def _context() -> Any:
    """On Linux, fork from a server that has only imported libraries: importing them takes longer than most trials."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    return context


def _isolated(
    row: Row, curve: list[Row], *, name: str, patience: float, memory_gib: float, arguments: dict[str, Any]
) -> None:
    module, _, function = name.rpartition(".")
    context = _context()
    ours, theirs = context.Pipe(duplex=False)
    job = Job(getattr(import_module(module), function), dict(row), arguments)
    process = context.Process(target=_child, args=(theirs, job, memory_gib))
    process.start()
    theirs.close()
    try:
        if not ours.poll(patience):
            row.update(stop_reason="timeout", seconds=patience)
            return
        record = ours.recv()
    except EOFError:
        raise RuntimeError("The trial's process died, perhaps for want of memory.") from None
    finally:
        process.kill()
        process.join()
    row.update(record["row"])
    curve.extend(record["curve"])


def isolated(job: Job, patience: float = 3600, memory_gib: float = 16) -> Job:
    name = f"{job.function.__module__}.{job.function.__name__}"
    return Job(
        _isolated,
        job.identity,
        {"name": name, "patience": patience, "memory_gib": memory_gib, "arguments": job.arguments},
    )


def _in_environment(row: Row, curve: list[Row], *, name: str, environment: dict[str, str]) -> None:
    module, _, function = name.rpartition(".")
    script = f"import json, sys; from {module} import {function} as f; from {__name__} import Job, execute; "
    script += "print(json.dumps(execute(Job(f, json.load(sys.stdin), {}))['row']))"
    options: Any = {"cwd": Path(__file__).parents[2], "env": os.environ | environment, "input": json.dumps(row)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(f"The trial's process failed: {done.stderr.strip().rpartition(chr(10))[2]}")
    row.update(json.loads(done.stdout))


def in_environment(job: Job, environment: dict[str, str]) -> Job:
    """In a new interpreter, for variables that libraries read as they load. The job has no arguments and no curve."""
    name = f"{job.function.__module__}.{job.function.__name__}"
    return Job(_in_environment, job.identity, {"name": name, "environment": environment})
