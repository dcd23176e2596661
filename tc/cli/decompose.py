"""The verb `decompose`. All is checked before the fit, and outputs appear together."""

import re
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.cli.files import check_paths
from tc.cli.options import check_plot, collecting_warnings, decisions, dialect_of, line, marks, names_in, read_arguments
from tc.cli.streams import new_folder, readable
from tc.cli.summary import report, size_lines, wrote
from tc.core.errors import warn
from tc.core.limits import MAX_RANK, highest_rank
from tc.core.observations import Observations, as_array
from tc.decomposition import compare_ranks, decompose
from tc.factors.figure import rank_table
from tc.factors.frames import linear_cp
from tc.files.arrays import chosen_array
from tc.files.documents import Dialect, write_table
from tc.files.entries import read_tensor
from tc.files.formats import ARRAYS, TABLES, format_of, known_format
from tc.files.source import blamed_on
from tc.fit import Fit, load
from tc.modes import one_mode
from tc.tables.companions import split_weights
from tc.tables.labels import labels_of, unused
from tc.tables.options import ReadOptions

HIGHEST_COMPARED = 8


def _array_in(path: Path) -> np.ndarray:
    with blamed_on(path):
        return chosen_array(path, format_of(path))[1]


def _side_files(words: list[str]) -> dict[str, Path]:
    pairs = [word.partition("=") for word in words]
    if not all(mode and file for mode, _, file in pairs) or len({mode for mode, _, _ in pairs}) < len(pairs):
        raise ValueError(f"--side takes one word for each mode, such as sample=samples.csv, not {' '.join(words)!r}.")
    return {mode: Path(file) for mode, _, file in pairs}


def _side_data(path: Path, obs: Observations, mode: int, options: ReadOptions, dialect: Dialect) -> Any:
    """A table names its rows in a column that is called as the mode is. Without labels, rows count in order."""
    if format_of(path) not in TABLES:
        return _array_in(path)
    labels = labels_of(obs)
    index = [] if labels.are_numbered else [labels.names[mode]]
    table = read_tensor(
        path, replace(options, index=index, value=None, every_cell=False), replace(dialect, sheet=None)
    )[0]
    matrix = as_array(table).reshape(table.shape[0], -1)
    return pd.DataFrame(matrix, labels_of(table).levels[0].rename(index[0])) if index else matrix


def _compared(arguments: Namespace, obs: Observations, terms: dict[str, Any]) -> pd.DataFrame | None:
    if arguments.rank is not None and not arguments.ranks:
        return None
    highest = min(highest_rank(obs.shape), MAX_RANK)
    table = compare_ranks(obs, arguments.ranks or range(1, min(HIGHEST_COMPARED, highest) + 1), arguments.mode, **terms)
    if table.suggested.iloc[-1] and table.index[-1] < highest:
        warn(f"The highest rank that was compared, {table.index[-1]}, is supported. Compare higher ones with --ranks.")
    return table


def _write_factors(fit: Fit, folder: Path) -> None:
    taken: list[str] = []
    for key, frame in fit.factors.items():
        name = f"mode_{key}" if isinstance(key, int) else str(key)
        stem = re.sub(r"[^\w-]+", "_", name)[:60]
        while stem.casefold() in taken:
            stem += "_"
        taken.append(stem.casefold())
        table = frame.add_prefix("component_").rename_axis(columns=None)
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
    side_files = _side_files(arguments.side)
    is_file = arguments.weights is not None and known_format(Path(arguments.weights)) in ARRAYS
    weights_file = Path(arguments.weights) if is_file else None
    weights_column = None if is_file else arguments.weights
    check_paths([arguments.input, arguments.init, weights_file, *side_files.values()], outputs)
    check_plot(arguments.plot)
    options = ReadOptions.of(**read_arguments(arguments), every_cell=True)
    if weights_column and options.value:
        options = replace(options, value=[*options.value, weights_column])
    dialect = dialect_of(arguments)

    with ExitStack() as stack:
        folder, (model, plot) = stack.enter_context(new_folder(arguments.output, outputs[1:]))
        warnings = stack.enter_context(collecting_warnings(arguments.quiet))
        obs, notes, counts = read_tensor(stack.enter_context(readable(arguments.input)), options, dialect)
        weights: Any = weights_file and _array_in(weights_file)
        if weights_column:
            obs, weights = split_weights(obs, weights_column)
        side = {
            mode: _side_data(path, obs, one_mode(mode, obs, "side"), options, dialect)
            for mode, path in side_files.items()
        }
        terms = {
            "nonnegative": arguments.nonnegative is not None and (names_in(arguments.nonnegative) or True),
            "smooth": names_in(arguments.smooth),
            "weights": weights,
            "side": side,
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
        _write_factors(fit, folder)
        if model:
            fit.save(model)
        if plot:
            fit.plot(table).savefig(plot, dpi=110)
    report(
        [*decisions(notes), *marks(counts), *_summary(fit, table), wrote(outputs)], warnings, arguments.quiet, outputs
    )
