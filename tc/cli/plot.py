"""The one-page report of a fit."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tc.cli.plot_fills import draw_image, draw_series, is_image
from tc.cli.summary import scores_by_name
from tc.core.limits import shape_text
from tc.core.models import CP, TT, Tucker, Unfolded
from tc.core.observations import coordinates_of, slice_counts
from tc.fit import Fit, uncertainty_of
from tc.tables.labels import labels_of, texts

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
MAX_POINTS = 2_000
MAX_TICKS, MAX_BARS, MAX_MODES = 6, 15, 6  # that fit on the page


def _convergence(ax: Axes, fit: Fit) -> None:
    ax.plot(np.arange(1, fit.iterations + 1), np.maximum(fit.history, 1e-17), color=COLOURS[0], linewidth=1)
    title = "Convergence, over all candidate fits" if fit.method == "auto" else "Convergence"
    ax.set(yscale="log", xlabel="sweeps", ylabel="relative residual", title=title)


def _agreement(ax: Axes, fit: Fit) -> None:
    uncertainty = uncertainty_of(fit)
    if uncertainty is not None:
        measured, predicted = uncertainty.held_out * uncertainty.unit
        title = "Held-out entries"
        if np.isfinite(fit.holdout_error or 0):
            title += f": error {fit.holdout_error:.2%}"
    else:
        some = slice(None, None, len(fit.observations) // MAX_POINTS + 1)
        measured = fit.observations.values[some]
        predicted = fit.predict(coordinates_of(fit.observations)[:, some].T)
        title = "Fitted entries (this method holds none out)"
    ax.plot(measured, predicted, ".", color=COLOURS[0], markersize=3, alpha=0.5)
    middle = float(np.median(measured)) if len(measured) else 0.0
    ax.axline((middle, middle), slope=1, color="0.35", linewidth=1)
    ax.set_title(title)
    ax.set_xlabel(f"measured {labels_of(fit.observations).value}", parse_math=False)
    ax.set_ylabel("predicted")


def _errors_by_variable(ax: Axes, fit: Fit) -> None:
    """On one pair of axes, variables in different units would lie on the diagonal whatever the fit."""
    table = scores_by_name(fit)
    shown = table if len(table) <= MAX_BARS else table.nlargest(MAX_BARS, "share")
    rows = np.arange(len(shown))
    ax.barh(rows, shown.share, color=COLOURS[0])
    ax.axvline(1, color="0.35", linewidth=1)
    ax.set_yticks(rows, [name[:20] for name in shown["name"]], parse_math=False, fontsize="small")
    ax.invert_yaxis()
    title = "Held-out error of " + ("each variable" if shown is table else f"the worst {len(shown)} variables")
    ax.set(title=title, xlabel="over the error of its mean", xlim=(0, None))


def _leading_components(fit: Fit, mode: int) -> np.ndarray:
    """The factor's first columns. An average repeats its components, so it gives its main directions."""
    model = fit.model
    if isinstance(model, Unfolded):
        return model.left[:, : len(COLOURS)] if mode == 0 else np.empty((model.shape[mode], 0))
    if isinstance(model, TT):  # a core has no components, so its main directions along the mode stand in
        unfolded = np.moveaxis(model.cores[mode], 1, 0).reshape(model.shape[mode], -1)
        return np.linalg.svd(unfolded, full_matrices=False)[0][:, : len(COLOURS)]
    assert isinstance(model, CP | Tucker)
    columns = model.factors[mode]
    if isinstance(model, CP) and model.rank > fit.rank:
        columns = np.linalg.svd(columns * model.weights, full_matrices=False)[0][:, : fit.rank]
        columns *= np.where(columns.sum(axis=0) < 0, -1, 1)
    return columns[:, : len(COLOURS)]


def _label_axis(ax: Axes, fit: Fit, mode: int) -> None:
    labels = labels_of(fit.observations)
    level = labels.levels[mode]
    ticks = np.unique(np.linspace(0, len(level) - 1, MAX_TICKS).round().astype(int))
    ax.set_xticks(
        ticks, [text[:16] for text in texts(level[ticks])], parse_math=False, rotation=30, ha="right", fontsize="small"
    )
    ax.set_xlabel(str(labels.names[mode]), parse_math=False)


def report(fit: Fit, level: float = 0.9) -> Figure:
    """What was filled; convergence, predictions against measurements, and the first modes' factors and coverage."""
    obs = fit.observations
    modes = min(obs.order, MAX_MODES)
    figure = Figure(figsize=(max(10, 3.4 * modes), 16), layout="constrained")
    figure.suptitle(f"{shape_text(obs.shape)}, {len(obs):,} entries observed: {fit.method}, rank {fit.rank}", wrap=True)
    fills, top, bottom = figure.subfigures(3, height_ratios=(2, 1, 1.6), squeeze=False)[:, 0]
    if is_image(fit):
        draw_image(fills, fit)
    else:
        draw_series(fills, fit, level)
    first, second = top.subplots(1, 2)
    _convergence(first, fit)
    first.xaxis.set_major_locator(MaxNLocator(integer=True))
    (_errors_by_variable if fit.choices.get("scale") else _agreement)(second, fit)
    axes = bottom.subplots(2, modes, sharex="col")
    for mode, (factors, coverage) in enumerate(axes.T):
        for number, column in enumerate(_leading_components(fit, mode).T):
            factors.plot(column, color=COLOURS[number], linewidth=1, label=f"component {number + 1}")
        share = 100 * slice_counts(obs, mode) * (obs.shape[mode] / math.prod(obs.shape))
        coverage.stairs(share, np.arange(len(share) + 1) - 0.5, fill=True, color="0.6")
        _label_axis(coverage, fit, mode)
    axes[0, 0].set_ylabel("leading factors")
    axes[1, 0].set_ylabel("% of the slice observed")
    fullest = max(axes[0], key=lambda ax: len(ax.lines))  # a short mode has fewer components
    bottom.legend(*fullest.get_legend_handles_labels(), loc="outside upper center", ncols=len(COLOURS), frameon=False)
    return figure


def save_report(fit: Fit, path: Path, level: float) -> None:
    report(fit, level).savefig(path, dpi=110)
