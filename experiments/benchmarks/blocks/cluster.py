"""One fit across a cluster: what was measured, and what follows for a larger one."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from experiments.benchmarks.blocks.races import name
from experiments.runner.blocks import Load, block, error_text, rounded, table
from tc.core.shards.sizes import bytes_an_entry, shard_count

ENTRIES, MACHINES, CORES, BYTES_A_SECOND = 5 * 10**9, 32, 16, 1.25e9  # of the estimate: 10 Gbit/s


def _trials(load: Load, problem: str) -> pd.DataFrame:
    trials = load("sharded").trials
    return trials[trials.problem == problem]


def _span(values: pd.Series, write: Callable[[float], str] = rounded) -> str:
    return " to ".join(dict.fromkeys(map(write, (values.min(), values.max()))))


def _row_bytes(rank: int) -> int:
    """Of one factor row's sums, without the kernels' padding, which follows the processor."""
    return 8 * (math.comb(rank + 1, 2) ** 2 + rank**2)


@block
def sharded_checks(load: Load) -> str:
    def same(problem: str) -> str:
        rows = _trials(load, problem)
        return f"{(rows.identical.astype(str) == 'True').sum()}/{len(rows)}"

    def refused(problem: str) -> str:
        rows = _trials(load, problem)
        return f"{(rows.stop_reason == 'refused').sum()}/{len(rows)}, after {_span(rows.seconds)} seconds"

    differences = _trials(load, "agreement").query("method != 'auto'").difference
    lines = [
        ["the largest difference of Kronecker and standard from one machine", error_text(differences.max(), 1)],
        ["identical results on 1, 2 and 3 workers, `auto` included", same("agreement")],
        ["an identical result after a worker is killed", same("killed")],
        ["an error when the workers have too little memory", refused("too_small")],
        ["an error when the scheduler is killed", refused("gone")],
    ]
    return table(["check", "result"], lines)


@block
def sharded_scale(load: Load) -> str:
    lines = []
    for method, rows in _trials(load, "scale").groupby("method", sort=False):
        memory = f"{rows.client_mib.max():.0f}", f"{rows.worker_mib.max() / 1024:.1f}"
        lines.append([name(method), _span(rows.error, partial(error_text, digits=1)), _span(rows.seconds), *memory])
    return table(["method", "error", "seconds", "the client's growth, MiB", "a worker's peak, GiB"], lines)


@block
def sharded_overhead(load: Load) -> str:
    timed = _trials(load, "overhead")
    least_mib = 3 * timed.n * _row_bytes(int(timed["rank"].max())) * 2 / 2**20
    figures = {
        "seconds on one thread, without Dask": timed.one_machine,
        "speed-up on two threads, without Dask": timed.one_machine / timed.two_threads,
        "one worker's time over one thread's": timed.one_worker / timed.one_machine,
        "speed-up on two workers": timed.one_worker / timed.two_workers,
        "MiB that two workers send": timed.sweep_mib,
        "MiB if each sent its sums once": least_mib,
    }
    return table(["", "a sweep"], ([heading, _span(values)] for heading, values in figures.items()))


@block
def cluster_estimate(load: Load) -> str:
    timed = _trials(load, "overhead").median(numeric_only=True)
    compute = timed.one_worker / timed.m * ENTRIES / min(shard_count(ENTRIES), MACHINES * CORES)
    lines = []
    for n in (10**4, 10**5, 10**6):
        sent = 3 * n * _row_bytes(int(timed["rank"]))  # by each shard
        network = sent * (math.log2(MACHINES) + 1) / BYTES_A_SECOND
        memory = bytes_an_entry((n,) * 3) * ENTRIES / MACHINES / 2**30
        lines.append([f"{n:,}", f"{memory:.0f}", *map(rounded, (compute, sent * MACHINES / 1e9, network))])
    return table(["n", "GiB per machine", "compute, seconds", "GB sent", "network, seconds"], lines)
