"""The files that the verbs share: checks of paths, queries in, and answers out."""

import math
import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tc.cli.streams import STANDARD, input_name, output_name, readable
from tc.core.errors import warn
from tc.core.limits import MAX_DENSE_CELLS, MAX_TABLE_ROWS, check_dense
from tc.core.observations import Observations
from tc.core.observations.coordinates import check_indices
from tc.files import tns
from tc.files.arrays import chosen_array, write_array
from tc.files.documents import table_format, write_table
from tc.files.entries import write_dense, write_listing
from tc.files.formats import ARRAYS, DENSE, TABLES, format_of
from tc.files.source import blamed_on
from tc.files.table import query_of, table_of
from tc.fit import Fit, answers, filled_values
from tc.tables.labels import Labels, labels_of
from tc.tables.long import every_cell


class Query(NamedTuple):
    indices: np.ndarray
    rows: pd.DataFrame | None = None


def check_paths(inputs: Sequence[Path | None], outputs: Sequence[Path | None]) -> None:
    taken = [(path, "an input") for path in inputs if path and path != STANDARD]
    for path in (path for path in outputs if path and path != STANDARD):
        for other, role in taken:
            if os.path.realpath(path) == os.path.realpath(other) or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"{path} is also {role}, and would be overwritten. Choose another name.")
        taken.append((path, "another output"))


def read_rows(
    path: Path, names: Sequence[str], arguments: Namespace, sheet: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, Callable[[int], str]]:
    """A table that should have these columns: as labels to look up, as cells to write again, and its rows' names."""
    reader = table_format(path)
    if format_of(path) == ".parquet":
        rows = reader.as_frame(reader.read_table(path))
        return rows, rows, lambda row: f"row {row + 1}"
    cells = reader.read_sheet(path, encoding=arguments.encoding, delimiter=arguments.delimiter, sheet=sheet)
    table = table_of(cells, names)
    if not table.has_header:
        header = f"the line {','.join(names)}" if names else "a line with the columns' names"
        raise ValueError(f"the header looks like data. Add {header} above it.")
    words, typed = (
        pd.DataFrame({name: get(k) for k, name in enumerate(table.names)}) for get in (table.text, table.as_typed)
    )
    return words, typed, table.where


def _table_query(path: Path, labels: Labels, arguments: Namespace, sheet: str | None) -> Query:
    words, rows, where = read_rows(path, [*map(str, labels.names)], arguments, sheet)
    return Query(query_of(list(words), words, labels, where), rows)


def load_query(source: Path, obs: Observations, arguments: Namespace, sheet: str | None) -> Query:
    labels = labels_of(obs)
    told = arguments.query_base
    starts = {level.start for level in labels.levels} if labels.are_numbered else set()
    with readable(source) as path, blamed_on(path):
        kind = format_of(path)
        if len(starts) != 1 and told is not None:
            raise ValueError("--query-base is for data that has indices, and this has labels.")
        if kind in TABLES:
            shifted = labels if told is None else replace(labels, levels=Labels.numbered(obs.shape, told).levels)
            query = _table_query(path, shifted, arguments, sheet)
            base = min(starts, default=0)
            is_clear = len(starts) != 1 or (query.rows is not None and {*map(str, labels.names)} <= {*query.rows})
        elif not labels.are_numbered or kind == ".nc":
            raise ValueError(f"the data has labels, so a query is a table with the columns {list(labels.names)}.")
        elif kind == ".tns":
            indices, is_declared = tns.read_coordinates(path, obs.shape, told)
            query = Query(indices)
            base = 1
            is_clear = is_declared or starts == {1}
        else:
            listed = chosen_array(path, kind)[1]
            query = Query(
                check_indices(listed.astype(float) - 1 if told and listed.dtype.kind in "iuf" else listed, obs.shape)
            )
            base = 0
            is_clear = kind != ".mat" and starts == {0}
    # The base is certain if some index would be out of range under the other one.
    is_shown = (query.indices == (np.array(obs.shape) - 1 if base else 0)).any()
    if told is None and not is_clear and not is_shown and len(query.indices):
        warn(
            f"The indices in {input_name(source)} are taken to start at {base}. If they start at {1 - base}, every "
            f"answer is for a neighbouring cell: pass --query-base {1 - base}. --query-base {base} confirms this "
            "reading."
        )
    return query


def check_output(path: Path, shape: Sequence[int], query: Query | None) -> None:
    kind = format_of(path)
    with blamed_on(output_name(path)):
        if query is None:
            check_dense(
                shape,
                "Ask for the entries that you need with --at.",
                MAX_DENSE_CELLS if kind in DENSE else MAX_TABLE_ROWS,
            )
        elif kind == ".nc":
            raise ValueError("a NetCDF file holds every cell. Write the answers to a query as a table or an array.")
        if kind == ".xlsx":
            table_format(path).check_rows(math.prod(shape) if query is None else len(query.indices))


def write_answers(fit: Fit, query: Query | None, path: Path, level: float, like: Path) -> None:
    """A .tns output is of the same kind as the file `like`, if that is one."""
    kind = format_of(path)
    if kind in DENSE and query is None:
        write_dense(path, fit.fill(), fit.observations)
        return
    indices, rows = query or Query(every_cell(fit.model.shape))
    if kind in TABLES:
        write_table(answers(fit, indices, rows, level), path)
    elif kind in ARRAYS:
        write_array(path, kind, filled_values(fit, indices)[0])
    else:
        style = tns.style_of(like) if like.is_file() and format_of(like) == ".tns" else "frostt"
        write_listing(path, indices, filled_values(fit, indices)[0], fit.model.shape, style)
