"""Figures of the course of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.paper.trials import quantile
from experiments.runner.curves import stacked
from experiments.runner.style import ERROR, ERROR_RANGE, GUIDE, band, describe, legend_below, mark_end, panels, series
from experiments.runner.tables import Results

BAND = "median and 20–80% band"
THEOREM_FACTOR = 0.2


def median_curve(
    ax: Axes,
    curves: pd.DataFrame,
    rows: pd.DataFrame,
    x: str,
    y: str = "error",
    last: float | None = None,
    **style: Any,
) -> None:
    """The median and band of some trials' curves, and a mark for how they end."""
    at, values = stacked(curves, rows.index, x, y, last) if not curves.empty else (np.empty(0), np.empty(0))
    if len(at):
        low, middle, high = np.clip([quantile(values, q) for q in (0.2, 0.5, 0.8)], *ERROR_RANGE)
        band(ax, at, low, middle, high, **style)
        if y == "error":
            mark_end(ax, rows, curves[curves.row.isin(rows.index)].groupby("row")[x].max(), at, middle, style["color"])


def _lines(ax: Axes, results: Results, x: str = "iteration", y: str = "error", last: float | None = None) -> None:
    for rows, style in series(results.trials):
        median_curve(ax, results.curves, rows, x, y, last, **style)
    ax.set(yscale="log", xlabel="sweeps" if x == "iteration" else x, ylabel=ERROR)
    if last:
        ax.set_xlim(0, 1.02 * last)


def _zooms(longest: float, first: int) -> list[float]:
    """The last sweep of each panel. A close-up is drawn only if it shows something that the whole does not."""
    return [first, longest] if longest > 2 * first else [longest]


def convergence(results: Results) -> Figure:
    zooms = _zooms(results.curves.iteration.max(), 100)
    figure, (axes,) = panels(1, len(zooms) + 1, f"{describe(results.trials)}; {BAND}")
    for ax, last in zip(axes, zooms, strict=False):
        _lines(ax, results, last=last)
    _lines(axes[-1], results, x="seconds")
    axes[-1].set_xscale("log")
    for ax in axes[1:]:
        ax.set_ylabel("")
    return legend_below(figure)


def convergence_grid(columns: dict[str, Results]) -> Figure:
    """The paper's first figure: a column an experiment, zoomed out in the second row."""
    problem = describe(next(iter(columns.values())).trials).partition(", ")[2]
    zooms = _zooms(max(results.curves.iteration.max() for results in columns.values()), 100)
    figure, axes = panels(len(zooms), len(columns), f"{problem}; {BAND}", 2.0)
    for (title, results), column in zip(columns.items(), axes.T, strict=True):
        for ax, last in zip(column, zooms, strict=True):
            _lines(ax, results, last=last)
        column[0].set_title(title)
    _share_errors(axes)
    return legend_below(figure)


def headline(results: Results) -> Figure:
    """The README's figure: the central result at the smallest m."""
    trials = results.trials[results.trials.m == results.trials.m.min()]
    figure, axes = panels(1, 2, f"{describe(trials)}; {BAND}", 2.0)
    for ax, x in zip(axes[0], ("iteration", "seconds"), strict=True):
        _lines(ax, replace(results, trials=trials), x)
        ax.set(xscale="log", ylim=(1e-15, 1e1), yticks=[1, 1e-4, 1e-8, 1e-12])
    axes[0, 1].set(ylabel="", xlabel="seconds, on one thread")
    return legend_below(figure)


def _share_errors(axes: Any) -> None:
    for ax in axes.flat:
        ax.set_ylim(1e-15, 1e3)
    for ax in axes[:, 1:].flat:
        ax.set(ylabel="", yticklabels=[])


def authors(results: Results) -> Figure:
    """The paper's first figure twice: with the error on a few fresh cells, and with that on the whole tensor."""
    problems = results.trials.groupby("problem", sort=False)
    figure, axes = panels(2, len(problems), f"{describe(results.trials).partition(', ')[2]}; {BAND}", 2.2)
    rows = {
        "sampled_error": f"error on {results.settings['fresh_cells']:,} fresh cells",
        "error": "error on the whole tensor",
    }
    for (problem, trials), column in zip(problems, axes.T, strict=True):
        for ax, (y, label) in zip(column, rows.items(), strict=True):
            _lines(ax, replace(results, trials=trials), y=y, last=results.curves.iteration.max())
            ax.set_ylabel(label)
        column[0].set_title(problem.replace("_", " "), parse_math=False)
    _share_errors(axes)
    return legend_below(figure)


def noisy_convergence(results: Results) -> Figure:
    zooms = _zooms(results.curves.iteration.max(), 50)
    figure, (axes,) = panels(1, len(zooms), f"{describe(results.trials)}; {BAND}")
    for ax, last in zip(axes, zooms, strict=True):
        _lines(ax, results, last=last)
        for noise in results.trials.noise.unique():
            ax.axhline(noise, linestyle=":", label="noise level", **GUIDE)
    return legend_below(figure)


def angles(results: Results) -> Figure:
    if "angle" not in results.curves:
        return convergence(results)
    figure, axes = panels(1, 2, f"{describe(results.trials)}; {BAND}")
    left, right = axes[0]
    _lines(left, results, y="angle")
    _lines(right, results, y="incoherence")
    steps: Any = np.arange(1, results.curves.dropna(subset="angle").iteration.max() + 1)
    left.plot(steps, THEOREM_FACTOR ** (steps - 1.0), label=f"the theorem's factor, {THEOREM_FACTOR} a step", **GUIDE)
    left.set(xlabel="steps", ylabel="sine of the largest principal angle")
    right.set(xlabel="steps", ylabel="largest incoherence μ", yscale="linear", ylim=(0, None))
    for ax in axes.flat:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return legend_below(figure)
