"""Each method's error on each real case, and the time that it takes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from experiments.runner.style import COLOURS, GUIDE, MARKERS, legend_below, name_of, panels
from experiments.runner.tables import Results

WORST = 4  # an error further off is drawn at the edge


def holes_text(holes: object) -> str:
    return {"official": "official holes", "outages": "outages"}.get(str(holes)) or f"{float(str(holes)):.0%} hidden"


def real(results: Results) -> Figure:
    summary = results.summary
    summary = summary[summary.group == summary.group.iloc[0]]
    names = summary.data + ", " + summary.holes.map(holes_text)
    places = {name: -i for i, name in enumerate(names.unique())}
    title = f"Filling real data; median of {summary.trials.max()} masks, on one thread"
    figure, ((errors, times),) = panels(1, 2, title, (5.4, 1.2 + 0.27 * len(places)))
    for (method, rows), marker in zip(summary.groupby("method", sort=False), MARKERS, strict=False):
        style: dict[str, Any] = {"color": COLOURS[method], "marker": marker, "linestyle": "", "label": name_of(method)}
        style |= {"markersize": 8, "zorder": 3} if method == "auto" else {"markersize": 5, "alpha": 0.8}
        at = names[rows.index].map(places)
        errors.plot(np.minimum(rows.over_best_peer, WORST), at, **style)
        times.plot(rows.seconds, at, **style)
    errors.axvline(1, **GUIDE)
    errors.set(
        xscale="log", xlabel="error on the hidden cells, over the best common imputer's", xlim=(0.3, 1.08 * WORST)
    )
    errors.set_xticks([0.35, 0.5, 0.7, 1, 2, WORST], ["0.35", "0.5", "0.7", "1", "2", f"≥ {WORST}"])
    errors.xaxis.set_minor_locator(NullLocator())
    errors.set_yticks(list(places.values()), list(places), parse_math=False)
    times.set(xscale="log", xlabel="seconds", yticks=list(places.values()), yticklabels=[], ylim=errors.get_ylim())
    return legend_below(figure, 6)
