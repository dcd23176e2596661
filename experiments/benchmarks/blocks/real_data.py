"""Real arrays: beside common imputers, beside published figures, and with dirty values."""

import math
from statistics import geometric_mean
from typing import Any

import pandas as pd

from experiments.benchmarks.real.figure import holes_text
from experiments.runner.blocks import Load, block, rounded, table
from experiments.runner.style import name_of

# Mean absolute errors that others report: docs/benchmarks/real-data.md says where from.
PUBLISHED_MAE = {
    ("aqi36", "official"): "BRITS 14.50, GRIN 12.08 (10.51), PriSTI 9.03",
    ("etth1", "0.1"): "SAITS 0.144",
    ("etth1", "0.5"): "SAITS 0.223",
    ("etth1", "0.9"): "SAITS 0.507",
}
RATIOS = {"over_best_peer": "ratio", "over_boosted": "ratio to boosted trees", "over_lrtc_tnn": "time over LRTC-TNN's"}
PATTERNS = {"random": "", "days": " of days", "blackouts": " in blackouts"}


def _group(load: Load, name: str) -> pd.DataFrame:
    summary = load("real").summary.astype({"holes": str})
    return summary[summary.group == name]


def ours(load: Load, group: str) -> pd.DataFrame:
    return _group(load, group).query("method == 'auto'")


def _case(row: Any) -> str:
    return f"{row.data}, {holes_text(row.holes)}"


def _cases(load: Load, group: str) -> str:
    own = ours(load, group)
    peers = _group(load, group).query("method not in ('auto', 'boosted')")
    ratios = [key for key in RATIOS if own[key].notna().all()]
    lines = []
    for row in own.itertuples():
        best = peers[(peers.data == row.data) & (peers.holes == row.holes)].nsmallest(1, "error").iloc[0]
        errors = rounded(row.error, 3), f"{name_of(best.method)} {rounded(best.error, 3)}"
        lines.append([_case(row), *errors, *(f"{getattr(row, key):.2f}" for key in ratios), f"{row.coverage:.0%}"])
    lines.append(["**mean**", "", "", *(f"**{geometric_mean(own[key]):.2f}**" for key in ratios), ""])
    lines.append(["**worst**", "", "", *(f"{own[key].max():.2f}" for key in ratios), f"{own.coverage.min():.0%}"])
    return table(["case", "`auto`", "best common imputer", *map(RATIOS.get, ratios), "90% intervals cover"], lines)


@block
def real_cases(load: Load) -> str:
    return _cases(load, "benchmark")


@block
def real_order4(load: Load) -> str:
    return _cases(load, "order4")


@block
def real_variables(load: Load) -> str:
    rows = ours(load, "benchmark").dropna(subset="variables").itertuples()
    lines = ([_case(x), *(f"{n:.0f}" for n in (x.variables, x.covered_variables, x.scored_variables))] for x in rows)
    return table(["case", "variables", "with coverage of 80–97%", "with estimate / true error of 0.6–1.6"], lines)


@block
def real_variants(load: Load) -> str:
    bare = ours(load, "benchmark").set_index(["data", "holes"]).error
    lines = (
        [_case(row), f"`{row.variant}`", f"{row.error / bare[row.data, row.holes]:.2f}", rounded(row.over_bare)]
        for row in ours(load, "variants").itertuples()
    )
    return table(["case", "variant", "error over the plain case's", "time over the plain case's"], lines)


@block
def real_photographs(load: Load) -> str:
    psnr = _group(load, "photographs").pivot(index=["data", "holes"], columns="method", values="psnr").reset_index()
    lines = ([_case(row), f"{row.auto:.1f}", f"{row.interpolation:.1f}"] for row in psnr.itertuples())
    return table(["case", "`auto`", "biharmonic inpainting"], lines)


@block
def real_published(load: Load) -> str:
    rows = pd.concat([ours(load, "benchmark"), ours(load, "published")]).itertuples()
    known = ((row, PUBLISHED_MAE.get((row.data, row.holes))) for row in rows)
    lines = ([_case(row), rounded(row.mae, 3), text] for row, text in known if text)
    return table(["case", "`auto`", "published"], lines)


def _traffic_case(row: Any) -> str:
    return f"{row.data}, {row.rate:.0%}{PATTERNS[row.pattern]}"


def _scores(row: Any, beside: Any = None) -> str:
    """MAPE / RMSE. One that is lower than that `beside` it is bold."""
    texts = []
    for key in ("mape", "rmse"):
        value = getattr(row, key)
        text = "diverges" if value > 1e4 else rounded(value, 4)
        texts.append(f"**{text}**" if beside is not None and value < beside[key] else text)
    return " / ".join(texts)


@block
def traffic(load: Load) -> str:
    lines = []
    for _, rows in load("traffic").summary.groupby(["data", "pattern", "rate"], sort=False):
        auto, kronecker = (rows[rows.method == method].iloc[0] for method in ("auto", "kronecker"))
        published = (f"{row.method} {_scores(row, auto)}" for row in rows[rows.source == "published"].itertuples())
        lines.append([_traffic_case(auto), _scores(auto), "; ".join(published), _scores(kronecker)])
    return table(["data, hidden", "`auto`", "published", "Kronecker, rank 5"], lines)


@block
def traffic_estimates(load: Load) -> str:
    lines = (
        [_traffic_case(row), f"{row.worst_over_best:.2f}", f"{row.coverage:.0%}", f"{row.holdout_ratio:.2f}"]
        for row in load("traffic").summary.query("method == 'auto'").itertuples()
    )
    header = ["worst seed's RMSE over the best's", "90% intervals cover", "`holdout_error` over the true error"]
    return table(["data, hidden", *header], lines)


@block
def dirty_gross(load: Load) -> str:
    gross = load("dirty").summary.query("study == 'gross'")
    errors = gross.pivot(index="method", columns="share", values="error")
    auto = gross[gross.method == "auto"]
    lines = [[f"`{name}`", *(rounded(x, 3) for x in errors.loc[name])] for name in ("auto", "robust=False", "pyttb")]
    lines.append(["gross errors that `auto` lists", *("–" if math.isnan(x) else f"{x:.1%}" for x in auto.found)])
    lines.append(["good readings listed by mistake", *(f"{x:.0f}" for x in auto["false"])])
    return table(["share of gross errors", *(f"{share:.1%}" for share in errors)], lines)


@block
def dirty_studies(load: Load) -> str:
    results = load("dirty")
    trials = results.trials
    lines = []
    for row in results.summary.query("study != 'gross'").itertuples():
        own = trials[(trials.study == row.study) & (trials.method == row.method)]
        found = f"{(own.found_rank == own['rank']).sum()}/{len(own)}" if own.found_rank.notna().any() else "given"
        times = map(rounded, (row.seconds, own.seconds_to_stop.median(), row.time_over_auto))
        lines.append([row.study, f"`{row.method}`", rounded(row.error, 3), found, *times])
    return table(["study", "method", "error", "rank found", "seconds", "seconds to stop", "time over `auto`'s"], lines)
