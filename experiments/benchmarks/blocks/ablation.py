"""What each part of `auto` gains."""

from experiments.benchmarks.ablation import TENSORS
from experiments.runner.blocks import Load, block, rounded, table


@block
def ablation_auto(load: Load) -> str:
    results = load("ablation_auto")
    summary = results.summary.set_index(["without", "study"]).sort_index()
    lines = []
    for part, name in results.settings["parts"].items():
        own = summary.loc[part]
        real = own.loc["real"]
        ratios = real.ratio, real.worst_ratio, real.time_ratio, own.worst_ratio["dirty"], *own.ratio[list(TENSORS)]
        lines.append([name, *(rounded(ratio, 3) for ratio in ratios)])
    header = ["without", "real data: mean error", "worst error", "mean time", "dirty data: worst error"]
    return table([*header, *(f"entries, {tensor}" for tensor in TENSORS)], lines)
