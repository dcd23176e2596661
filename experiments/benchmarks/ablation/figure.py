"""What is lost without each part of `auto`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from experiments.runner.style import GUIDE, legend_below, panels
from experiments.runner.tables import Results

STUDIES = {
    "correlated": ("correlated tensors", "#0072B2"),
    "uncorrelated": ("uncorrelated tensors", "#56B4E9"),
    "real": ("real data", "#009E73"),
    "dirty": ("dirty data", "#D55E00"),
    "speed": ("both tensors, from many entries", "#000000"),
}
# Each panel's label, studies, column and ticks. A ratio beyond the last tick is drawn there.
PANELS = (
    ("entries needed", ("correlated", "uncorrelated"), "ratio", (0.7, 1, 2, 4, 10)),
    ("error", ("real", "dirty"), "ratio", (0.92, 1, 1.1, 1.25, 1.5)),
    ("time", ("real", "dirty", "speed"), "time_ratio", (0.25, 0.5, 1, 2, 4)),
)


def ablation(results: Results) -> Figure:
    summary, names = results.summary, results.settings["parts"]
    summary = summary[summary.without.isin(list(names))]
    places = {part: -i for i, part in enumerate(summary.without.unique())}
    title = "auto without one of its parts, over the whole method. Bars reach to the worst case"
    figure, (axes,) = panels(1, 3, title, 0.66 + 0.16 * len(places))
    for ax, (label, studies, column, ticks) in zip(axes, PANELS, strict=True):
        for number, study in enumerate(studies):
            rows, (name, colour) = summary[(summary.study == study) & (summary.trials > 0)], STUDIES[study]
            at = rows.without.map(places).to_numpy(float) + 0.25 * ((len(studies) - 1) / 2 - number)
            mean, worst = (
                np.clip(rows[key].to_numpy(float), ticks[0], ticks[-1]) for key in (column, f"worst_{column}")
            )
            style: dict[str, Any] = {"color": colour, "markersize": 4.5, "label": name}
            ax.plot(mean, at, "o", **style)
            ax.hlines(at, mean, np.fmax(worst, mean), colour, linewidth=1.2)
        ax.axvline(1, **GUIDE)
        ax.set(xscale="log", xlabel=f"{label}, as a ratio", ylim=(-len(places) + 0.3, 0.7))
        ax.set_xticks(ticks, [*(f"{tick:g}" for tick in ticks[:-1]), f"≥ {ticks[-1]:g}"])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_yticks([*places.values()], [names[part] * (ax is axes[0]) for part in places], parse_math=False)
    return legend_below(figure)
