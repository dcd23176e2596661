"""Tables of records beside other imputers."""

from statistics import geometric_mean

import pandas as pd

from experiments.runner.blocks import Load, block, rounded, table

HEADER = ["error ratio", "categories wrong", "the best peer's", "time over MissForest's"]
PATTERNS = {"half": "50% hidden", "dependent": "holes that depend on a column"}


def ours(load: Load, part: str) -> pd.DataFrame:
    summary = load("records").summary
    return summary[(summary.part == part) & (summary.method == "auto")]


def _means(rows: pd.DataFrame) -> list[str]:
    wrong = (f"{each.mean():.1%}" if each.notna().any() else "–" for each in (rows.wrong, rows.least_wrong_of_peers))
    return [f"{geometric_mean(rows.over_best_peer):.2f}", *wrong, f"{geometric_mean(rows.over_missforest):.2f}"]


@block
def records_tables(load: Load) -> str:
    own = ours(load, "benchmark")
    lines = [[name, *_means(rows)] for name, rows in own.groupby("data")]
    lines.append(["**mean**", *_means(own)])
    lines.append(["**worst**", f"{own.over_best_peer.max():.2f}", "", "", f"{own.over_missforest.max():.2f}"])
    return table(["table", *HEADER], lines)


@block
def records_patterns(load: Load) -> str:
    parts = {title: ours(load, part) for part, title in PATTERNS.items()}
    lines = ([title, *_means(rows), f"{rows.over_best_peer.max():.2f}"] for title, rows in parts.items())
    return table(["mean of all tables", *HEADER, "worst error ratio"], lines)


@block
def records_checks(load: Load) -> str:
    own = ours(load, "benchmark")
    real, records = (load(name).trials.query("method == 'auto'") for name in ("real", "records"))
    in_real = sum(text.count("≤") + text.count("=") for text in real.relations.dropna())
    counts = {
        "columns whose intervals count": own["columns"].sum(),
        "of those, with 90% intervals that cover under 84% or over 96%": own.badly_covered.sum(),
        "as many as chance would give": own.by_chance.sum(),
        "relations found": in_real + records.relations.sum(),
        "of those, broken by a hidden cell": real.broken_relations.sum() + records.broken_relations.sum(),
    }
    return table(["", "count"], ([heading, f"{count:.0f}"] for heading, count in counts.items()))


@block
def records_sizes(load: Load) -> str:
    rows = ours(load, "sizes").itertuples()
    return table(["table", "seconds", "GiB"], ([x.data, rounded(x.seconds), f"{x.peak_mib / 1024:.1f}"] for x in rows))
