"""How few entries `auto` needs, whether it finds the rank, and how it does under noise."""

from experiments.runner.blocks import Load, block, successes, table

FEW_SAMPLES = ("auto_few_samples", "auto_few_samples_uncorrelated", "auto_few_samples_large")


@block
def auto_few_samples(load: Load) -> str:
    lines = []
    for exp in FEW_SAMPLES:
        for number, row in enumerate(load(exp).summary.itertuples()):
            titles = f"[`{exp}`](../../figures/{exp}.png)", f"{row.tensor}, n = {row.n:,}"
            lines.append([*(title * (number == 0) for title in titles), f"{row.m:,}", successes(row)])
    return table(["experiment", "tensors", "entries", "exact recoveries"], lines)


@block
def auto_rank(load: Load) -> str:
    groups = load("auto_rank").trials.groupby("noise")
    lines = ([f"{noise:.0%}", f"{(rows.found_rank == rows['rank']).sum()}/{len(rows)}"] for noise, rows in groups)
    return table(["noise", "trials that find the true rank"], lines)


@block
def auto_noise(load: Load) -> str:
    lines = (
        [f"{x.m:,}", f"{x.error_over_floor:.2f}", f"{x.rank_found:.0%}", f"{x.coverage:.1%}", f"{x.holdout_ratio:.2f}"]
        for x in load("auto_noise").summary.itertuples()
    )
    header = ["error over the floor", "true rank found", "90% intervals cover", "`holdout_error` over the true error"]
    return table(["entries", *header], lines)
