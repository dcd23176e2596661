"""What all figures share: one colour a method (Okabe and Ito's palette), and legends off the curves."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from experiments.runner.methods import NO_OPTIONS
from experiments.runner.problems import AS_IN_THE_PAPER, GRID_KEYS
from tc.files.atomic import replacing

WIDTH = 7.0  # inches: every figure is drawn at the size at which a page shows it
LEGEND_CHARACTERS = 125  # that fit into a row of the legend
rcParams.update(
    {
        "pdf.fonttype": 42,  # TrueType. Publishers refuse the default, Type 3
        "font.size": 8,
        "axes.titlesize": "medium",
        "figure.titlesize": 9,
        "lines.linewidth": 1.2,
        "lines.markersize": 4.5,
    }
)

COLOURS = {
    "kronecker": "#0072B2",
    "standard": "#D55E00",
    "unfolding": "#CC79A7",
    "exact": "#56B4E9",
    "auto": "#009E73",
    "cp": "#117733",
    "tt": "#332288",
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
    "smurff": "#AA4499",
    "biases": "#999933",
    "pairs": "#332288",
    "myfm": "#E69F00",
    "forest": "#661100",
    "kriging": "#000000",
    "gaussian": "#6699CC",
}
USER_COLOURS = ("#5D3A9B", "#222222", "#8C510A", "#E7298A", "#004D40")  # unlike those of the paper's methods
NAMES = {
    "kronecker": "Kronecker",
    "auto": "auto (ours)",
    "cp": "cp (ours)",
    "tt": "tt (ours)",
    "tensorly": "TensorLy",
    "scaled_gd": "ScaledGD",
    "riemannian_gn": "Riemannian Gauss-Newton",
    "knn": "KNNImputer",
    "iterative": "IterativeImputer",
    "lrtc_tnn": "LRTC-TNN",
    "boosted": "boosted trees",
    "missforest": "MissForest",
    "smurff": "SMURFF",
    "biases": "ridge on slices",
    "pairs": "ridge on pairs",
    "myfm": "myFM",
    "gaussian": "Gaussian",
}
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
MARKERS = "os^vDP"
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8}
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
    "subsample": "share of entries per update",
    "decay": "ratio of successive weights",
    "noise": "noise level",
    "noise_kind": "kind of noise",
}


def name_of(method: str) -> str:
    return NAMES.get(method, f" {method}" if method.startswith("_") else method)  # a legend hides a label like _this


def colours_of(methods: Iterable[str]) -> dict[str, str]:
    """The built-in methods' colours, and one for each other method, in the order of their names."""
    others = sorted(set(methods) - set(COLOURS))
    more = colormaps["turbo"](np.linspace(0.1, 0.9, max(0, len(others) - len(USER_COLOURS))))
    return COLOURS | dict(zip(others, [*USER_COLOURS, *map(to_hex, more)], strict=False))


def label_of(method: str, options: Any) -> str:
    return f"{name_of(method)}, {options}" if isinstance(options, str) and options != NO_OPTIONS else name_of(method)


def panels(rows: int, columns: int, title: str, height: float = 2.3) -> tuple[Figure, Any]:
    """`height` is that of one row, in inches."""
    figure = Figure(figsize=(WIDTH, height * rows + 0.7), layout="constrained")
    figure.suptitle(title.replace("$", r"\$"), wrap=True)
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(figure: Figure) -> Figure:
    """In as many columns as fit. The figure grows by the legend's further rows."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if not entries:
        return figure
    labels = sorted(entries, key=lambda label: label in END_MARKERS)

    def width(columns: int) -> int:
        return sum(max(map(len, column)) + 10 for column in np.array_split(labels, columns))

    fitting = [columns for columns in range(1, len(labels) + 1) if width(columns) <= LEGEND_CHARACTERS]
    rows = math.ceil(len(labels) / max(fitting, default=1))
    columns = min((columns for columns in fitting if columns * rows >= len(labels)), default=1)
    legend = figure.legend(
        [entries[label] for label in labels], labels, loc="outside lower center", ncols=columns, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    figure.set_figheight(figure.get_figheight() + 0.17 * (rows - 1))
    return figure


def value_text(value: Any) -> str:
    return f"{value:,}" if isinstance(value, int | np.integer) and not isinstance(value, bool) else str(value)


def varied_keys(table: pd.DataFrame, keys: Sequence[str], along: str | None = None) -> list[str]:
    """The keys that tell rows apart. A shape implies n and the order, and a file implies its shape."""
    varied = [key for key in keys if key in table and key != along and table[key].nunique(dropna=False) > 1]

    def follows(key: str, other: str | None) -> bool:
        return other in table and bool((table.groupby(other, dropna=False)[key].nunique(dropna=False) == 1).all())

    causes: dict[str, list[str | None]] = {
        "n": ["shape"],
        "order": ["shape"],
        "shape": ["tensor", "n" if along == "n" else None],
    }
    return [key for key in varied if not any(follows(key, other) for other in causes.get(key, ()))]


def series(
    table: pd.DataFrame, along: str | None = None, keys: Sequence[str] = GRID_KEYS
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each line, and its style: colour by method, dashes by its options and by whatever else varies."""
    varied = varied_keys(table, keys, along)
    options = table["options"] if "options" in table else pd.Series(NO_OPTIONS, table.index)
    variants: dict[tuple[int, str], int] = {}
    colours = colours_of(table.method)
    for (method, own, *values), rows in table.groupby(["method", options, *varied], dropna=False, sort=False):
        variant = "".join(f", {key} = {value_text(value)}" for key, value in zip(varied, values, strict=True))
        number = int(pd.Index(options[table.method == method].unique()).get_loc(own))
        dashes = DASHES[variants.setdefault((number, variant), len(variants)) % len(DASHES)]
        yield (rows, {"color": colours[method], "linestyle": dashes, "label": label_of(method, own) + variant})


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
        return f"{row.tensor}\n{row.m:,.0f} entries"
    size = row["shape"] if isinstance(row.get("shape"), str) else f"n = {row.n:,.0f}"
    noise = f", {row.noise:.0%} noise" if row.noise else ""
    return f"{row.tensor}, {size}, rank {row['rank']:.0f}\n{row.m:,.0f} entries{noise}"


def ticks_at(ax: Axes, values: Any) -> None:
    ax.set_xticks(values, [value_text(value) for value in values])
    ax.xaxis.set_minor_locator(NullLocator())


def plain_log_ticks(axis: Axis) -> None:
    """Numbers such as 0.2 on a logarithmic axis that spans little, where the usual 2 × 10⁻¹ takes too much room."""
    low, high = axis.get_view_interval()
    if high < 10 * low:
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter("{x:g}")
    elif high < 200 * low and low > 0.01:  # powers of ten alone may leave a single number
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def describe(trials: pd.DataFrame) -> str:
    """The problem's fixed keys, for a title."""
    size = "shape" if "shape" in trials and trials["shape"].notna().any() else "n"
    parts = []
    for key in (size, "rank", "m", "sampling", "noise", "noise_kind"):
        if key in trials and trials[key].nunique(dropna=False) == 1:
            value = trials[key].iloc[0]
            if value and value != AS_IN_THE_PAPER.get(key):
                parts.append(f"{key} = {value_text(value)}")
    tensors = " and ".join(Path(name).name for name in trials.tensor.unique())
    return ", ".join([tensors, *parts, f"{trials.trial.nunique()} trials"])


def save(figure: Figure, path: Path) -> None:
    undated = {"CreationDate": None} if path.suffix == ".pdf" else None  # a redrawn file is identical
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=180, metadata=undated)
