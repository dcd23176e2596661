"""Ordinary tables beside plain answers, and public series beside common imputers."""

from statistics import geometric_mean

import pandas as pd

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
    cases = load("ordinary").summary.query("part == 'series'")
    ratio, coverage = (cases.pivot(index="data", columns="holes", values=key)[[*GAPS]] for key in ("ratio", "coverage"))

    def line(title: str, errors: pd.Series, shares: pd.Series) -> list[str]:
        return [title, *(f"{error:.2f}" for error in errors), *(f"{share:.0%}" for share in shares)]

    lines = [line(name, ratio.loc[name], coverage.loc[name]) for name in ratio.index]
    mean = f"**mean**, {geometric_mean(cases.ratio):.2f} over all gaps"
    lines.append(line(mean, ratio.apply(geometric_mean), coverage.mean()))
    lines.append(line("**worst**", ratio.max(), coverage.min()))
    return table(["set", *(f"{what}, {gaps}" for what in ("error", "90% intervals cover") for gaps in GAPS)], lines)
