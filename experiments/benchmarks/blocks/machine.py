"""The kernels' rates, and the largest problems."""

import math

import pandas as pd

from experiments.runner.blocks import Load, block, rounded, successes, table


@block
def kernels(load: Load) -> str:
    lines = []
    rows = load("kernels").summary.query("method.str.contains('sweep|product|auto')")
    for row in pd.concat(own for _, own in rows.groupby("method", sort=False)).itertuples():
        title = "a whole call of `auto`" if row.method == "auto" else row.method
        share = "–" if math.isnan(row.share) else f"{row.share:.0%}"
        lines.append([title, row.rank, rounded(row.seconds), share, rounded(row.two_threads), row.trials])
    return table(["what", "rank", "seconds", "share of dgemm's rate", "speed-up on two threads", "trials"], lines)


@block
def scaling(load: Load) -> str:
    summary = load("scaling").summary
    sizes = summary.drop_duplicates("n").itertuples()
    groups = summary.groupby("method", sort=False)
    lines = [[name, *map(rounded, rows.ns_per_observation), f"{rows.growth.iloc[-1]:.2f}"] for name, rows in groups]
    lines.append(["the process's peak, MiB", *map(rounded, summary.groupby("n").peak_mib.max()), ""])
    return table(["nanoseconds per entry", *(f"n = {row.n:,}, {row.m:,} entries" for row in sizes), "ratio"], lines)


@block
def trillion(load: Load) -> str:
    rows = [
        [f"{row.m:,}", successes(row), rounded(row.seconds), f"{row.bytes_per_entry:.0f}"]
        for row in load("trillion").summary.itertuples()
    ]
    return table(["entries", "exact recoveries", "median seconds", "bytes per entry"], rows)
