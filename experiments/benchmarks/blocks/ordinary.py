"""Ordinary tables beside plain answers, and public series beside common imputers."""

from statistics import geometric_mean

from experiments.benchmarks.ordinary import ratios
from experiments.benchmarks.ordinary.gaps import GAPS
from experiments.runner.blocks import Load, block, table

LIMITS = (1.3, 2)  # of the error over the best plain answer's


@block
def ordinary_families(load: Load) -> str:
    ours = ratios(load("ordinary").trials)
    ours = ours[ours.part == "families"]
    lines = []
    for holes, rows in [*ours.groupby("holes"), ("all", ours)]:
        worst = rows.loc[rows.ratio.idxmax()]
        beyond = [str((rows.ratio > limit).sum()) for limit in LIMITS]
        mean = f"{geometric_mean(rows.ratio):.2f}"
        lines.append([str(holes), str(len(rows)), mean, *beyond, f"{worst.ratio:.2f}, {worst.data}"])
    return table(["holes", "tables", "geometric mean", *(f"above {limit}" for limit in LIMITS), "worst"], lines)


@block
def ordinary_series(load: Load) -> str:
    summary = load("ordinary").summary
    cases = summary[summary.part == "series"]
    by_case = cases.set_index(["data", "holes"])
    lines = [
        [name, *(f"{by_case.ratio[name, holes]:.2f}; {by_case.coverage[name, holes]:.0%}" for holes in GAPS)]
        for name in cases.data.unique()
    ]
    means = [f"**{geometric_mean(cases.ratio[cases.holes == holes]):.2f}**" for holes in GAPS]
    lines.append([f"geometric mean, **{geometric_mean(cases.ratio):.2f}** in all", *means])
    return table(["set", *GAPS], lines)
