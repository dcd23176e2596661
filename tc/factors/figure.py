"""Each mode's factors against its labels, and the comparison of ranks."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tc.tables.labels import texts
from tc.tables.parsing.numbers import number_keys

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", ":")
MOST_COMPONENTS = len(COLOURS) * len(DASHES)
MOST_TICKS = 12
MOST_MARKERS = 40
BAND_OPACITY = 0.3
COLUMN_FORMATS = {"residual": "{:.4g}", "holdout_error": "{:.4g}", "core_consistency": "{:.4g}"}


def check_ranks(ranks: object) -> None:
    if not (ranks is None or (isinstance(ranks, pd.DataFrame) and "suggested" in ranks)):
        raise ValueError(
            f"ranks must be the table that tc.compare_ranks returns, not this {type(ranks).__name__}. "
            "Pass tc.compare_ranks(data, [1, 2, 3]), for example."
        )


def rank_table(ranks: pd.DataFrame) -> pd.DataFrame:
    """What `tc.compare_ranks` returns, as text."""
    columns = {"rank": [str(rank) for rank in ranks.index]}
    for name, values in ranks.drop(columns="suggested").items():
        columns[name] = ["" if np.isnan(x) else COLUMN_FORMATS.get(name, "{:.2f}").format(x) for x in values]
    columns["suggested"] = ["yes" if is_suggested else "" for is_suggested in ranks.suggested]
    return pd.DataFrame(columns)


def _scale(labels: pd.Index) -> np.ndarray | None:
    """The labels as places on an axis, if they are numbers or times in order."""
    if isinstance(labels, pd.DatetimeIndex):
        places = labels.tz_localize(None).to_numpy()
    elif labels.dtype.kind in "iuf":
        places = labels.to_numpy()
    else:
        places = number_keys(texts(labels))
    if places is None or not (labels := pd.Index(places)).is_unique:
        return None
    return np.asarray(places) if labels.is_monotonic_increasing or labels.is_monotonic_decreasing else None


def _draw_mode(ax: Axes, key: Hashable, frame: pd.DataFrame, interval: Sequence[pd.DataFrame]) -> None:
    scale = _scale(frame.index)
    places = np.arange(len(frame)) if scale is None else scale
    has_markers = scale is None or len(frame) <= MOST_MARKERS
    for number, column in enumerate(frame.to_numpy().T[:MOST_COMPONENTS]):
        dashes, colour = divmod(number, len(COLOURS))
        ax.plot(
            places,
            column,
            color=COLOURS[colour],
            linestyle="none" if scale is None else DASHES[dashes],  # a line would suggest an order
            linewidth=1.2,
            marker="os^"[dashes] if has_markers else None,
            markersize=4,
        )
        if not interval:
            continue
        low, high = (end.to_numpy()[:, number] for end in interval)
        if scale is None:
            ax.vlines(places, low, high, color=COLOURS[colour], alpha=BAND_OPACITY, linewidth=4)
        else:
            ax.fill_between(places, low, high, color=COLOURS[colour], alpha=BAND_OPACITY, linewidth=0)
    if scale is None:
        ticks = np.arange(0, len(frame), math.ceil(len(frame) / MOST_TICKS))
        names = [text[:16] for text in texts(frame.index[ticks])]
        ax.set_xticks(ticks, names, parse_math=False, rotation=40, ha="right", fontsize="small")
    elif scale.dtype.kind == "M":
        ax.tick_params(axis="x", labelrotation=40, labelsize="small")
    elif scale.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_xlabel(f"mode {key}" if isinstance(key, int) else str(key), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def factor_figure(
    factors: Mapping[Hashable, pd.DataFrame],
    intervals: Mapping[Hashable, Sequence[pd.DataFrame]],
    weights: np.ndarray,
    ranks: pd.DataFrame | None,
) -> Figure:
    columns = 2 if len(factors) in (2, 4) else 3
    rows = math.ceil(len(factors) / columns)
    heights = [2.8 * rows + 0.3 * math.ceil(min(len(weights), MOST_COMPONENTS) / 4)]
    if ranks is not None:
        heights.append(0.26 * (len(ranks) + 2))
    figure = Figure(figsize=(10, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for number, (key, frame) in enumerate(factors.items()):
        ax = parts[0].add_subplot(rows, columns, number + 1)
        _draw_mode(ax, key, frame, intervals.get(key, ()))
        if number % columns == 0:
            ax.set_ylabel("loading")
    names = [f"component {number}, weight {weight:.3g}" for number, weight in enumerate(weights[:MOST_COMPONENTS])]
    parts[0].legend(ax.lines[: len(names)], names, loc="outside upper center", ncols=4, frameon=False)
    if ranks is not None:
        text = rank_table(ranks)
        ax = parts[1].add_subplot()
        ax.set_axis_off()
        headings = [name.replace("_", " ") for name in text.columns]
        table = ax.table(
            text.to_numpy().tolist(), colLabels=headings, bbox=[0, 0, 1, 1], edges="horizontal", cellLoc="center"
        )
        table.auto_set_font_size(False)
    return figure
