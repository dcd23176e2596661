"""What each part of `auto` gains."""

import math

import pandas as pd

from experiments.benchmarks.ablation import NOTHING, TENSORS
from experiments.benchmarks.ablation.trials import CONTROL
from experiments.runner.blocks import Load, block, listed, paragraph, rounded

NOTABLE = 1.15  # the ratio of the entries needed from which a part is named
NAMED = 5  # parts that are named for their effect on the error


@block
def ablation_auto(load: Load) -> str:
    results = load("ablation_auto")
    settings, summary = results.settings, results.summary.set_index(["study", "without"])
    names, most = settings["parts"], settings["recovery"]["most"]

    def needed(entries: float) -> str:
        return rounded(entries) if math.isfinite(entries) else f"over {most:,}"

    def parts(study: str) -> pd.DataFrame:
        return summary.loc[study].drop([NOTHING, CONTROL]).sort_values("ratio", ascending=False)

    def entries(tensor: str) -> str:
        notable = parts(tensor)[parts(tensor).ratio > NOTABLE]
        without = listed(f"{needed(row.entries)} without {names[row.Index]}" for row in notable.itertuples())
        return paragraph(
            f"- **{tensor.capitalize()} tensors** need {needed(summary.entries[tensor, NOTHING])} entries: {without}."
        )

    real, chance = parts("real").head(NAMED), summary.loc["real", CONTROL]
    rises = listed(f"{row.ratio - 1:.0%} without {names[row.Index]}" for row in real.itertuples())
    note = f"""Entries are medians of {settings["recovery"]["trials"]} trials, each a bisection with the rank given.
        Errors are geometric means over the cases, with {settings["trials"]} mask each. Another seed alone changes
        the error on real data by {chance.ratio - 1:+.1%}, and by
        {chance.worst_ratio - 1:+.0%} in the worst case."""
    lines = [*map(entries, TENSORS), paragraph(f"- **On real data** the error rises by {rises}.")]
    return "\n".join([*lines, "", paragraph(note)])
