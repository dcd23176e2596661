"""The tables of docs/long-data.md."""

from experiments.benchmarks.real.figure import holes_text
from experiments.runner.blocks import Load, block, listed, paragraph, rounded, table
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
    lines = ([f"{row.problem}, {_holes(row.holes)}", f"{row.error_ratio:.2f}", f"{row.time_ratio:.2f}"] for row in rows)
    return table(["case", "error over a fresh fit's", "time over a fresh fit's"], lines)


@block
def long_threads(load: Load) -> str:
    rows = load("long").summary.query("part == 'threads'").itertuples()
    speeds = listed(f"{1 / row.time_ratio:.2f} on {row.problem}" for row in rows)
    return paragraph(f"On data that is fitted whole, two threads are faster than one by a factor of {speeds}.")
