"""The top of the report: measured and filled series with their intervals, or an image before and after."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from tc.core.observations import coordinates_of, locate
from tc.fit import Fit, filled_values, imputation_of
from tc.tables.labels import labels_of, texts

MOST_SERIES = 4
MOST_STEPS = 300
MEASURED = "0.15"
FILLED = "#0072B2"
LEFT_OUT = "#D55E00"


def _axes_of_series(fit: Fit) -> list[int]:
    """The axes along which the fit found series to run, or else the longest."""
    imputation = imputation_of(fit)
    found = imputation.structure.main_modes if imputation else ()
    return list(found) or [int(np.argmax(fit.observations.shape))]


def is_image(fit: Fit) -> bool:
    """A bare array of two long axes that are both ordered, and perhaps of colours."""
    imputation = imputation_of(fit)
    if imputation is None or not labels_of(fit.observations).are_numbered or len(imputation.structure.main_modes) != 1:
        return False
    shape = fit.observations.shape
    is_square = max(shape[:2]) <= 8 * min(shape[:2])
    return {0, 1} <= set(imputation.structure.ordered_modes) and is_square and shape[2:] in ((), (1,), (3,), (4,))


def draw_image(figure: SubFigure, fit: Fit) -> None:
    obs = fit.observations
    after = fit.fill()
    sound = np.delete(obs.values, locate(obs, fit.outliers))
    low = sound.min()
    high = sound.max()
    before = np.full(obs.shape, low)
    before[tuple(coordinates_of(obs))] = obs.values
    for ax, title, array in zip(
        figure.subplots(1, 2), ("Measured; holes are black", "Filled"), (before, after), strict=True
    ):
        pixels = np.clip((np.atleast_3d(array)[..., :3] - low) / (high - low or 1), 0, 1)
        ax.imshow(pixels.squeeze(), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        ax.set(title=title, xticks=[], yticks=[])


def _chosen_series(fit: Fit, others: list[int], length: int) -> list[np.ndarray]:
    """Some that have both entries and holes, from the first to the last."""
    keys, counts = np.unique(coordinates_of(fit.observations)[others].T[:2_000_000], axis=0, return_counts=True)
    keys = keys[counts < length] if (counts < length).any() else keys
    return list(keys[np.unique(np.linspace(0, len(keys) - 1, MOST_SERIES).round().astype(int))])


def _draw_stretch(ax: Axes, fit: Fit, cells: np.ndarray, level: float) -> None:
    """Outliers are marked at the edge where they lie beyond it, as they would flatten all else."""
    steps = np.arange(len(cells))
    values, imputed = filled_values(fit, cells)
    left_out = np.isin(locate(fit.observations, cells), locate(fit.observations, fit.outliers))
    measured = ~imputed & ~left_out
    if fit.holdout_error is not None:
        low, high = np.where(imputed, fit.interval(cells, level), np.nan)
        edges = (steps[:, None] + [-0.5, 0.5]).ravel()  # so that a lone hole has a width
        label = f"{level:.0%} interval"
        ax.fill_between(edges, low.repeat(2), high.repeat(2), color=FILLED, alpha=0.25, linewidth=0, label=label)
    ax.plot(steps, np.where(left_out, np.nan, values), color="0.65", linewidth=0.7)
    ax.plot(steps[measured], values[measured], ".", color=MEASURED, markersize=3, label="measured")
    ax.plot(steps[imputed], values[imputed], ".", color=FILLED, markersize=5, label="filled")
    if len(fit.outliers):
        ax.set_ylim(limits := ax.get_ylim())
        marks = np.clip(values[left_out], *limits)
        label = "outlier (at the edge if beyond it)"
        ax.plot(steps[left_out], marks, "x", color=LEFT_OUT, markersize=5, clip_on=not len(marks), label=label)


def draw_series(figure: SubFigure, fit: Fit, level: float) -> None:
    obs = fit.observations
    labels = labels_of(fit.observations)
    along = _axes_of_series(fit)
    others = [k for k in range(obs.order) if k not in along]
    sizes = [obs.shape[k] for k in along]
    length = min(math.prod(sizes), 1_000_000)
    chosen = _chosen_series(fit, others, length) if others else [np.empty(0, int)]
    for ax, key in zip(figure.subplots(len(chosen), 1, squeeze=False)[:, 0], chosen, strict=True):
        cells = np.empty((length, obs.order), np.intp)
        cells[:, others] = key
        cells[:, along] = np.transpose(np.unravel_index(np.arange(length), sizes))
        imputed = locate(obs, cells) < 0
        # The stretch that is nearest to half holes.
        holes = np.convolve(imputed, np.ones(min(length, MOST_STEPS)), "valid")
        cells = cells[np.abs(holes - MOST_STEPS / 2).argmin() :][:MOST_STEPS]
        _draw_stretch(ax, fit, cells, level)
        ticks = np.unique(np.linspace(0, len(cells) - 1, 5).round().astype(int))
        names = zip(*(texts(labels.levels[k][cells[ticks, k]]) for k in along), strict=True)
        ax.set_xticks(ticks, [", ".join(name)[:26] for name in names], parse_math=False, fontsize="small")
        named = [f"{labels.names[k]} {texts(labels.levels[k][[int(i)]])[0]}" for k, i in zip(others, key, strict=True)]
        ax.set_title(", ".join(named)[:100], loc="left", fontsize="medium", parse_math=False)
    ax.set_xlabel(", ".join(str(labels.names[k]) for k in along), parse_math=False)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
