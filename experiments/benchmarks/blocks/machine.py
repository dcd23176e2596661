"""The kernels' rates, and the largest problems."""

from experiments.runner.blocks import Load, block, paragraph, rounded, successes, table


@block
def kernels(load: Load) -> str:
    results = load("kernels")
    sweeps, trials = (rows[rows.method == "Kronecker sweep"] for rows in (results.summary, results.trials))
    products = results.summary[results.summary.method == "Gauss-Newton product"]
    auto, *narrow = results.summary[results.summary.method.str.contains("auto|AVX2")].itertuples()
    most = next(sweeps.sort_values("trials", ascending=False).itertuples())
    low, high = trials[trials["rank"] == most.rank].two_threads.quantile([0.25, 0.75])
    rows = [
        ["seconds a sweep", *map(rounded, sweeps.seconds)],
        ["share of dgemm's rate", *(f"{share:.0%}" for share in sweeps.share)],
        ["two threads over one", *map(rounded, sweeps.two_threads)],
        ["Gauss-Newton product, ns an entry", *map(rounded, 1e9 * products.seconds / products.m)],
    ]
    note = f"""n = {most.n:,}, with {most.m:,} entries. dgemm runs at {sweeps.dgemm_gflops.median():.0f} Gflop/s just
        before and after. Rank {most.rank} is the median of {most.trials} trials, whose two-thread ratios have quartiles
        {low:.1f} and {high:.1f}; the others are of {sweeps.trials.min()}."""
    for row in narrow:
        note += f""" With kernels and dgemm both held to AVX2, a sweep at rank {row.rank} reaches {row.share:.0%}
            ({row.trials} trials)."""
    note += f""" A whole call of `auto` at rank {auto.rank} takes {rounded(auto.seconds)} seconds on one thread, and two
        are {rounded(auto.two_threads)} times as fast ({auto.trials} trials)."""
    return f"{table(['rank', *sweeps['rank']], rows)}\n\n{paragraph(note)}"


@block
def scaling(load: Load) -> str:
    summary = load("scaling").summary
    return paragraph(
        f"""`+exp=scaling` goes from n = {summary.n.min():,} with {summary.m.min():,} entries to n = {summary.n.max():,}
        with {summary.m.max():,}. The [time an entry](../figures/scaling.png) of a sweep or a phase grows at most
        {summary.growth.max():.2f} times, and the whole process peaks at {summary.peak_mib.max():.0f} MiB."""
    )


@block
def trillion(load: Load) -> str:
    rows = [
        [f"{row.m:,}", successes(row), rounded(row.seconds), f"{row.bytes_per_entry:.0f}"]
        for row in load("trillion").summary.itertuples()
    ]
    return table(["entries", "exact recoveries", "median seconds", "bytes an entry"], rows)
