"""Merge the jobs of a sweep into one table and one figure: python experiments/merge.py FOLDER"""

import argparse
import re
import sys
from pathlib import Path

if not __package__:  # run as a script: import from the checkout, not from this folder
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from experiments.catalog import main_columns
from experiments.paper.figures.outcomes import overview, versus
from experiments.runner import style, tables
from experiments.runner.latex import write_tabular
from experiments.runner.methods import NO_OPTIONS
from experiments.runner.problems import AS_IN_THE_PAPER, GRID_KEYS


def _for_figure(merged: tables.Results, swept: list[str]) -> Figure:
    x = merged.settings["x"]
    if "error_q20" not in merged.summary:
        return overview(merged)
    if x.startswith("options."):  # it lies along the axis, so it does not tell lines apart
        method, _, name = x.removeprefix("options.").rpartition(".")

        def without_x(table: pd.DataFrame) -> pd.DataFrame:
            rest = table.options.str.replace(rf"(^| ){re.escape(name)}=\S*", "", regex=True).str.strip()
            return table.assign(options=table.options.where(table.method != method, rest.replace("", NO_OPTIONS)))

        merged = replace(merged, trials=without_x(merged.trials), summary=without_x(merged.summary))
    keys = [*GRID_KEYS, x, *(key for key in swept if not key.startswith("options."))]
    return versus(merged, list(dict.fromkeys(keys)))


def _paper_files(folder: Path) -> tuple[Path, Path]:
    """The PDF and the LaTeX table. If the folder holds a run of its own, its files keep their names."""
    if (folder / "trials.csv").exists():
        return folder / "sweep.pdf", folder / "sweep.tex"
    return folder / "figure.pdf", folder / "summary.tex"


def merge(folder: Path, x: str | None = None) -> pd.DataFrame:
    """Every subfolder's summary, with a column for each key in which the jobs differ."""
    jobs = {path.parent.name: tables.load(path.parent) for path in sorted(folder.glob("*/trials.csv"))}
    if not jobs:
        raise ValueError(f"{folder} has no subfolder with a trials.csv. Run a sweep with -m first.")
    configs = pd.json_normalize([AS_IN_THE_PAPER | results.settings for results in jobs.values()]).set_axis(list(jobs))
    ignored = ("methods", "commit", "clean", "versions", "format_version", "tensor_digests")
    swept = [key for key in configs if not key.startswith(ignored) and configs[key].map(repr).nunique() > 1]

    def stack(name: str) -> pd.DataFrame:
        parts = []
        for job, results in jobs.items():
            table = getattr(results, name)
            extra = {key: configs.at[job, key] for key in swept if key not in table}
            parts.append(
                table.assign(job=job, **{key: str(v) if isinstance(v, list) else v for key, v in extra.items()})
            )
        return pd.concat(parts, ignore_index=True)

    summary = stack("summary")
    x = x or next(iter(swept), "job")
    if x not in summary:
        raise ValueError(f"The jobs have no key {x!r}. They differ in {swept}.")
    merged = tables.Results({**next(iter(jobs.values())).settings, "x": x}, stack("trials"), summary, pd.DataFrame())
    tables.write_table(summary, folder / "sweep.csv", "%.6g")
    pdf, tex = _paper_files(folder)
    shown = main_columns(merged, [key for key in swept if not key.startswith("options.")])
    write_tabular(shown, tex)
    figure = _for_figure(merged, swept)
    for path in (folder / "sweep.png", pdf):
        style.save(figure, path)
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="such as results/quick/correlated")
    parser.add_argument("--x", help="the key along the horizontal axis (default: the first swept)")
    arguments = parser.parse_args()
    try:
        summary = merge(arguments.folder, arguments.x)
    except ValueError as error:
        sys.exit(f"error: {error}")
    pdf, tex = _paper_files(arguments.folder)
    names = f"sweep.csv, sweep.png, {pdf.name} and {tex.name}"
    print(f"Merged {summary.job.nunique()} jobs in {arguments.folder}, into {names}")


if __name__ == "__main__":
    main()
