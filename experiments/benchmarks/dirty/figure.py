"""The figure of gross errors, counts and spectra."""

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from experiments.runner.style import COLOURS, ERROR, band, legend_below, name_of, panels, plain_log_ticks
from experiments.runner.tables import Results

TITLES = {
    "gross": "Readings 100 times too large\n(pyttb: Huber's loss)",
    "counts": "Sparse counts\n(pyttb: Poisson loss)",
    "spectra": "Overlapping spectra\n(auto: nonnegative=True)",
}


def dirty(results: Results) -> Figure:
    studies = results.summary.groupby("study", sort=False)
    figure, axes = panels(
        1, len(studies), "auto finds its rank; the peers are given it, and stopped at their best", 2.6
    )
    for ax, (study, rows) in zip(axes.flat, studies, strict=True):
        for method, line in rows.groupby("method", sort=False):
            is_variant = method not in COLOURS  # `auto` with one option turned off
            style = {
                "color": COLOURS["auto" if is_variant else method],
                "label": "auto without that feature" if is_variant else name_of(method),
                "marker": "x" if is_variant else "o",
            }
            if study == "gross":
                errors = line.error_low, line.error, line.error_high
                band(ax, 100 * line.share, *errors, linestyle="--" if is_variant else "-", **style)
                ax.set(xlabel="% of gross errors;\nmedian and 20–80% band")
            else:
                trials = results.trials[(results.trials.study == study) & (results.trials.method == method)]
                ax.plot(trials.seconds, trials.error, linestyle="", **style)
                ax.set(xscale="log", xlabel="seconds on one thread;\na point a trial")
        ax.set(yscale="log", ylabel=ERROR)
        ax.set_title(TITLES[study], fontsize="medium")
    for ax in figure.axes:
        ax.xaxis.set_minor_formatter(NullFormatter())
        plain_log_ticks(ax.yaxis)
    return legend_below(figure)
