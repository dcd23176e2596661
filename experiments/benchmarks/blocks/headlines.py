"""The README's table of results. Each row has one figure, its condition and its worst case."""

from statistics import geometric_mean

from experiments.benchmarks.blocks import factors, races, real_data, records, trains
from experiments.runner.blocks import Load, block, rounded, successes, table


def _link(title: str, page: str) -> str:
    return f"[{title}](docs/benchmarks/{page})"


def _speed(load: Load) -> list[str]:
    ratios = races.times_faster(load, "correlated", "auto", "teneva")
    return [
        _link("Speed", "low-rank.md#beside-other-libraries"),
        f"**{rounded(ratios.median())} times** as fast as teneva",
        "to an error of 1e-6 on the paper's correlated tensors, with the rank given; teneva is built for tensor trains",
        f"{rounded(ratios.min())} times",
    ]


def _entries(load: Load) -> list[str]:
    needed = load("rivals").summary.set_index(["problem", "method"]).m_50
    others = needed.drop("auto", level="method").groupby("problem").min()
    gains = others / needed.xs("auto", level="method")
    return [
        _link("Few entries", "low-rank.md#beside-later-algorithms"),
        f"**{rounded(gains['correlated'])} times** fewer entries than Kronecker and two later algorithms",
        "to recover those tensors in half of the trials, with the rank given; all are our implementations",
        f"{rounded(gains.min())} times, on {gains.idxmin()} tensors",
    ]


def _size(load: Load) -> list[str]:
    rows = list(load("trillion").summary.itertuples())
    best = max(rows, key=lambda row: (row.success, -row.m))
    worst = min(rows, key=lambda row: (row.success, -row.seconds))
    return [
        _link("Size", "low-rank.md#size"),
        f"{best.n:,}³ cells in **{rounded(best.seconds)} seconds**",
        f"correlated and without noise, from {best.m:,} entries, with the rank given, on two cores",
        f"{successes(worst)} trials succeed from {worst.m:,} entries",
    ]


def _real(load: Load) -> list[str]:
    ours = real_data.ours(load, "benchmark")
    return [
        _link("Real arrays", "real-data.md"),
        f"**{geometric_mean(ours.over_best_peer):.2f}** of the best common imputer's error",
        f"mean of {len(ours)} cases of public data, with default settings",
        f"{ours.over_best_peer.max():.2f}",
    ]


def _records(load: Load) -> list[str]:
    ours = records.ours(load, "benchmark")
    return [
        _link("Records", "records.md"),
        f"**{geometric_mean(ours.over_best_peer):.2f}** of the best peer's error",
        f"mean of {len(ours)} public tables, on their numbers; MissForest is among the peers",
        f"{ours.over_best_peer.max():.2f}",
    ]


def _factors(load: Load) -> list[str]:
    ratios = factors.times_faster(load)
    return [
        _link("Factors", "factors.md"),
        f"**{rounded(geometric_mean(ratios.values()))} times** as fast as TensorLy",
        f"mean of {len(ratios)} real tensors with holes; `tc.decompose` against {factors.PEER_STARTS} starts",
        f"{rounded(min(ratios.values()))} times",
    ]


def _trains(load: Load) -> list[str]:
    ratios = trains.times_faster(load, "auto")
    settings = load("trains").settings
    rank = max(max(each["ranks"]) for choices in settings["teneva"].values() for each in choices)
    return [
        _link("Many modes", "trains.md"),
        f"**{rounded(geometric_mean(ratios))} times** as fast as teneva",
        f"mean of {len(ratios)} problems; teneva is capped at rank {rank} and {settings['teneva_sweeps']} sweeps",
        f"{rounded(ratios.min())} times",
    ]


@block
def headlines(load: Load) -> str:
    rows = (_speed, _entries, _size, _real, _records, _factors, _trains)
    return table(["", "result", "condition", "worst case"], (row(load) for row in rows))
