"""One fit across a cluster: what was measured, and what follows for a larger one."""

import math
from typing import Any

from experiments.runner.blocks import Load, block, error_text, listed, paragraph, rounded, table
from tc.core.shards.sizes import bytes_an_entry, shard_count

ENTRIES, MACHINES, CORES, BYTES_A_SECOND = 5 * 10**9, 32, 16, 1.25e9  # of the estimate: 10 Gbit/s


def _ratio(value: float) -> str:
    return f"{value:.2f}"


def _span(values: Any, write: Any = rounded) -> str:
    return "–".join(dict.fromkeys(map(write, (values.min(), values.max()))))


@block
def sharded(load: Load) -> str:
    trials = load("sharded").trials
    of = dict(list(trials.groupby("problem")))
    agreed, timed, big = of["agreement"], of["overhead"], of["scale"]

    def same(rows: Any) -> str:
        return f"{(rows.identical.astype(str) == 'True').sum()}/{len(rows)}"

    def refused(rows: Any) -> str:
        return f"an error in {(rows.stop_reason == 'refused').sum()}/{len(rows)}, after {_span(rows.seconds)} seconds"

    lines = [
        [
            f"agreement, {agreed.m.max():,} noisy entries",
            f"Kronecker and standard differ from one machine by at most "
            f"{error_text(agreed[agreed.method != 'auto'].difference.max(), 1)}. With 1, 2 and 3 workers, these and "
            f"`auto` give identical results in {same(agreed)}.",
        ],
        *(
            [
                f"{'`auto`, no rank given' if method == 'auto' else 'Kronecker'}, n = {big.n.max():,}, "
                f"{big.m.max():,} entries",
                f"errors of {listed(error_text(error, 1) for error in rows.error)} in {_span(rows.seconds)} seconds, "
                f"loading included. The client, with the scheduler, grows by at most {rows.client_mib.max():.0f} MiB, "
                f"and a worker peaks at {rows.worker_mib.max() / 1024:.1f} GiB.",
            ]
            for method, rows in big.groupby("method", sort=False)
        ),
        [
            f"a Kronecker sweep, {timed.m.max():,} entries",
            f"Without Dask, one thread takes {_span(timed.one_machine)} seconds, and two are "
            f"{_span(timed.one_machine / timed.two_threads, _ratio)} times as fast. One worker takes "
            f"{_span(timed.one_worker / timed.one_machine, _ratio)} times as long as one thread, and two workers are "
            f"{_span(timed.one_worker / timed.two_workers, _ratio)} times as fast as one.",
        ],
        ["a worker killed in mid-fit", f"an identical result in {same(of['killed'])}"],
        [f"{of['too_small'].m.max():,} entries on two workers of 1 GiB", refused(of["too_small"])],
        ["the scheduler killed in mid-fit", refused(of["gone"])],
    ]
    return table(["check", f"result, from {trials.trial.nunique()} seeds"], lines)


@block
def cluster_estimate(load: Load) -> str:
    trials = load("sharded").trials
    timed = trials[trials.problem == "overhead"].median(numeric_only=True)
    per_entry, shards, rank = timed.one_worker / timed.m, shard_count(ENTRIES), int(timed["rank"])
    row = 8 * (math.comb(rank + 1, 2) ** 2 + rank**2)  # without the kernels' padding, which follows the processor
    lines = []
    for n in (10**4, 10**5, 10**6):
        sent = 3 * n * row  # by each shard
        lines.append(
            [
                f"{n:,}",
                f"{bytes_an_entry((n,) * 3) * ENTRIES / MACHINES / 2**30:.0f}",
                rounded(per_entry * ENTRIES / min(shards, MACHINES * CORES)),
                rounded(sent * MACHINES / 1e9),
                rounded(sent * (math.log2(MACHINES) + 1) / BYTES_A_SECOND),
            ]
        )
    note = f"""A sweep at rank {rank} took {rounded(1e9 * per_entry)} ns per entry on one worker. Two workers sent
        {timed.sweep_mib:.0f} MiB per sweep, against {3 * timed.n * row * 2 / 2**20:.0f} MiB if each sent its sums once.
        The table estimates one sweep over {shards} shards, on {MACHINES} machines of {CORES} cores with
        {8 * BYTES_A_SECOND / 1e9:.0f} Gbit/s links. It assumes that each machine adds its own shards' sums, and that
        machines then add theirs in pairs, one round after another."""
    header = ["n", "GiB per machine", "compute, seconds", "GB sent", "network, seconds"]
    return f"{paragraph(note)}\n\n{table(header, lines)}"
