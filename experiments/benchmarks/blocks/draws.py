"""Draws beside chained equations."""

import math
from typing import Any

import pandas as pd

from experiments.runner.blocks import Load, block, table

POOLED = {"auto": "`tc.draw`", "regression": "exact regression", "iterative": "`IterativeImputer`"}
SHARED = ["data", "score over the best peer's", "time of 20 draws over a fill's"]


def _part(load: Load, part: str) -> pd.DataFrame:
    summary = load("draws").summary
    return summary[summary.part == part]


def _shared(row: Any, rows: pd.DataFrame) -> list[str]:
    best = rows[(rows.data == row.data) & (rows.method != "auto")].first_error.min()
    return [row.data, f"{row.first_error / best:.2f}", f"{row.over_fill:.1f}"]


@block
def draws_pooled(load: Load) -> str:
    pooled = _part(load, "pooled").set_index(["holes", "method"])
    lines = []
    for (holes, method), row in pooled.iterrows():
        exact = pooled.loc[holes, "regression"]
        cells = [holes, POOLED[method]]
        for name in ("mean", "slope"):
            cells += [f"{row[f'{name}_covered']:.1%}", f"{row[f'{name}_width'] / exact[f'{name}_width']:.2f}"]
        lines.append(cells)
    return table(["holes", "method", "the mean is covered", "its width", "the slope is covered", "its width"], lines)


@block
def draws_records(load: Load) -> str:
    rows = _part(load, "records")
    ours = rows[rows.method == "auto"].itertuples()
    lines = ([*_shared(row, rows), f"{row.deviation:.1%}", f"{row.correlation:.3f}"] for row in ours)
    return table([*SHARED, "worst error of a deviation", "worst error of a correlation"], lines)


@block
def draws_series(load: Load) -> str:
    rows = _part(load, "series")
    lines = []
    for row in rows[rows.method == "auto"].itertuples():
        zeros = "–" if math.isnan(row.zeros) else f"{100 * row.zeros:+.1f}"
        lines.append([*_shared(row, rows), f"{row.total_covered:.0%}", f"{row.steps:.2f}", zeros])
    header = ["90% intervals of a day's total cover", "steps over the true ones", "excess of zeros, points"]
    return table([*SHARED, *header], lines)
