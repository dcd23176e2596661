"""Uneven samples, and chosen entries."""

import math

from experiments.runner.blocks import Load, block, error_text, rounded, successes, table
from experiments.runner.style import name_of


@block
def skewed_race(load: Load) -> str:
    summary = load("skewed").summary
    lines = (
        [
            f"{name_of(row.method)}, {row.problem}",
            row.threads,
            f"{row.error:.4f}",
            f"{row.worst_error:.4f}",
            f"{row.reached}/{row.trials}",
            *map(rounded, (row.seconds_to_target, row.times_faster, row.least_times_faster, row.peak_mib)),
        ]
        for row in summary[summary.part != "recovery"].itertuples()
    )
    header = ["run", "threads", "RMSE", "at worst", "reach the target", "seconds to it", "times faster", "at worst"]
    return table([*header, "peak MiB"], lines)


@block
def skewed_recovery(load: Load) -> str:
    summary = load("skewed").summary
    lines = (
        [
            row.problem,
            name_of(row.method),
            *map(error_text, (row.error, row.worst_error)),
            "–" if math.isnan(row.over_floor) else f"{row.over_floor:.2f}, at worst {row.worst_over_floor:.2f}",
            rounded(row.seconds),
        ]
        for row in summary[summary.part == "recovery"].itertuples()
    )
    return table(["problem", "method", "median error", "at worst", "over the floor", "seconds"], lines)


@block
def chosen_planted(load: Load) -> str:
    summary = load("chosen").summary
    planted = summary[summary.part == "planted"]
    pairs = zip(*(planted[planted.choice == choice].itertuples() for choice in ("chosen", "random")), strict=True)
    lines = (
        [
            chosen.problem,
            f"{chosen.m:,.0f}",
            successes(chosen),
            *map(error_text, (chosen.error, chosen.worst_error)),
            successes(random),
            error_text(random.error),
            rounded(chosen.seconds),
        ]
        for chosen, random in pairs
    )
    header = ["tensor", "entries", "chosen: succeed", "median error", "at worst", "random: succeed", "median error"]
    return table([*header, "seconds of choosing"], lines)


@block
def chosen_real(load: Load) -> str:
    summary = load("chosen").summary
    real = summary[(summary.part == "real") & (summary.choice == "chosen")]
    lines = (
        [row.problem, f"{row.m:,.0f}", f"{row.over_random:.2f}", f"{row.worst_over_random:.2f}", rounded(row.seconds)]
        for row in real.itertuples()
    )
    return table(["tensor", "entries in all", "error over random choice's", "on the worst split", "seconds"], lines)
