"""Figures of speed, and of real data."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.paper.figures.curves import median_curve
from experiments.runner.style import (
    COLOURS,
    DASHES,
    ERROR,
    GUIDE,
    MARKERS,
    band,
    colours_of,
    label_of,
    legend_below,
    name_of,
    panels,
    problem_title,
    ticks_at,
)
from experiments.runner.tables import Results
from experiments.runner.user_code import is_import_path

ROUND_SIZES = [digit * 10**power for power in range(9) for digit in (1, 2, 5)]


def _race(ax: Axes, results: Results, lanes: list[pd.DataFrame], x: str, target: float) -> None:
    colours = colours_of(results.trials.method)
    for rows in lanes:
        method = rows.method.iloc[0]
        median_curve(ax, results.curves, rows, x, color=colours[method], label=name_of(method))
    ax.axhline(target, linestyle=":", label="target", **GUIDE)
    ax.set(xscale="log", yscale="log", xlabel="sweeps" if x == "iteration" else x, ylabel=ERROR)


def peers(results: Results) -> Figure:
    trials, problems = results.trials, results.summary.groupby("problem", sort=False)
    columns = min(3, len(problems))
    figure, axes = panels(
        math.ceil(len(problems) / columns), columns, "Error against time on one thread; median and 20–80% band", 2.1
    )
    for ax, (problem, rows) in zip(axes.flat, problems, strict=False):
        of_problem, target = trials[trials.problem == problem], rows.target.iloc[0]
        chosen = [
            of_problem[(of_problem.method == r.method) & (of_problem.options == r.options)] for r in rows.itertuples()
        ]
        _race(ax, results, chosen, "seconds", target)
        ax.set_ylim(min(target, rows.error.min()) * 0.5, 10)
        failed = ", ".join(map(name_of, rows.method[rows.failed == rows.trials]))
        title = problem_title(of_problem) + f"\n(did not run: {failed})" * bool(failed)
        ax.set_title(title, parse_math=False, fontsize="medium")
    for ax in axes.flat[len(problems) :]:
        ax.remove()
    return legend_below(figure)


def rivals(results: Results) -> Figure:
    """A column a problem: error against sweeps, against seconds, and success against entries."""
    problems = results.trials.groupby("problem", sort=False)
    title, colours = "Rank given, one thread; median and 20–80% band", colours_of(results.trials.method)
    figure, axes = panels(3, len(problems), title, 1.9)
    for (sweeps, seconds, entries), (problem, trials) in zip(axes.T, problems, strict=True):
        target, lowest = results.summary[results.summary.problem == problem][["target", "error"]].min()
        raced, searched = (trials[trials.stage == stage] for stage in ("race", "search"))
        for ax, x in ((sweeps, "iteration"), (seconds, "seconds")):
            _race(ax, results, [rows for _, rows in raced.groupby("method", sort=False)], x, target)
            ax.set_ylim(max(min(target, lowest), 1e-15) / (1.5 if raced.noise.any() else 10), 3)
        sweeps.set_title(problem_title(raced), fontsize="medium")
        for method, rows in searched.groupby("method", sort=False):
            entries.plot((rows.error < target).groupby(rows.m).mean(), marker=".", color=colours[method])
        entries.set(
            xscale="log",
            xlabel="thousands of observations",
            ylabel=f"share of trials below {target:g}",
            ylim=(-0.04, 1.04),
        )
        ticks_at(entries, [m for m in ROUND_SIZES if searched.m.min() / 1.2 <= m <= searched.m.max() * 1.2])
        entries.xaxis.set_major_formatter(lambda m, _: f"{m / 1000:g}")
    return legend_below(figure)


def kernels(results: Results) -> Figure:
    summary = results.summary[~results.summary.method.isin(["auto", "Kronecker sweep, AVX2"])]
    figure, ((ax,),) = panels(
        1, 1, f"Useful flops on one thread, n = {summary.n.max():,}, m = {summary.m.max():,}", 2.6
    )
    for (name, rows), marker, dashes in zip(summary.groupby("method", sort=False), MARKERS, DASHES, strict=False):
        colour = COLOURS["standard" if "Khatri" in name else "auto" if "Gauss" in name else "kronecker"]
        ax.plot(rows["rank"], 100 * rows.share, marker=marker, linestyle=dashes, color=colour, label=name)
    ax.set(xlabel="rank", ylabel="% of dgemm's rate", ylim=(0, None))
    return legend_below(figure)


def traffic(results: Results) -> Figure:
    """One place's series in each case that kept one, or the table's RMSE if a user's method is in it."""
    if results.curves.empty or any(map(is_import_path, results.trials.method)):
        rows = results.summary.dropna(subset="rmse").reindex(
            columns=["data", "rate", "pattern", "method", "options", "rmse"]
        )
        figure, ((ax,),) = panels(1, 1, "Error on hidden entries", 0.5 + 0.17 * len(rows))
        names = [f"{r.data}, {r.rate:.0%} {r.pattern}: {label_of(r.method, r.options)}" for r in rows.itertuples()]
        ax.barh(names, rows.rmse)
        ax.set_xlabel("RMSE")
        return figure
    series = results.curves.groupby("row")
    figure, axes = panels(len(series), 1, "A station of median traffic: measured and filled", 1.8)
    for ax, (row, points) in zip(axes.flat, series, strict=True):
        case = results.trials.loc[row]
        days = np.arange(len(points)) / len(points) * points.day.nunique()
        band(
            ax,
            days,
            points.low,
            points.predicted,
            points.high,
            color=COLOURS["auto"],
            label="predicted, with 90% interval",
        )
        for observed, colour, label in ((True, "black", "observed"), (False, COLOURS["standard"], "hidden")):
            shown = ((points.observed == observed) & (points.measured > 0)).to_numpy()
            ax.plot(
                days[shown], points.measured[shown], "o" if observed else "x", markersize=3, color=colour, label=label
            )
        hidden = "of whole days" if case.pattern == "days" else "at random"
        ax.set(
            title=f"{case.data}, station {points.place.iloc[0]}, {case.rate:.0%} {hidden} hidden",
            xlabel="days",
            ylabel="count a slot",
        )
    return legend_below(figure)


def sharded(results: Results) -> Figure:
    """A sweep's seconds in each place, or else those of each whole check."""
    figure, ((ax,),) = panels(1, 1, "One fit across worker processes on loopback", 1.6)
    timed = results.trials[results.trials.stop_reason == "timed"]
    if timed.empty:
        ax.barh([f"{row.problem}, {row.method}" for row in results.summary.itertuples()], results.summary.seconds)
        ax.set_xlabel("seconds")
        return figure
    places = {
        "one_machine": "one thread, no cluster",
        "two_threads": "two threads, no cluster",
        "one_worker": "one worker",
        "two_workers": "two workers",
    }
    ax.barh([*places.values()], timed[[*places]].median(), color=COLOURS["kronecker"], label="median")
    for place, name in places.items():
        ax.plot(timed[place], [name] * len(timed), "k|", markersize=14, label="a trial")
    ax.set(xlabel="seconds a Kronecker sweep", title=problem_title(timed).replace("\n", ", "))
    ax.invert_yaxis()
    return legend_below(figure)
