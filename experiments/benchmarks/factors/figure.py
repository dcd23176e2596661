"""The figure of decompositions: the fits of real tensors, the entries needed, and the suggested ranks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.benchmarks.factors import MATCHED
from experiments.runner.style import COLOURS, GUIDE, legend_below, name_of, panels, plain_log_ticks
from experiments.runner.tables import Results

TITLES = {"amino": "amino acids", "sugar": "sugar", "il2": "IL-2"}
MARKERS = {"cp": "o", "tensorly": "s", "pyttb": "^"}
COLUMNS = 3


def _style(method: Any) -> dict[str, Any]:
    return {"color": COLOURS[method], "marker": MARKERS[method], "label": name_of(method)}


def _real(ax: Axes, runs: pd.DataFrame) -> None:
    for method, rows in runs[runs.threads == 1].groupby("method", sort=False):
        ax.plot(rows.seconds, 100 * (rows.error / runs.error.min() - 1), linestyle="", alpha=0.6, **_style(method))
    ax.set(xscale="log", xlabel="seconds: our call,\nor one start of a peer", ylabel="residual, % above the best")
    ax.set_yscale("symlog", linthresh=0.1)
    ax.set_ylim(-0.02, max(1.5 * ax.get_ylim()[1], 1))
    ax.yaxis.set_major_formatter("{x:g}")
    plain_log_ticks(ax.xaxis)
    ax.set_title(f"{TITLES[runs.problem.iloc[0]]}, rank {runs['rank'].max():.0f}")


def _entries(ax: Axes, runs: pd.DataFrame) -> None:
    for method, rows in runs.groupby("method", sort=False):
        ax.plot((rows.factor_match > MATCHED).groupby(100 * rows.observed).mean(), **_style(method))
    ax.set(xscale="log", xlabel="% of the cells observed", ylabel=f"share of trials with\nfactor match > {MATCHED}")
    shares = 100 * runs.observed.unique()
    ax.set_xticks(shares, [f"{share:g}" for share in shares])
    ax.minorticks_off()
    ax.set_title(f"planted, rank {runs['rank'].max():.0f}")


def _ranks(ax: Axes, runs: pd.DataFrame) -> None:
    groups = runs.groupby("problem", sort=False)
    for place, (_, rows) in enumerate(groups):
        shares = (rows.suggested - rows["rank"]).value_counts() / len(rows)
        ax.scatter(shares.index, np.full(len(shares), place), 120 * shares, COLOURS["cp"])
    ax.axvline(0, **GUIDE)
    ax.set_yticks(range(len(groups)), [TITLES.get(str(name), name) for name, _ in groups])
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.set(
        xlabel="suggested rank, less\nthe true or usual one",
        title="area: share of the trials",
        xmargin=0.15,
        ymargin=0.1,
    )


def _with_and_without(ax: Axes, runs: pd.DataFrame) -> None:
    names = {"weights": "weights", "side": "side data"}
    ours = runs[runs.method == "cp"]
    ax.plot(ours.error, ours.problem + " " + ours.part.map(names), linestyle="", alpha=0.6, **_style("cp"))
    ax.set(xscale="log", xlabel="error; a point for each trial", title="what else is known", ymargin=0.15)
    plain_log_ticks(ax.xaxis)


def factors(results: Results) -> Figure:
    runs = results.trials.dropna(subset="error")
    drawn = [(_real, rows) for _, rows in runs[runs.part == "real"].groupby("problem", sort=False)]
    for draw, parts in ((_entries, ["entries"]), (_ranks, ["ranks"]), (_with_and_without, ["weights", "side"])):
        if runs.part.isin(parts).any():
            drawn.append((draw, runs[runs.part.isin(parts)]))
    figure, axes = panels(max(-(-len(drawn) // COLUMNS), 1), COLUMNS, "Decompositions, on one thread", 2.1)
    for ax, (draw, rows) in zip(axes.flat, drawn, strict=False):
        draw(ax, rows)
    for ax in axes.flat[max(len(drawn), 1) :]:
        ax.remove()
    return legend_below(figure)
