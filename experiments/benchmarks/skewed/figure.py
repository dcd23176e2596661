"""The figure of uneven samples: a race against SMURFF, and the errors on each planted problem."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from experiments.runner.style import COLOURS, DASHES, GUIDE, band, legend_below, name_of, panels, plain_log_ticks
from experiments.runner.tables import Results, Settings

OFFSETS = {"auto": -0.17, "cp": 0.17}  # of a method's points from their problem's line
MARKERS = {"auto": "o", "cp": "x"}


def _race(ax: Axes, runs: pd.DataFrame, results: Results) -> None:
    for dashes, (rank, each) in zip(DASHES, runs.dropna(subset="fit_rank").groupby("fit_rank"), strict=False):
        curves = results.curves[results.curves.row.isin(each.index)]
        by_sweep = curves.groupby(curves.groupby("row").cumcount())
        spread = (by_sweep.error.quantile(level) for level in (0.2, 0.5, 0.8))
        style = {"color": COLOURS["smurff"], "linestyle": dashes, "label": f"SMURFF, rank {rank:.0f}"}
        band(ax, by_sweep.seconds.median(), *spread, **style)
    ours = runs[(runs.method == "auto") & (runs.threads == 1)]
    ax.plot(ours.seconds, ours.error, "o", color=COLOURS["auto"], alpha=0.5, label=name_of("auto"))
    ax.axhline(results.settings["race"]["target"], **GUIDE, label="target")
    ax.set(xscale="log", yscale="log", xlabel="seconds, one thread", ylabel="test RMSE; median and 20–80%")
    ax.set_title(f"a power law, {results.settings['race']['m']:,} entries")
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)


def _recovery(ax: Axes, runs: pd.DataFrame, cases: Settings) -> None:
    places, names = pd.factorize(runs.problem)
    for method in runs.method.unique():
        own = (runs.method == method).to_numpy()
        style: dict[str, Any] = {"color": COLOURS[method], "alpha": 0.5, "label": name_of(method)}
        ax.plot(runs.error[own].clip(1e-16), places[own] + OFFSETS[method], MARKERS[method], **style)
    labels = [name + ", noisy" * bool(cases[name]["noise"]) for name in names]
    ax.set_yticks(range(len(names)), labels, parse_math=False)
    ax.invert_yaxis()
    ax.set(xscale="log", xlabel="relative error; a point for each trial", title="other samples and tensors")
    ax.xaxis.set_major_locator(LogLocator(numticks=5))


def skewed(results: Results) -> Figure:
    runs = results.trials.reindex(columns=list(dict.fromkeys([*results.trials, "fit_rank"]))).dropna(subset="error")
    parts = {part: rows for part, rows in runs.groupby("part") if part != "tenfold"}
    figure, axes = panels(
        1, max(len(parts), 1), "Recovery from uneven samples, at high ranks and of Tucker tensors", 2.9
    )
    for ax, (part, rows) in zip(axes.flat, parts.items(), strict=False):
        if part == "race":
            _race(ax, rows, results)
        else:
            _recovery(ax, rows, results.settings["recovery"])
    return legend_below(figure)
