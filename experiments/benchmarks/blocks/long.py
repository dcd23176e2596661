"""Long data, later data and two threads."""

from statistics import geometric_mean

from experiments.benchmarks.real.figure import holes_text
from experiments.runner.blocks import Load, block, rounded, table
from experiments.runner.isolation import MIB


def _holes(holes: object) -> str:
    return "one hole" if holes == "one" else holes_text(holes)


@block
def long_sizes(load: Load) -> str:
    rows = load("long").summary.query("part in ('size', 'dask') and way == 'default' and rows >= 10000")
    header = ["table", "rows", "seconds", "bytes a cell", "error", "error over one fit's", "time over one fit's"]
    return table(
        header,
        (
            [
                f"{row.problem}, {_holes(row.holes)}{', Dask' * (row.part == 'dask')}",
                f"{row.rows:,}",
                rounded(row.seconds),
                rounded(row.added_mib * MIB / row.cells),
                *(rounded(value, 3) for value in (row.error, row.error_ratio)),
                rounded(row.time_ratio),
            ]
            for row in rows.itertuples()
        ),
    )


@block
def long_later(load: Load) -> str:
    rows = load("long").summary.query("part == 'later'").itertuples()
    lines = ([f"{x.problem}, {_holes(x.holes)}", f"{x.error_ratio:.2f}", f"{x.time_ratio:.2f}"] for x in rows)
    return table(["case", "error over a fresh fit's", "time over a fresh fit's"], lines)


@block
def long_threads(load: Load) -> str:
    speedups = 1 / load("long").summary.query("part == 'threads'").set_index("problem").time_ratio
    lines = [[name, f"{speedup:.2f}"] for name, speedup in speedups.items()]
    lines += [["**mean**", f"**{geometric_mean(speedups):.2f}**"], ["**worst**", f"{speedups.min():.2f}"]]
    return table(["set", "speed-up on two threads"], lines)
