"""The tables of docs/real-data.md."""

import math
from typing import Any

import numpy as np
import pandas as pd

from experiments.benchmarks.real.figure import holes_text
from experiments.runner.blocks import Load, block, listed, paragraph, rounded, table
from experiments.runner.style import name_of

# Mean absolute errors that others report: docs/real-data.md says where from.
PUBLISHED_MAE = {
    ("aqi36", "official"): "BRITS 14.50, GRIN 12.08 (10.51), PriSTI 9.03",
    ("etth1", "0.1"): "SAITS 0.144",
    ("etth1", "0.5"): "SAITS 0.223",
    ("etth1", "0.9"): "SAITS 0.507",
}


def _group(load: Load, name: str) -> pd.DataFrame:
    summary = load("real").summary.astype({"holes": str})
    return summary[summary.group == name]


def _ours(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.method == "auto"]


def _case(row: Any) -> str:
    return f"{row.data}, {holes_text(row.holes)}"


def _figure(value: float) -> str:
    return "diverges" if value > 1e4 else rounded(value, 4)


def geometric_mean(values: pd.Series) -> float:
    return math.exp(np.log(values).mean())


@block
def real_cases(load: Load) -> str:
    rows, lines = _group(load, "benchmark"), []
    for row in (ours := _ours(rows)).itertuples():
        peers = rows[(rows.data == row.data) & (rows.holes == row.holes) & ~rows.method.isin(["auto", "boosted"])]
        best = peers.loc[peers.error.idxmin()]
        errors = rounded(row.error, 3), f"{name_of(best.method)} {rounded(best.error, 3)}", f"{row.over_best_peer:.2f}"
        lines.append([_case(row), *errors, f"{row.over_boosted:.2f}", f"{row.over_lrtc_tnn:.1f}"])
    means = (
        f"**{geometric_mean(ours.over_best_peer):.2f}**",
        f"**{geometric_mean(ours.over_boosted):.2f}**",
        f"**{geometric_mean(ours.over_lrtc_tnn):.1f}**",
    )
    header = ["case", "`auto`", "best common imputer", "ratio", "ratio to boosted trees", "time / LRTC-TNN's"]
    coverage = f"90% intervals cover {ours.coverage.min():.1%} to {ours.coverage.max():.1%} of the hidden cells."
    return f"{table(header, [*lines, ['geometric mean', '', '', *means]])}\n\n{coverage}"


@block
def real_variables(load: Load) -> str:
    rows = _ours(_group(load, "benchmark")).dropna(subset="variables").itertuples()
    lines = ([_case(x), *(f"{n:.0f}" for n in (x.variables, x.covered_variables, x.scored_variables))] for x in rows)
    return table(["case", "variables", "with coverage of 80–97%", "with estimate / true error of 0.6–1.6"], lines)


@block
def real_published(load: Load) -> str:
    rows = _ours(pd.concat([_group(load, "benchmark"), _group(load, "published")])).itertuples()
    known = ((row, PUBLISHED_MAE.get((row.data, row.holes))) for row in rows)
    return table(
        ["case", "`auto`", "published"], ([_case(row), rounded(row.mae, 3), text] for row, text in known if text)
    )


@block
def real_variants(load: Load) -> str:
    bare, rows = _ours(_group(load, "benchmark")).set_index(["data", "holes"]), _group(load, "variants")
    (large,), rows = rows[rows.variant == "tenfold"].itertuples(), rows[rows.variant != "tenfold"]
    ratios = rows.error.to_numpy() / bare.error[list(zip(rows.data, rows.holes, strict=True))].to_numpy()
    psnr = _group(load, "photographs").pivot(index=["data", "holes"], columns="method", values="psnr")
    gains = psnr.auto - psnr.interpolation
    return paragraph(
        f"""In other units, or as a time × series matrix, {len(rows)} cases have {ratios.min():.2f} to
        {ratios.max():.2f}
        times their error. Ten copies of aqi36 take {large.over_bare:.1f} times as long as one. On three photographs
        with 80%
        and 90% hidden, the PSNR is {gains.min():.1f} to {gains.max():.1f} dB above biharmonic inpainting's."""
    )


@block
def traffic(load: Load) -> str:
    lines, patterns = [], {"random": "", "days": " of days", "blackouts": " in blackouts"}
    for (data, pattern, rate), rows in load("traffic").summary.groupby(["data", "pattern", "rate"], sort=False):
        ours, kronecker = (rows[rows.method == method].iloc[0] for method in ("auto", "kronecker"))

        def pair(row: Any, beside: Any = None) -> str:
            texts = ((_figure(getattr(row, key)), key) for key in ("mape", "rmse"))
            return " / ".join(
                f"**{x}**" if beside is not None and getattr(row, key) < beside[key] else x for x, key in texts
            )

        published = "; ".join(
            f"{row.method} {pair(row, ours)}" for row in rows[rows.source == "published"].itertuples()
        )
        lines.append([f"{data}, {rate:.0%}{patterns[pattern]}", pair(ours), published, pair(kronecker)])
    own = load("traffic").summary.query("method == 'auto'")
    text = f"""Seeds differ by up to {own.worst_over_best.max() - 1:.0%} in RMSE. 90% intervals cover
        {own.coverage.min():.0%} to {own.coverage.max():.0%}, and `holdout_error` is {own.holdout_ratio.min():.2f} to
        {own.holdout_ratio.max():.2f} times the true error."""
    return f"{table(['data, hidden', '`auto`', 'published', 'Kronecker, rank 5'], lines)}\n\n{paragraph(text)}"


@block
def dirty(load: Load) -> str:
    results = load("dirty")
    summary, trials = results.summary, results.trials
    errors = summary[summary.study == "gross"].pivot(index="method", columns="share", values="error")
    ours = summary[(summary.study == "gross") & (summary.method == "auto")]
    gross = table(
        ["share of gross errors", *(f"{share:.1%}" for share in errors)],
        [
            *([f"`{name}`", *(rounded(x, 3) for x in errors.loc[name])] for name in ("auto", "robust=False", "pyttb")),
            ["gross errors that `auto` lists", *("–" if math.isnan(x) else f"{x:.1%}" for x in ours.found)],
            ["good readings listed by mistake", *(f"{x:.0f}" for x in ours["false"])],
        ],
    )
    lines = []
    for row in summary[summary.study != "gross"].itertuples():
        own = trials[(trials.study == row.study) & (trials.method == row.method)]
        found = f"{(own.found_rank == own['rank']).sum()}/{len(own)}" if own.found_rank.notna().any() else "given"
        times = listed(rounded(x) for x in (row.seconds, own.seconds_to_stop.median()) if math.isfinite(x))
        lines.append([row.study, f"`{row.method}`", rounded(row.error, 3), found, times, f"{row.time_over_auto:.1f}"])
    return f"{gross}\n\n{table(['study', 'method', 'error', 'rank found', 'seconds', 'time ratio'], lines)}"
