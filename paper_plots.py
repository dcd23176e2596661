"""Redraw every figure from saved tables, as PNG and PDF. Nothing is solved."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from experiments.catalog import draw
from experiments.paper.figures.curves import convergence_grid, headline
from experiments.runner import style, tables

ROOT = Path(__file__).resolve().parent
COMMITTED = ROOT / "results/paper"
GRID = {"uncorrelated": "uncorrelated", "correlated": "correlated", "no_subsampling": "correlated, no subsampling"}


def drawn(folder: Path) -> Iterator[tuple[str, Figure]]:
    """A run's own figure, or those of the runs in the folder's subfolders."""
    if (folder / "trials.csv").exists():
        yield "figure", draw(tables.load(folder))
        return
    found = {path.parent.name: tables.load(path.parent) for path in sorted(folder.glob("*/trials.csv"))}
    if not found:
        raise ValueError(
            f"{folder} holds no results. Pass the folder that a run printed, or one such as results/quick."
        )
    if folder.resolve() == COMMITTED and "correlated" in found:
        yield "headline", headline(found["correlated"])
    if columns := {
        title: found.pop(name) for name, title in GRID.items() if name in found and not found[name].curves.empty
    }:
        yield "convergence", convergence_grid(columns)
    for name, results in found.items():
        yield name, draw(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path, default=COMMITTED)
    parser.add_argument("-o", "--out", type=Path, help="default: figures/ for results/paper, else RESULTS/figures")
    arguments = parser.parse_args()
    committed = arguments.results.resolve() == COMMITTED
    out = arguments.out or (ROOT if committed else arguments.results) / "figures"
    try:
        for name, figure in drawn(arguments.results):
            out.mkdir(parents=True, exist_ok=True)
            for ending in ("png", "pdf"):
                style.save(figure, out / f"{name}.{ending}")
            print(f"Wrote {out / name}.png and .pdf")
    except ValueError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
