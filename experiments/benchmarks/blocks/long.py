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
    rows = load("long").summary.query("part == 'later'")
    errors, times, worst = rows.error_ratio, rows.time_ratio, rows.loc[rows.error_ratio.idxmax()]
    return paragraph(
        f"""In {len(rows)} real cases, a model of all but the last 90 days fills those with {errors.min():.2f} to
        {errors.max():.2f} times a fresh fit's error, in {times.min():.2f} to {times.max():.2f} of its time. The worst
        is {worst.problem}, {_holes(worst.holes)}."""
    )


@block
def long_threads(load: Load) -> str:
    rows = load("long").summary.query("part == 'threads'").itertuples()
    speeds = listed(f"{1 / row.time_ratio:.2f} on {row.problem}" for row in rows)
    return paragraph(f"On data that is fitted whole, two threads are faster than one by a factor of {speeds}.")
