"""A gap with its fill and a few draws, and each method's score."""

from matplotlib.figure import Figure

from experiments.runner.style import COLOURS, GUIDE, MARKERS, name_of, panels
from experiments.runner.tables import Results

DRAWS = ("#E69F00", "#56B4E9", "#CC79A7")


def draws(results: Results) -> Figure:
    figure, ((gap, scores),) = panels(1, 2, "A fill is the best guess; draws are what could have been there", 2.5)
    if len(results.curves):
        first = results.curves.row.iloc[0]
        curve = results.curves[results.curves.row == first]
        hours, hidden = curve.iteration - curve.iteration.iloc[0], curve.hidden.astype(bool)
        near = hidden | hidden.shift(1, fill_value=False) | hidden.shift(-1, fill_value=False)
        gap.plot(hours, curve.truth.mask(hidden), color="black", label="observed")
        gap.plot(hours, curve.truth.where(near), color="black", linestyle=":", label="hidden")
        gap.plot(hours, curve.fill.where(near), color=COLOURS["auto"], linewidth=2.5, label="fill", zorder=3)
        for k, (name, colour) in enumerate(zip(curve.filter(like="draw_"), DRAWS, strict=False)):
            gap.plot(hours, curve[name].where(near), color=colour, linewidth=1, label=f"draw {k + 1}")
        gap.set(xlabel="hours", ylabel=f"the first series of {results.trials.data.iloc[first]}")
        gap.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, frameon=False)
    summary = results.summary[results.summary.part.isin(["records", "series"])]
    places = {name: -i for i, name in enumerate(summary.data.unique())}
    ours = summary[summary.method == "auto"].set_index("data").first_error
    for (method, rows), marker in zip(summary.groupby("method", sort=False), MARKERS, strict=False):
        ratios = rows.first_error / rows.data.map(ours)
        scores.plot(ratios, rows.data.map(places), marker, color=COLOURS[method], label=name_of(method))
    scores.axvline(1, **GUIDE)
    scores.set_yticks(list(places.values()), list(places), parse_math=False)
    scores.set(xlabel="ranked probability score, over ours")
    if len(summary):
        scores.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False)
    return figure
