"""Figures of where fits end, against one key."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.paper.threshold import SERIES, exponent
from experiments.runner.methods import limit_of
from experiments.runner.problems import GRID_KEYS, noise_floor, shape_of
from experiments.runner.style import (
    COLOURS,
    CUT_OFF,
    DASHES,
    END_MARKERS,
    ERROR,
    ERROR_RANGE,
    GUIDE,
    KEYS,
    MARKERS,
    band,
    colours_of,
    describe,
    legend_below,
    name_of,
    panels,
    series,
    ticks_at,
    value_text,
)
from experiments.runner.tables import Results
from experiments.runner.user_code import is_import_path
from tc.core.driver import cp_parameters

_ERRORS = ["error_q20", "error", "error_q80"]


def versus(results: Results, keys: Sequence[str] = GRID_KEYS) -> Figure:
    """The final error, the success rate and the sweeps used, at each value of the key `x`."""
    x = results.settings["x"]
    by = [key for key in ("method", "options", *keys) if key in results.summary]
    summary = results.summary.drop_duplicates(by)  # a sweep of one method's option repeats the other methods
    capped = results.trials.assign(cut=results.trials.stop_reason == "max_iter").groupby(by, dropna=False, sort=False)
    summary = summary.assign(cut=capped.cut.mean().to_numpy())
    figure, axes = panels(1, 3, f"{describe(results.trials)}; median and 20–80% band", 2.3)
    error, success, sweeps = axes[0]
    values = pd.Index(summary[x].unique())
    values = values.sort_values() if pd.api.types.is_numeric_dtype(values) else values
    for rows, style in series(summary, x, keys):
        rows = rows.assign(at=values.get_indexer(rows[x])).sort_values("at")
        band(error, rows["at"], *rows[_ERRORS].clip(*ERROR_RANGE).to_numpy().T, **style)
        for marker, ended in (("o", rows[rows.cut <= 0.5]), (END_MARKERS[CUT_OFF], rows[rows.cut > 0.5])):
            error.plot(ended["at"], ended.error.clip(*ERROR_RANGE), marker, color=style["color"])
        success.plot(rows["at"], rows.success, marker="o", **style)
        sweeps.plot(rows["at"], rows.iterations, marker="o", **style)
    if (summary.cut > 0.5).any():
        error.plot([], [], END_MARKERS[CUT_OFF], color=GUIDE["color"], label=CUT_OFF)
    error.set(yscale="log", ylabel=f"final {ERROR}")
    success.set(ylim=(-0.04, 1.04), ylabel=f"share of trials below {results.settings['target']:g}")
    sweeps.set(ylim=(0, None), ylabel="sweeps used")
    ticks = [value_text(value) for value in values]
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if len(ticks) * max(map(len, ticks)) > 24 else {}
    for ax in axes.flat:
        ax.set_xticks(range(len(values)), ticks, parse_math=False, **slant)
        ax.set(xlabel=KEYS.get(x, x), xlim=(-0.4, len(values) - 0.6))
    return legend_below(figure)


def _log_axes(ax: Axes, ticks: pd.Series, xlabel: str, ylabel: str) -> None:
    ax.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    ticks_at(ax, np.unique(ticks))


def noise_vs_samples(results: Results) -> Figure:
    figure, ((ax,),) = panels(1, 1, f"{describe(results.trials)}; median and 20–80% band", 2.8)
    summary = results.summary.sort_values("m", kind="stable")
    for rows, style in series(summary, "m"):
        style["label"] += f", slope {exponent(rows.m.to_numpy(), rows.error.to_numpy()):.2f}"
        band(ax, rows.m, *rows[_ERRORS].clip(*ERROR_RANGE).to_numpy().T, marker="o", **style)
        floor = rows.apply(noise_floor, axis=1)
        if floor.notna().any():
            ax.plot(rows.m, floor, linestyle="--", label="floor σ·√(parameters / m)", **GUIDE)
        ax.plot(rows.m, rows.noise, linestyle=":", label="noise level σ", **GUIDE)
    _log_axes(ax, summary.m, "observations m", ERROR)
    return legend_below(figure)


def sample_complexity(results: Results) -> Figure:
    summary, target = results.summary, results.settings["target"]
    title = f"Observations for error below {target:g} in half of the trials (band: 20–80%)"
    settings = results.settings
    figure, ((ax,),) = panels(1, 1, f"{title}\n{describe(results.trials)} a point", 3.4)
    for rows, style in series(summary, "n", ["shape", *SERIES[2:]]):
        first = rows.iloc[0]
        sweeps = results.trials.iterations[results.trials.method == first.method]
        iterates = not is_import_path(first.method) or (sweeps > 1).any()  # no limit binds a function that returns
        if iterates and limit_of(settings, "patience", first.method):
            style["label"] += ", until it stalls"
        elif iterates and (cap := settings["max_iter"] or limit_of(settings, "sweeps", first.method)):
            style["label"] += f", cut off at {cap:,} sweeps"
        if np.isfinite(first.exponent):
            style["label"] += f": exponent {first.exponent:.2f} [{first.exponent_low:.2f}, {first.exponent_high:.2f}]"
        band(ax, rows.n, rows.m_20, rows.m_50, rows.m_80, marker="o", **style)
    parameters = summary.apply(lambda row: cp_parameters(shape_of(row), row["rank"]), axis=1)
    ax.plot(parameters.groupby(summary.n).min(), "_--", label="lower limit: the number of parameters", **GUIDE)
    has_shapes = "shape" in summary and summary["shape"].notna().any()
    _log_axes(ax, summary.n, "longest mode n" if has_shapes else "mode size n", "observations m")
    return legend_below(figure)


def overview(results: Results) -> Figure:
    """For a sweep of any other kind of experiment: its main measure, job by job."""
    summary, x = results.summary, results.settings["x"]
    measures = ("m_50", "seconds_to_target", "share", "ns_per_observation", "rmse", "error")
    measure = next(name for name in measures if name in summary)
    figure, ((ax,),) = panels(1, 1, "A point for each row of each job's summary", 2.8)
    colours = colours_of(summary.method)
    for method, rows in summary.groupby("method", sort=False):
        ax.plot(rows[x].astype(str), rows[measure], "o", color=colours[method], label=name_of(method))
    ax.set(xlabel=x, ylabel=measure, yscale="log")
    return legend_below(figure)


def scaling(results: Results) -> Figure:
    summary = results.summary
    figure, ((ax,),) = panels(1, 1, "Time an observation as the problem grows, on one thread", 2.6)
    for (name, rows), marker, dashes in zip(summary.groupby("method", sort=False), MARKERS, DASHES, strict=False):
        colour = COLOURS["kronecker" if "sweep" in name else "exact"]
        ax.plot(
            rows.m, rows.ns_per_observation.fillna(np.inf), marker=marker, linestyle=dashes, color=colour, label=name
        )
    ax.set(
        xscale="log",
        yscale="log",
        xlabel=f"observations m (n = {', '.join(f'{n:,}' for n in summary.n.unique())})",
        ylabel="ns an observation",
    )
    ticks_at(ax, summary.m.unique())
    return legend_below(figure)
