"""The verb `suggest`. Its inputs are checked before the fit."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from tc import completion
from tc.cli.files import Query, check_paths, load_query, read_rows
from tc.cli.options import collecting_warnings, decisions, dialect_of, line, marks, read_arguments
from tc.cli.streams import STANDARD, output_name, readable, writable, writing
from tc.cli.summary import report, summary
from tc.core.observations import Observations
from tc.core.observations.coordinates import check_shape
from tc.core.observations.parts import Tally
from tc.files.arrays import is_saved_model, write_array
from tc.files.documents import write_table
from tc.files.entries import read_tensor
from tc.files.formats import TABLES, check_writable, format_of
from tc.files.source import blamed_on
from tc.fit import Fit, load
from tc.suggestion import checked_count, positions_of, suggest
from tc.tables.candidates import cells_of
from tc.tables.labels import labels_of
from tc.tables.long import label_frame
from tc.tables.options import ReadOptions


def _known(arguments: Namespace) -> tuple[Observations, Fit | None, list[str]]:
    """The entries, their fit if it was saved, and what the reader decided."""
    if arguments.input is None:
        return Tally(check_shape(arguments.shape), 0), None, []
    with readable(arguments.input) as source:
        with blamed_on(source):
            is_model = is_saved_model(source)
        if is_model:
            fit = load(source)
            return fit.observations, fit, []
        options = ReadOptions.of(**read_arguments(arguments), every_cell=True)
        obs, notes, counts = read_tensor(source, options, dialect_of(arguments))
    return obs, None, [*decisions(notes), *marks(counts)]


def _among(arguments: Namespace, obs: Observations) -> Query:
    """Beside a shape, a table's own columns are the modes."""
    if arguments.input is not None or format_of(arguments.among) not in TABLES:
        return load_query(arguments.among, obs, arguments, sheet=None)
    with readable(arguments.among) as path, blamed_on(path):
        words, rows, _ = read_rows(path, [], arguments, sheet=None)
        return Query(cells_of(words, None, obs.shape), rows)


def _write(path: Path, cells: np.ndarray, obs: Observations, among: Query | None) -> None:
    if format_of(path) == ".npy":
        write_array(path, ".npy", cells)
    elif among and among.rows is not None:
        write_table(among.rows.iloc[positions_of(cells, among.indices, obs.shape)], path)
    else:
        write_table(label_frame(labels_of(obs), cells), path)


def run(arguments: Namespace) -> None:
    check_paths([arguments.input, arguments.among], [arguments.output])
    if arguments.output != STANDARD and check_writable(arguments.output) not in (*TABLES, ".npy"):
        raise ValueError(f"{arguments.output}: a batch is written as a table, such as .csv, or as .npy.")
    count = checked_count(arguments.count)
    with writable([arguments.output]) as (output,), collecting_warnings(arguments.quiet) as warnings:
        obs, fit, lines = _known(arguments)
        among = _among(arguments, obs) if arguments.among else None
        if format_of(output) == ".npy" and (not labels_of(obs).are_numbered or (among and among.rows is not None)):
            raise ValueError(f"{arguments.output}: an array cannot hold labels or a table's rows. Write a table.")
        if arguments.input is not None:
            fit = fit or completion.complete(obs, seed=arguments.seed, progress=not arguments.quiet)
            lines += summary(fit)
        cells = suggest(fit or obs.shape, count, among.indices if among else None, arguments.seed)
        with writing(arguments.output):
            _write(output, cells, obs, among)
    wrote = line("Wrote", f"{count:,} cells to {output_name(arguments.output)}")
    report([*lines, wrote], warnings, arguments.quiet, [arguments.output])
