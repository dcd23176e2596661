"""What `complete` and `predict` do. All is checked before the fit, and outputs appear together."""

import math
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import tc
from tc import frames
from tc.coordinates import check_indices
from tc.errors import number
from tc.io import ARRAYS, TABLES, format_of, table_format, tns
from tc.io.arrays import read_array, write_array
from tc.io.atomic import replacing
from tc.io.source import blamed_on
from tc.io.table import read_query
from tc.kernels.compiler import announce_compilation
from tc.limits import MAX_DENSE_CELLS, MAX_TABLE_ROWS, check_dense, shape_text
from tc.observations import density

PLOT_FORMATS = (".png", ".pdf", ".svg")
_READING = ("value", "duplicates", "encoding", "delimiter", "decimal", "dates", "sheet", "variable")


class Query(NamedTuple):
    indices: np.ndarray
    rows: pd.DataFrame | None = None


def _check_paths(inputs: Sequence[Path | None], outputs: Sequence[Path | None]) -> None:
    taken = [(path, "an input") for path in inputs if path]
    for path in filter(None, outputs):
        for other, role in taken:
            if os.path.realpath(path) == os.path.realpath(other) or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"{path} is also {role}, and would be overwritten. Choose another name.")
        taken.append((path, "another output"))


def _query(path: Path, obs: tc.Observations, arguments: Namespace, sheet: str | None) -> Query:
    kind, labels = format_of(path), frames.labels_of(obs)
    with blamed_on(path):
        if kind in TABLES:
            cells = table_format(path).read_sheet(
                path, encoding=arguments.encoding, delimiter=arguments.delimiter, sheet=sheet
            )
            return Query(*read_query(cells, labels))
        if not labels.are_numbered:
            raise ValueError(f"the data has labels, so a query is a table with the columns {list(labels.names)}.")
        if kind == ".tns":
            return Query(tns.read_coordinates(path, obs.shape))
        return Query(check_indices(read_array(path, kind), obs.shape))


def _check_output(path: Path, shape: Sequence[int], query: Query | None) -> None:
    kind = format_of(path)
    with blamed_on(path):
        if query is None:
            check_dense(
                shape,
                "Ask for the entries that you need with --at.",
                MAX_DENSE_CELLS if kind in ARRAYS else MAX_TABLE_ROWS,
            )
        if kind == ".xlsx":
            table_format(path).check_rows(math.prod(shape) if query is None else len(query.indices))


def _write(fit: tc.Fit, query: Query | None, path: Path, level: float, like: Path) -> None:
    """A .tns output is of the same kind as the file `like`, if that is one."""
    kind = format_of(path)
    if kind in ARRAYS and query is None:
        write_array(path, kind, fit.fill())
        return
    indices, rows = query or Query(frames.every_cell(fit.model.shape))
    if kind in TABLES:
        table_format(path).write_frame(frames.answers(fit, indices, rows, level), path)
    elif kind in ARRAYS:
        write_array(path, kind, frames.filled_values(fit, indices)[0])
    else:
        style = tns.style_of(like) if format_of(like) == ".tns" else "frostt"
        tns.write_tns(path, indices, frames.filled_values(fit, indices)[0], fit.model.shape, style)


def _summary(fit: tc.Fit) -> list[str]:
    obs = fit.observations
    names = f" ({', '.join(map(str, obs.labels.names))})" if obs.labels and not obs.labels.are_numbered else ""
    chosen = ", ".join(f"{name}={value}" for name, value in fit.choices.items())
    if fit.holdout_error is None:
        error = f"not estimated by this method; the residual on observed entries is {fit.history[-1]:.2g}"
    else:
        error = f"{100 * fit.holdout_error:.3g}% on unseen entries"
    return [
        f"Shape            {shape_text(obs.shape)}{names}",
        f"Observed         {len(obs):,} entries ({100 * density(obs):.3g}%)",
        f"Rank             {fit.rank} ({fit.method}{': ' * bool(chosen)}{chosen})",
        f"Estimated error  {error}",
    ]


def _report(lines: Sequence[str], doubts: Sequence[object], quiet: bool) -> None:
    if not quiet:
        encoding = sys.stdout.encoding or "utf-8"  # a console may lack the letters of a column's name
        print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding), flush=True)
    for doubt in doubts:
        print(f"Warning: {doubt}", file=sys.stderr)


def complete(arguments: Namespace) -> None:
    source, outputs = arguments.input, [arguments.output, arguments.save, arguments.plot]
    _check_paths([source, arguments.at], outputs)
    format_of(arguments.output)
    number("--level", arguments.level, 0, 1, ends="()")
    if arguments.plot and arguments.plot.suffix.lower() not in PLOT_FORMATS:
        raise ValueError(f"{arguments.plot}: a plot's name must end in {', '.join(PLOT_FORMATS)}.")
    index = arguments.index
    if index and len(index) == 1:  # one column is never enough, so this is a list with commas
        index = [name.strip() for name in index[0].split(",")]

    with ExitStack() as stack:
        output, model, plot = (path and stack.enter_context(replacing(path)) for path in outputs)
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always", tc.CompletionWarning)
        stack.enter_context(nullcontext() if arguments.quiet else announce_compilation())
        obs = tc.read(source, index=index, **{name: getattr(arguments, name) for name in _READING})
        query = arguments.at and _query(arguments.at, obs, arguments, sheet=None)
        _check_output(arguments.output, obs.shape, query)
        options: dict[str, Any] = {"split": False} if arguments.no_split else {}
        fit = tc.complete(
            obs, arguments.rank, method=arguments.method, seed=arguments.seed, progress=not arguments.quiet, **options
        )
        _write(fit, query, output, arguments.level, like=source)
        if model:
            fit.save(model)
        if plot:
            from tc.plots import save_report

            save_report(fit, plot)
    doubts = [warning.message for warning in caught if warning.category is tc.CompletionWarning]
    _report(
        [*_summary(fit), f"Wrote            {', '.join(str(path) for path in outputs if path)}"],
        doubts,
        arguments.quiet,
    )


def predict(arguments: Namespace) -> None:
    _check_paths([arguments.model, arguments.query], [arguments.output])
    number("--level", arguments.level, 0, 1, ends="()")
    with replacing(arguments.output) as output:
        fit = tc.load(arguments.model)
        query = _query(arguments.query, fit.observations, arguments, arguments.sheet)
        _check_output(arguments.output, fit.model.shape, query)
        _write(fit, query, output, arguments.level, like=arguments.query)
    _report([f"Wrote {len(query.indices):,} rows to {arguments.output}"], fit.warnings, arguments.quiet)
