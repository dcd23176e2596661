"""Each method's error on each real case, and the time that it takes."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from experiments.benchmarks.real.imputers import IMPUTERS
from experiments.runner.methods import NO_OPTIONS
from experiments.runner.style import GUIDE, MARKERS, colours_of, label_of, legend_below, panels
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
    figure, ((errors, times),) = panels(1, 2, title, 0.79 + 0.18 * len(places))
    colours = colours_of(summary.method)
    options = summary.options.where(~summary.method.isin(list(IMPUTERS)), NO_OPTIONS)  # a peer is at its best ones
    has_peers = summary.over_best_peer.notna().any()
    for ((method, own), rows), marker in zip(summary.groupby(["method", options], sort=False), cycle(MARKERS)):
        label = label_of(method, own)
        style: dict[str, Any] = {"color": colours[method], "marker": marker, "linestyle": "", "label": label}
        style |= {"markersize": 6, "zorder": 3} if method == "auto" else {"markersize": 4, "alpha": 0.8}
        at = names[rows.index].map(places)
        errors.plot(np.minimum(rows.over_best_peer, WORST) if has_peers else rows.error, at, **style)
        times.plot(rows.seconds, at, **style)
    if has_peers:
        errors.axvline(1, **GUIDE)
        errors.set(xscale="log", xlabel="error, over the best common imputer's", xlim=(0.3, 1.08 * WORST))
        errors.set_xticks([0.35, 0.5, 0.7, 1, 2, WORST], ["0.35", "0.5", "0.7", "1", "2", f"≥ {WORST}"])
        errors.xaxis.set_minor_locator(NullLocator())
    else:
        errors.set(xscale="log", xlabel="error, in standard deviations")
    errors.set_yticks(list(places.values()), list(places), parse_math=False)
    times.set(xscale="log", xlabel="seconds", yticks=list(places.values()), yticklabels=[], ylim=errors.get_ylim())
    return legend_below(figure)
