"""The verb `decompose`. All is checked before the fit, and outputs appear together."""

import re
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.cli.annotations import annotation_files, side_in, weights_in
from tc.cli.files import check_paths
from tc.cli.options import (
    check_report_flags,
    collecting_warnings,
    decisions,
    dialect_of,
    line,
    marks,
    names_in,
    read_arguments,
)
from tc.cli.streams import new_folder, readable
from tc.cli.summary import report, size_lines, wrote
from tc.core.errors import warn
from tc.core.limits import MAX_RANK, highest_rank
from tc.core.observations import Observations
from tc.decomposition import compare_ranks, decompose
from tc.factors.figure import rank_table
from tc.factors.frames import linear_cp
from tc.files.documents import write_table
from tc.files.entries import read_tensor
from tc.fit import Fit, load
from tc.inputs import with_side
from tc.tables.labels import unused
from tc.tables.options import ReadOptions

HIGHEST_COMPARED = 8


def _compared(arguments: Namespace, obs: Observations, terms: dict[str, Any]) -> pd.DataFrame | None:
    if arguments.rank is not None and not arguments.ranks:
        return None
    highest = min(highest_rank(obs.shape), MAX_RANK)
    table = compare_ranks(obs, arguments.ranks or range(1, min(HIGHEST_COMPARED, highest) + 1), arguments.mode, **terms)
    if table.suggested.iloc[-1] and table.index[-1] < highest:
        warn(f"The highest rank that was compared, {table.index[-1]}, is supported. Compare higher ones with --ranks.")
    return table


def _write_factors(fit: Fit, folder: Path, level: float | None) -> None:
    """With a level, each component's column is followed by the ends of its intervals."""
    taken: list[str] = []
    for key, frame in fit.factors.items():
        name = f"mode_{key}" if isinstance(key, int) else str(key)
        stem = re.sub(r"[^\w-]+", "_", name)[:60]
        while stem.casefold() in taken:
            stem += "_"
        taken.append(stem.casefold())
        parts = {"": frame}
        if level is not None:
            parts["_low"], parts["_high"] = fit.factor_intervals(level)[key]
        table = pd.DataFrame({f"component_{k}{end}": part[k] for k in frame for end, part in parts.items()})
        write_table(table.reset_index(names=unused(name, list(table))), folder / f"{stem}.csv")
    np.savetxt(folder / "weights.txt", linear_cp(fit.model).weights, "%.17g")


def _summary(fit: Fit, table: pd.DataFrame | None) -> list[str]:
    comparison = [] if table is None else ["", rank_table(table).to_string(index=False), ""]
    return [
        *size_lines(fit.observations),
        *comparison,
        line("Rank", str(fit.rank)),
        line("Weights", ", ".join(f"{weight:.4g}" for weight in linear_cp(fit.model).weights)),
        line("Residual", f"{fit.history[-1]:.4g} of the observed entries"),
    ]


def run(arguments: Namespace) -> None:
    outputs = [arguments.output, arguments.save, arguments.plot]
    check_paths([arguments.input, arguments.init, *annotation_files(arguments)], outputs)
    check_report_flags(arguments)
    reading = read_arguments(arguments) | {"weights": weights_in(arguments), "absent": arguments.absent}
    options = ReadOptions.of(**reading, every_cell=True)

    with ExitStack() as stack:
        folder, (model, plot) = stack.enter_context(new_folder(arguments.output, outputs[1:]))
        warnings = stack.enter_context(collecting_warnings(arguments.quiet))
        obs, notes, counts = read_tensor(stack.enter_context(readable(arguments.input)), options, dialect_of(arguments))
        obs = with_side(obs, side_in(arguments, obs), may_grow=True)
        terms = {
            "nonnegative": arguments.nonnegative is not None and (names_in(arguments.nonnegative) or True),
            "smooth": names_in(arguments.smooth),
            "shrinkage": arguments.shrinkage,
            "loss": arguments.loss,
            "starts": arguments.starts,
            "seed": arguments.seed,
        }
        init = arguments.init and load(arguments.init)
        table = _compared(arguments, obs, terms)
        rank = arguments.rank
        if rank is None and table is not None:
            rank = int(table.suggested.idxmax())
        fit = decompose(obs, rank, init=init, progress=not arguments.quiet, **terms)
        _write_factors(fit, folder, arguments.level if arguments.factor_intervals else None)
        if model:
            fit.save(model)
        if plot:
            fit.plot(table, arguments.level).savefig(plot, dpi=110)
    report(
        [*decisions(notes), *marks(counts), *_summary(fit, table), wrote(outputs)], warnings, arguments.quiet, outputs
    )
