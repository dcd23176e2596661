"""Decompositions beside TensorLy and pyttb."""

import pandas as pd

from experiments.benchmarks.factors import MATCHED
from experiments.benchmarks.factors.figure import TITLES
from experiments.runner.blocks import Load, block, rounded, successes, table
from experiments.runner.style import name_of

PEER_STARTS = 10  # whose time is compared with that of our call


def _part(load: Load, part: str) -> pd.DataFrame:
    summary = load("factors").summary
    return summary[summary.part == part].set_index(["problem", "method", "threads"]).sort_index()


def times_faster(load: Load) -> dict[str, float]:
    """Than TensorLy's starts, for each real tensor."""
    seconds = _part(load, "real").mean_seconds
    return {name: PEER_STARTS * seconds[name, "tensorly", 1] / seconds[name, "cp", 1] for name in TITLES}


@block
def factors_real(load: Load) -> str:
    real = _part(load, "real")
    trials = load("factors").trials
    rows: dict[str, list[str]] = {}
    for name in TITLES:
        ours = real.loc[name, "cp", 1]
        peer = real.loc[name, "tensorly", 1]
        suggested = trials[(trials.part == "ranks") & (trials.problem == name)].suggested
        cells = {
            "our residual": f"{ours.error:.6f}",
            "our seeds within 0.1% of the best": successes(ours),
            "TensorLy's starts within 0.1% of the best": successes(peer),
            "our call, seconds": rounded(ours.mean_seconds),
            f"{PEER_STARTS} starts of TensorLy, seconds": rounded(PEER_STARTS * peer.mean_seconds),
            "times faster": rounded(times_faster(load)[name]),
            "two threads over one": rounded(ours.mean_seconds / real.mean_seconds[name, "cp", 2]),
            "suggested rank, by seed": ", ".join(f"{rank:.0f}" for rank in suggested),
            "lowest correlation of scores and concentrations": rounded(ours.score_correlation, 3),
        }
        for heading, cell in cells.items():
            rows.setdefault(heading, [heading]).append(cell)
    return table(["", *TITLES.values()], rows.values())


@block
def factors_entries(load: Load) -> str:
    entries = _part(load, "entries").sort_values("observed", kind="stable")
    shares = entries.index.unique("problem")
    methods = load("factors").settings["methods"]
    lines = [[name_of(method), *(successes(entries.loc[share, method, 1]) for share in shares)] for method in methods]
    return table([f"trials with a factor match above {MATCHED}", *shares], lines)


@block
def factors_planted(load: Load) -> str:
    ranks, weights, side, size = (_part(load, part) for part in ("ranks", "weights", "side", "size"))
    planted = [name for name in ranks.index.unique("problem") if name not in TITLES]
    lines = [[f"the true rank is suggested, at {name}", successes(ranks.loc[name, "cp", 1])] for name in planted]
    for problem in ("with", "without"):
        ratio = weights.error[problem, "cp", 1] / weights.error["reference", "scipy", 1]
        lines.append([f"error {problem} weights, over that of exact weighted least squares", rounded(ratio, 3)])
    for problem in ("with", "without"):
        lines.append([f"error on absent samples, {problem} side data", rounded(side.error[problem, "cp", 1])])
    for name in size.index.unique("problem"):
        one = size.loc[name, "cp", 1]
        two = size.loc[name, "cp", 2]
        lines.append([f"{name}: seconds on one thread", rounded(one.seconds)])
        lines.append([f"{name}: two threads over one", rounded(one.seconds / two.seconds)])
        lines.append([f"{name}: the process's peak, MiB", rounded(two.peak_mib)])
    return table(["check", "result"], lines)
