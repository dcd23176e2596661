"""Each method's errors on each table, and the time that it takes."""

from typing import Any

from matplotlib.figure import Figure

from experiments.runner.style import COLOURS, GUIDE, MARKERS, legend_below, name_of, panels
from experiments.runner.tables import Results

WORST = 1.6  # an error further off is drawn at the edge


def records(results: Results) -> Figure:
    summary = results.summary[results.summary.part == results.summary.part.iloc[0]]
    places = {name: -i for i, name in enumerate(summary.data.unique())}
    title = f"Filling tables of records; mean of {summary.trials.max()} masks, on one thread"
    figure, ((errors, wrong, times),) = panels(1, 3, title, 0.79 + 0.2 * len(places))
    for (method, rows), marker in zip(summary.groupby("method", sort=False), MARKERS, strict=False):
        style: dict[str, Any] = {"color": COLOURS[method], "marker": marker, "linestyle": "", "label": name_of(method)}
        style |= {"markersize": 6, "zorder": 3} if method == "auto" else {"markersize": 4, "alpha": 0.8}
        for ax, values in ((errors, rows.over_best_peer.clip(upper=WORST)), (wrong, rows.wrong), (times, rows.seconds)):
            ax.plot(values, rows.data.map(places), **style)
    errors.axvline(1, **GUIDE)
    errors.set(xlabel=f"numbers: error over the best\npeer's (up to {WORST})", ylim=(0.5 - len(places), 0.5))
    errors.set_yticks(list(places.values()), list(places), parse_math=False)
    wrong.set(xlabel="categories: share wrong", xlim=(0, None))
    times.set(xscale="log", xlabel="seconds")
    for ax in (wrong, times):
        ax.set(yticks=list(places.values()), yticklabels=[], ylim=errors.get_ylim())
    return legend_below(figure)
