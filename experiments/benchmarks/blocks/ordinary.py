"""Ordinary tables beside baselines, and public series beside common imputers."""

from statistics import geometric_mean

import pandas as pd

from experiments.benchmarks.ordinary import family_ratios, ratios
from experiments.benchmarks.ordinary.gaps import GAPS
from experiments.runner.blocks import Load, block, table


@block
def ordinary_families(load: Load) -> str:
    trials = load("ordinary").trials
    means = family_ratios(trials).rename("ratio").reset_index()
    tables = ratios(trials).query("part == 'families'")
    lines = []
    for holes, rows in [*means.groupby("holes"), ("all", means)]:
        worst = rows.loc[rows.ratio.idxmax()]
        single = tables.ratio[tables.holes.isin(rows.holes)].max()
        mean = f"{geometric_mean(rows.ratio):.2f}"
        lines.append([str(holes), str(len(rows)), mean, f"{worst.ratio:.2f}, {worst.data}", f"{single:.2f}"])
    return table(["holes", "families", "geometric mean", "worst family", "worst single table"], lines)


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
