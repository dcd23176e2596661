"""The figures of docs/records.md and docs/kinds.md, and their headline."""

import pandas as pd

from experiments.benchmarks.blocks.real_data import geometric_mean
from experiments.runner.blocks import Load, block, listed, paragraph, rounded, table


def _ours(load: Load, part: str) -> pd.DataFrame:
    summary = load("records").summary
    return summary[(summary.part == part) & (summary.method == "auto")]


def _wrong(rows: pd.DataFrame) -> str:
    return (
        f"{rows.wrong.mean():.1%} against {rows.least_wrong_of_peers.mean():.1%}" if rows.wrong.notna().any() else "–"
    )


def _line(name: str, rows: pd.DataFrame) -> list[str]:
    return [
        name,
        f"{geometric_mean(rows.over_best_peer):.2f}",
        _wrong(rows),
        f"{geometric_mean(rows.over_missforest):.2f}",
    ]


@block
def records_tables(load: Load) -> str:
    ours = _ours(load, "benchmark")
    lines = [*(_line(str(name), rows) for name, rows in ours.groupby("data")), _line("**all**", ours)]
    lines += [
        _line("all, 50% hidden", _ours(load, "half")),
        _line("all, holes that depend on a column", _ours(load, "dependent")),
    ]
    large = _ours(load, "sizes").itertuples()
    sizes = "; ".join(f"{rounded(x.seconds)} s and {x.peak_mib / 1024:.1f} GiB for {x.data}" for x in large)
    text = f"""The last two rows have one mask. Of {ours["columns"].sum():.0f} columns with 100 hidden cells, the 90%
        intervals
        of {ours.badly_covered.sum():.0f} cover under 84% or over 96%; by chance, {ours.by_chance.sum():.0f} would.
        Simulated
        tables take {sizes}."""
    return f"{table(['table', 'error ratio', 'categories wrong', 'time over MissForest'], lines)}\n\n{paragraph(text)}"


@block
def kinds_found(load: Load) -> str:
    real, records = (load(name).trials.query("method == 'auto'") for name in ("real", "records"))
    names = listed(sorted({*real.data[real.kinds.notna()], *records.data[records.kinds.notna()]}))
    found = sum(x.count("≤") + x.count("=") for x in real.relations.dropna()) + records.relations.sum()
    broken = real.broken_relations.sum() + records.broken_relations.sum()
    return paragraph(
        f"""Over all masks of `+exp=real` and `+exp=records`, {found:.0f} relations are found, and hidden cells break
        {broken:.0f}. Kinds other than categories are found in {names}; `trials.csv` lists them."""
    )


@block
def records_headline(load: Load) -> str:
    ours = _ours(load, "benchmark")
    return paragraph(
        f"""- **Records.** On {len(ours)} public tables with 20% hidden, `auto`'s numbers have
        {geometric_mean(ours.over_best_peer):.2f} times the error of the best of MissForest, miceforest and two of
        scikit-learn's imputers, and lead on {(ours.over_best_peer < 1).sum()}. Its categories are wrong in
        {_wrong(ours)} for each table's best peer. It takes {geometric_mean(ours.over_missforest):.2f} of
        MissForest's time. It was
        developed on these tables ([`records`](results/paper/records/summary.csv))."""
    )
