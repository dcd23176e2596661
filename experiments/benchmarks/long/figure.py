"""Time and memory against the size of a table."""

from typing import Any

from matplotlib.figure import Figure

from experiments.runner.style import COLOURS, legend_below, panels
from experiments.runner.tables import Results

COLOUR = {"minutes": COLOURS["auto"], "records": COLOURS["kronecker"]}
WAYS = {"default": ("-", "o", ""), "whole": (":", "x", ", one fit to all entries")}


def long(results: Results) -> Figure:
    summary = results.summary[~results.summary.holes.isin(["one", "outages"])]
    figure, ((times, memory),) = panels(
        1, 2, "tc.fill on simulated tables: 7 sensors by the minute, and records of 20 columns"
    )
    for (part, problem, way), rows in summary[summary.part.isin(["size", "dask"])].groupby(
        ["part", "problem", "way"], sort=False
    ):
        line, marker, remark = WAYS[str(way)]
        style: dict[str, Any] = {
            "color": COLOUR[str(problem)],
            "linestyle": line,
            "marker": marker,
            "label": f"{problem}{remark}",
        }
        if part == "dask":
            style |= {
                "color": COLOURS["standard"],
                "label": f"{problem}, on two Dask workers (memory of all processes)",
            }
        rows = rows.sort_values("cells")
        times.plot(rows.cells, rows.seconds, **style)
        memory.plot(rows.cells, rows.added_mib.clip(lower=1), **style)
    times.set(xscale="log", yscale="log", xlabel="cells", ylabel="seconds; in memory, on one thread")
    memory.set(xscale="log", yscale="log", xlabel="cells", ylabel="added memory at its peak, MiB")
    return legend_below(figure)
