"""The figure of chosen entries: the error against their number on planted tensors, and the gain on real ones."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.benchmarks.chosen import over_random
from experiments.runner.style import COLOURS, GUIDE, band, legend_below, panels, plain_log_ticks
from experiments.runner.tables import Results

COLUMNS = 3
STYLES = {
    "chosen": {"color": COLOURS["auto"], "marker": "o", "label": "auto, on entries from tc.suggest"},
    "random": {"color": "0.35", "marker": "s", "linestyle": "--", "label": "auto, on random entries"},
}


def _planted(ax: Axes, runs: pd.DataFrame, curves: pd.DataFrame) -> None:
    for choice, each in runs.groupby("choice"):
        errors = curves[curves.row.isin(each.index)].groupby("m").error
        low, middle, high = (errors.quantile(level) for level in (0.2, 0.5, 0.8))
        band(ax, middle.index / 1000, low, middle, high, **STYLES[choice])
    ax.set(xscale="log", yscale="log", xlabel="thousands of entries", ylabel="relative error")
    ax.set_title(runs.problem.iloc[0], parse_math=False)
    plain_log_ticks(ax.xaxis)


def _real(ax: Axes, runs: pd.DataFrame) -> None:
    ax.plot(over_random(runs), runs.problem, "o", color=COLOURS["auto"], alpha=0.5)
    ax.axvline(1, **GUIDE)
    ax.set(xlabel="error over random choice's;\na point for each split", title="real tensors", ymargin=0.2)


def chosen(results: Results) -> Figure:
    runs = results.trials.dropna(subset="error")
    problems = [rows for _, rows in runs[runs.part == "planted"].groupby("problem", sort=False)]
    real = runs[runs.part == "real"]
    count = max(len(problems) + bool(len(real)), 1)
    title = "Chosen entries against random ones. Curves are medians with a 20–80% band."
    figure, axes = panels(math.ceil(count / COLUMNS), min(count, COLUMNS), title, 2.0)
    for ax, rows in zip(axes.flat, problems, strict=False):
        _planted(ax, rows, results.curves)
    if len(real):
        _real(axes.flat[count - 1], real)
    for ax in axes.flat[count:]:
        ax.remove()
    return legend_below(figure)
