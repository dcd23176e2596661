"""Each method's error on each sparse tensor, and the time that it takes."""

import itertools
from typing import Any

from matplotlib.figure import Figure

from experiments.runner.style import COLOURS, GUIDE, MARKERS, legend_below, name_of, panels, plain_log_ticks
from experiments.runner.tables import Results

WORST = 1.5  # an error further off is drawn at the edge


def sparse(results: Results) -> Figure:
    summary = results.summary.query("part == 'real' and threads == 1")
    places = {name: -i for i, name in enumerate(summary.problem.unique())}
    title = f"Completing real sparse tensors; mean of {results.settings['trials']} splits, on one thread"
    figure, ((errors, times),) = panels(1, 2, title, 1 + 0.2 * len(places))
    for (method, rows), marker in zip(summary.groupby("method", sort=False), itertools.cycle(MARKERS)):
        style: dict[str, Any] = {"color": COLOURS[method], "marker": marker, "linestyle": "", "label": name_of(method)}
        style |= {"markersize": 6, "zorder": 3} if method == "auto" else {"markersize": 4, "alpha": 0.8}
        errors.plot(rows.over_best_peer.clip(upper=WORST), rows.problem.map(places), **style)
        times.plot(rows.seconds, rows.problem.map(places), **style)
    errors.axvline(1, **GUIDE)
    errors.set(xlabel=f"RMSE over the best peer's (up to {WORST})", ylim=(0.4 - max(len(places), 1), 0.6))
    errors.set_yticks(list(places.values()), list(places), parse_math=False)
    times.set(xlabel="seconds", yticks=list(places.values()), yticklabels=[], ylim=errors.get_ylim())
    if places:
        times.set_xscale("log")
        plain_log_ticks(times.xaxis)
    return legend_below(figure)
