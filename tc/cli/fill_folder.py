"""The verb `fill` on a folder of Parquet parts, which the workers of a Dask cluster read and write."""

from argparse import Namespace
from collections.abc import Hashable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from tc.cli.files import check_paths
from tc.cli.options import collecting_warnings, decisions, line
from tc.cli.streams import new_folder
from tc.cli.summary import report, summary, wrote
from tc.files import parquet
from tc.files.atomic import replacing
from tc.files.source import blamed_on
from tc.fill_grids import fill_lazily
from tc.tables.request import Request

# Workers pass their warnings on to the report, and need not print them too.
QUIET_WORKERS = {"distributed.nanny.pre-spawn-environ.PYTHONWARNINGS": "ignore::UserWarning"}


def _write(
    filled: pd.DataFrame, source: Path, folder: Path, columns: Sequence[Hashable], types: Any
) -> tuple[int, int]:
    """The cells that were filled, and the holes that are left."""
    with blamed_on(source), replacing(folder / source.name) as temporary:
        count = parquet.write_changes(source, filled[list(columns)], temporary, types)
    return count, int(filled[columns].isna().sum().sum())


def run(arguments: Namespace, request: Request) -> None:
    if arguments.filled or arguments.plot:
        raise ValueError(
            "A folder stays on the cluster, so there is no --filled and no --plot. Fill one part for those."
        )
    from tc.core.shards.cluster import KEEPING_MEMORY, connected  # first, since it names the package that is lacking

    # isort: split
    import dask

    from tc.files.folders import frame_of, parts_in
    from tc.tables.dask.frames import LazyFrame

    paths = parts_in(arguments.input)
    outputs = [arguments.output, arguments.save]
    check_paths([arguments.input, arguments.model, *paths], outputs)
    if arguments.input.resolve() in arguments.output.resolve().parents:
        raise ValueError(f"{arguments.output} is inside the input folder. Choose a place beside it.")
    with ExitStack() as stack:
        folder, (model,) = stack.enter_context(new_folder(arguments.output, [arguments.save]))
        warnings = stack.enter_context(collecting_warnings(arguments.quiet))
        stack.enter_context(dask.config.set(KEEPING_MEMORY | QUIET_WORKERS))
        stack.enter_context(connected(arguments.scheduler))
        source = LazyFrame(frame_of(paths), request.read)
        grid = source.grid
        frame, fit = fill_lazily(source, request)
        if model and not fit:
            raise ValueError("Nothing was fitted, so there is nothing for --save.")
        parts = zip(frame.to_delayed(), paths, strict=True)
        write = dask.delayed(partial(_write, folder=folder, columns=grid.columns, types=parquet.common_types(paths)))
        counts = dask.compute(*(write(part, path) for part, path in parts))
        if model and fit:
            fit.save(model)
    filled, left = map(sum, zip(*counts, strict=True))
    lines = decisions(grid.notes)
    if fit:
        lines = [line("Fitted on", f"{len(grid.values):,} rows, which the next lines describe"), *lines, *summary(fit)]
    lines.append(line("Filled", f"{filled:,} cells in {len(paths):,} parts"))
    if left:
        lines.append(line("Left empty", f"{left:,} cells"))
    report([*lines, wrote(outputs)], warnings, arguments.quiet, outputs)
