"""Decompositions under the other losses, and the intervals of factors."""

from experiments.runner.blocks import Load, block, rounded, table
from experiments.runner.style import name_of

PROBLEMS = {"events": "events", "graph": "UMLS"}


@block
def losses_races(load: Load) -> str:
    summary = load("losses").summary
    lines = (
        [
            PROBLEMS[row.part],
            f"{name_of(row.method)}, {row.problem}",
            f"{row.error:.4f}",
            *map(rounded, (row.seconds_to_target, row.times_faster, row.least_times_faster, row.seconds, row.peak_mib)),
        ]
        for row in summary[summary.part.isin(PROBLEMS)].itertuples()
    )
    header = [
        "problem",
        "method",
        "best score",
        "seconds to the target",
        "times faster",
        "at worst",
        "seconds in all",
        "peak MiB",
    ]
    return table(header, lines)


@block
def losses_intervals(load: Load) -> str:
    trials = load("losses").trials
    cases = trials[trials.part == "intervals"].groupby("problem", sort=False).coverage
    lines = (
        [name, len(shares), f"{shares.mean():.1%}", f"{shares.min():.0%} to {shares.max():.0%}"]
        for name, shares in cases
    )
    return table(["case", "trials", "90% intervals cover", "in single trials"], lines)
