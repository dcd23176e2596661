"""The figure of tensor trains: a panel for each problem of the race, then entries needed, noise and growth."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.benchmarks.trains import GIVEN, GROWTH, best_runs
from experiments.runner.style import COLOURS, GUIDE, band, legend_below, name_of, panels, plain_log_ticks, ticks_at
from experiments.runner.tables import Results

ERROR = "error on unseen cells"
COLUMNS = 2
SIZES = {"order": f"{GROWTH} × order", "entries": f"{GROWTH} × entries"}


def _style(method: Any) -> dict[str, Any]:
    if method == GIVEN:
        return {"color": COLOURS["tt"], "marker": "x", "label": "tt, given the rank and stopped at teneva's error"}
    label = "teneva, at its best setting for each seed" if method == "teneva" else name_of(method)
    return {"color": COLOURS[method], "marker": {"auto": "o", "tt": "^", "teneva": "s"}[method], "label": label}


def _race(ax: Axes, runs: pd.DataFrame) -> None:
    for method, rows in runs.groupby("method", sort=False):
        ax.plot(rows.seconds, rows.error, linestyle="", **_style(method))
    first = runs.iloc[0]
    ax.set(xscale="log", yscale="log", xlabel="seconds on one thread; a point for each seed", ylabel=ERROR)
    ax.set_title(f"{first.tensor}, {first.m:,} of {first.n}^{first.order} cells", fontsize="medium")


def _samples(ax: Axes, runs: pd.DataFrame) -> None:
    for method, rows in runs.groupby("method", sort=False):
        errors = rows.groupby("m").error
        band(ax, errors.median().index, errors.quantile(0.2), errors.median(), errors.quantile(0.8), **_style(method))
    ax.set(xscale="log", yscale="log", xlabel="entries; median and 20–80% band", ylabel=ERROR)
    ticks_at(ax, sorted(runs.m.unique()))
    ax.set_title(f"train, {runs.n.iloc[0]}^{runs.order.iloc[0]} cells; teneva has the true rank", fontsize="medium")


def _noise(ax: Axes, runs: pd.DataFrame) -> None:
    for method, rows in runs.groupby("method", sort=False):
        ax.plot([f"order {order}" for order in rows.order], rows.over_floor, linestyle="", **_style(method))
    ax.axhline(1, **GUIDE)
    ax.set(yscale="log", ylabel="error over σ·√(parameters / m)", xmargin=0.5)
    ax.set_title(f"trains with {runs.noise.max():.0%} noise", fontsize="medium")


def _growth(ax: Axes, runs: pd.DataFrame) -> None:
    for method, rows in runs.groupby("method", sort=False):
        sizes = rows.groupby("problem")[["seconds", "peak_mib"]].median()
        ratios = (sizes / sizes.loc["base"]).loc[list(SIZES)]
        names = [f"{measure},\n{SIZES[size]}" for size in SIZES for measure in ("time", "memory")]
        ax.plot(names, ratios.to_numpy().ravel(), linestyle="", **_style(method))
    ax.axhline(GROWTH, **GUIDE)
    ax.set(ylabel="ratio to the base problem", ylim=(0, None), xmargin=0.12)
    ax.set_title("growth; the line is linear growth", fontsize="medium")


def trains(results: Results) -> Figure:
    runs, draw = best_runs(results.trials), {"race": _race, "samples": _samples, "noise": _noise, "growth": _growth}
    runs = runs.sort_values("part", key=lambda parts: parts.map(list(draw).index), kind="stable")
    groups = runs.groupby(["part", runs.problem.where(runs.part.isin(["race", "samples"]), "")], sort=False)
    title = "Tensor trains, beside teneva. Errors are relative to the values' standard deviation"
    figure, axes = panels(-(-len(groups) // COLUMNS), min(len(groups), COLUMNS), title, 1.75)
    for ax, (_, rows) in zip(axes.flat, groups, strict=False):
        draw[rows.part.iloc[0]](ax, rows)
        for axis in (ax.xaxis, ax.yaxis):
            if axis.get_scale() == "log" and rows.part.iloc[0] != "samples":
                plain_log_ticks(axis)
    for ax in axes.flat[len(groups) :]:
        ax.remove()
    return legend_below(figure)
