"""The figure of ordinary data: our error over the best baseline's, and over the best peer's."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.benchmarks.ordinary import ratios
from experiments.runner.style import COLOURS, GUIDE, panels
from experiments.runner.tables import Results

TICKS = (0.25, 0.5, 1, 2, 4)


def _points(ax: Axes, names: pd.Series, values: pd.Series, label: str) -> None:
    ax.plot(values.clip(TICKS[0], TICKS[-1]), names, "o", color=COLOURS["auto"], alpha=0.5, markersize=3.5)
    ax.axvline(1, **GUIDE)
    ax.set(xscale="log", xlabel=label, xlim=(0.9 * TICKS[0], 1.1 * TICKS[-1]), ymargin=0.02)
    ax.set_xticks(TICKS, [f"≤ {TICKS[0]}", *map(str, TICKS[1:-1]), f"≥ {TICKS[-1]}"])
    ax.minorticks_off()
    ax.invert_yaxis()


def ordinary(results: Results) -> Figure:
    ours = ratios(results.trials)
    figure, axes = panels(1, ours.part.nunique(), "auto on ordinary data; a point for each table or mask", 4.6)
    for ax, (part, rows) in zip(axes.flat, ours.groupby("part"), strict=True):
        if part == "families":
            _points(ax, rows.data.str.replace("_", " "), rows.ratio, "error, over the best baseline's")
        else:
            _points(ax, rows.data + ", " + rows.holes, rows.ratio, "error, over the best imputer's")
    return figure
