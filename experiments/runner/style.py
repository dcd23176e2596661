"""What all figures share: one colour a method (Okabe and Ito's palette), and legends off the curves."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from experiments.runner.problems import GRID_KEYS
from tc.files.atomic import replacing

COLOURS = {
    "kronecker": "#0072B2",
    "standard": "#D55E00",
    "unfolding": "#CC79A7",
    "exact": "#56B4E9",
    "auto": "#009E73",
    "tt": "#117733",
    "scaled_gd": "#B8860B",
    "riemannian_gn": "#882255",
    "interpolation": "#332288",
    "knn": "#999933",
    "iterative": "#AA4499",
    "lrtc_tnn": "#661100",
    "boosted": "#E69F00",
    "missforest": "#661100",
    "miceforest": "#332288",
    "teneva": "#E69F00",
    "tensorly": "#000000",
    "pyttb": "#888888",
}
USER_COLOURS = ("#5D3A9B", "#222222", "#8C510A", "#E7298A", "#004D40")  # unlike those of the paper's methods
NAMES = {
    "kronecker": "Kronecker",
    "auto": "auto (ours)",
    "tt": "tt (ours)",
    "tensorly": "TensorLy",
    "scaled_gd": "ScaledGD",
    "riemannian_gn": "Riemannian Gauss-Newton",
    "knn": "KNNImputer",
    "iterative": "IterativeImputer",
    "lrtc_tnn": "LRTC-TNN",
    "boosted": "boosted trees",
    "missforest": "MissForest",
}
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
MARKERS = "os^vDP"
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 1}
ERROR = "error ‖T̂ − T‖ / ‖T‖"
ERROR_RANGE = (1e-16, 1e3)

CONVERGED, CUT_OFF, GAVE_UP = "converged", "cut off by a limit", "levelled off, or failed"
ENDINGS = dict.fromkeys(("max_iter", "timeout"), CUT_OFF) | dict.fromkeys(("stalled", "diverged", "error"), GAVE_UP)
END_MARKERS = {CONVERGED: "o", CUT_OFF: ">", GAVE_UP: "x"}
KEYS = {
    "m": "observations m",
    "n": "mode size n",
    "fit_rank": "fitted rank",
    "init": "start",
    "mode_order": "order of the updates",
    "subsample": "share of the entries in each update",
    "decay": "ratio of successive weights",
    "noise": "noise level",
}


def name_of(method: str) -> str:
    return NAMES.get(method, f" {method}" if method.startswith("_") else method)  # a legend hides a label like _this


def colours_of(methods: Iterable[str]) -> dict[str, str]:
    """The built-in methods' colours, and one for each other method, in the order of their names."""
    others = sorted(set(methods) - set(COLOURS))
    more = colormaps["turbo"](np.linspace(0.1, 0.9, max(0, len(others) - len(USER_COLOURS))))
    return COLOURS | dict(zip(others, [*USER_COLOURS, *map(to_hex, more)], strict=False))


def panels(rows: int, columns: int, title: str, size: tuple[float, float] = (4.6, 3.5)) -> tuple[Figure, Any]:
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.9), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(figure: Figure, columns: int = 4) -> Figure:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    entries = dict(sorted(entries.items(), key=lambda entry: entry[0] in END_MARKERS))
    if entries:
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns, frameon=False)
    return figure


def value_text(value: Any) -> str:
    return f"{value:,}" if isinstance(value, int | np.integer) and not isinstance(value, bool) else str(value)


def series(
    table: pd.DataFrame, along: str | None = None, keys: Sequence[str] = GRID_KEYS
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each line, and its style: colour by method, dashes by whatever else varies."""
    varied = [key for key in keys if key != along and table[key].nunique(dropna=False) > 1]
    variants: dict[str, int] = {}
    colours = colours_of(table.method)
    for (method, *values), rows in table.groupby(["method", *varied], dropna=False, sort=False):
        variant = "".join(f", {key} = {value_text(value)}" for key, value in zip(varied, values, strict=True))
        dashes = DASHES[variants.setdefault(variant, len(variants)) % len(DASHES)]
        yield (rows, {"color": colours[method], "linestyle": dashes, "label": name_of(method) + variant})


def band(ax: Axes, x: Any, low: Any, middle: Any, high: Any, **style: Any) -> None:
    ax.plot(x, middle, **style)
    ax.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)


def mark_end(ax: Axes, trials: pd.DataFrame, ends: Any, at: np.ndarray, middle: np.ndarray, colour: str) -> None:
    """Mark a median curve where half of its trials have ended, with the way that most of them did."""
    ending = trials.stop_reason.map(lambda reason: ENDINGS.get(reason, CONVERGED)).mode().iloc[0]
    if len(ends) and (end := np.median(ends)) <= at[-1] * (1 + 1e-9):
        y = middle[min(np.searchsorted(at, end), len(at) - 1)]
        ax.plot(end, y, END_MARKERS[ending], color=colour, markeredgecolor=colour, zorder=3)
        ax.plot([], [], END_MARKERS[ending], color=GUIDE["color"], label=ending)


def problem_title(rows: pd.DataFrame) -> str:
    """A named problem in words, from its trials."""
    row = rows.dropna(subset="tensor").sort_values("rank", na_position="first").iloc[0]
    if pd.isna(row["rank"]):  # real data
        return f"{row.tensor} ({row.m:,.0f} entries)"
    noise = f", {row.noise:.0%} noise" if row.noise else ""
    return f"{row.tensor}, n = {row.n:,.0f}, rank {row['rank']:.0f}, {row.m:,.0f} entries{noise}"


def ticks_at(ax: Axes, values: Any) -> None:
    ax.set_xticks(values, [value_text(value) for value in values])
    ax.xaxis.set_minor_locator(NullLocator())


def describe(trials: pd.DataFrame) -> str:
    """The problem's fixed keys, for a title."""
    fixed = [key for key in ("n", "rank", "m", "noise") if trials[key].nunique() == 1 and trials[key].iloc[0]]
    parts = [f"{key} = {value_text(trials[key].iloc[0])}" for key in fixed]
    return ", ".join([" and ".join(trials.tensor.unique()), *parts, f"{trials.trial.nunique()} trials"])


def save(figure: Figure, path: Path) -> None:
    undated = {"CreationDate": None} if path.suffix == ".pdf" else None  # a redrawn file is identical
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130, metadata=undated)
