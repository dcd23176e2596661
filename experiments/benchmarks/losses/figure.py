"""The figure of the other losses: two races against pyttb, and the coverage of the factors' intervals."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.runner.style import COLOURS, GUIDE, legend_below, name_of, panels, plain_log_ticks
from experiments.runner.tables import Results

TITLES = {"events": "a list of events, Poisson loss", "graph": "UMLS, Bernoulli loss"}
LEAST_EXCESS = 1e-6  # at which the best of a trial is drawn


def _race(ax: Axes, runs: pd.DataFrame, curves: pd.DataFrame) -> None:
    """A curve for each trial. Likelihoods are shown as their distance from the trial's best."""
    part = runs.part.iloc[0]
    best = runs.groupby("trial").error.transform("min")
    for row, run in runs.iterrows():
        curve = curves[curves.row == row]
        errors = curve.error if part == "graph" else (curve.excess + run.error - best[row]).clip(LEAST_EXCESS)
        is_single = run.problem == "1 start"
        label = f"{name_of(run.method)}, {run.problem}"
        ax.plot(
            curve.seconds,
            errors,
            "-" if is_single else ":",
            color=COLOURS[run.method],
            label=label,
            marker="." if run.method == "cp" else "",
        )
    ax.set(xscale="log", yscale="log", xlabel="seconds", title=TITLES[part])
    ax.set_ylabel("held-out RMSE" if part == "graph" else "log-likelihood an event,\nbelow the best")
    plain_log_ticks(ax.xaxis)
    if part == "graph":
        plain_log_ticks(ax.yaxis)


def _coverage(ax: Axes, runs: pd.DataFrame) -> None:
    ax.plot(100 * runs.coverage, runs.problem, "o", color=COLOURS["cp"], alpha=0.4)
    ax.axvline(90, **GUIDE)
    ax.set(xlabel="% of the entries covered;\na point for each trial", title="90% intervals of factors", ymargin=0.15)


def losses(results: Results) -> Figure:
    parts = results.trials.dropna(subset="error").groupby("part", sort=False)
    figure, axes = panels(1, max(len(parts), 1), "Decompositions under each loss, on one thread")
    for ax, (part, runs) in zip(axes.flat, parts, strict=False):
        if part in TITLES:
            _race(ax, runs, results.curves)
        else:
            _coverage(ax, runs)
    return legend_below(figure)
