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
        ["seconds per sweep", *map(rounded, sweeps.seconds)],
        ["share of dgemm's rate", *(f"{share:.0%}" for share in sweeps.share)],
        ["speed-up on two threads", *map(rounded, sweeps.two_threads)],
        ["Gauss-Newton product, ns per entry", *map(rounded, 1e9 * products.seconds / products.m)],
    ]
    note = f"""n = {most.n:,}, with {most.m:,} entries. dgemm runs at {sweeps.dgemm_gflops.median():.0f} Gflop/s.
        Figures are medians of {sweeps.trials.min()} trials, or {most.trials} at rank {most.rank}, where the speed-up's
        quartiles are {low:.1f} and {high:.1f}."""
    for row in narrow:
        note += f""" With kernels and dgemm both held to AVX2, a sweep at rank {row.rank} reaches {row.share:.0%}
            ({row.trials} trials)."""
    note += f""" A whole call of `auto` at rank {auto.rank} takes {rounded(auto.seconds)} seconds on one thread, with a
        speed-up of {rounded(auto.two_threads)} on two ({auto.trials} trials)."""
    return f"{table(['rank', *sweeps['rank']], rows)}\n\n{paragraph(note)}"


@block
def scaling(load: Load) -> str:
    summary = load("scaling").summary
    return paragraph(
        f"""`+exp=scaling` goes from n = {summary.n.min():,} with {summary.m.min():,} entries to n = {summary.n.max():,}
        with {summary.m.max():,}. The [time per entry](../figures/scaling.png) of a sweep or a phase grows at most
        {summary.growth.max():.2f} times, and the whole process peaks at {summary.peak_mib.max():.0f} MiB."""
    )


@block
def trillion(load: Load) -> str:
    rows = [
        [f"{row.m:,}", successes(row), rounded(row.seconds), f"{row.bytes_per_entry:.0f}"]
        for row in load("trillion").summary.itertuples()
    ]
    return table(["entries", "exact recoveries", "median seconds", "bytes per entry"], rows)
