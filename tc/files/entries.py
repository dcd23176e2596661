"""`tc.read` and `tc.write`: observations from and to a file of any format."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tc.core.limits import check_dense
from tc.core.observations import Observations, locate
from tc.files.arrays import write_array
from tc.files.atomic import replacing
from tc.files.documents import Dialect, open_document, write_table
from tc.files.formats import DENSE, check_writable, format_of
from tc.files.readback import check_array, check_same, reading_back
from tc.files.source import blamed_on
from tc.tables.grid import Note
from tc.tables.options import ReadOptions
from tc.tables.tensors import observed


def read_tensor(path: Path, options: ReadOptions, dialect: Dialect) -> tuple[Observations, list[Note], Counter[str]]:
    """The file's observations, the notes on how it was read, and how often each code was read as missing."""
    kind = format_of(path)
    with blamed_on(path):
        if kind == ".tns":
            from tc.files.tns import read_tns

            marks = Counter[str]()
            return read_tns(path, options, marks), [], marks
        (grid,) = open_document(path, options, dialect).grids
        return observed(grid, options.absent), grid.notes, grid.marks


def read(
    path: str | os.PathLike[str],
    *,
    index: Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    missing: Sequence[float | str] | None = None,
    duplicates: str = "error",
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> Observations:
    """Read observations from a table, a .tns file, an array file or a NetCDF file.

    The keywords are the command's flags of the same names. None means: tell it from the file.
    """
    options = ReadOptions.of(index, value, missing, duplicates, dates, every_cell=True)
    return read_tensor(Path(path), options, Dialect(encoding, delimiter, decimal, sheet, variable))[0]


def write_dense(path: Path, array: np.ndarray, obs: Observations) -> None:
    """Write a whole tensor. NetCDF takes its coordinates from the labels of the observations."""
    if format_of(path) == ".nc":
        from tc.files.netcdf import write_cube
        from tc.tables.labels import labels_of

        write_cube(path, array, labels_of(obs))
    else:
        write_array(path, format_of(path), array)


def write_listing(path: Path, indices: np.ndarray, values: np.ndarray, shape: Sequence[int], style: str) -> None:
    """A .tns file, which is then read back."""
    from tc.files.tns import read_tns, write_tns

    write_tns(path, indices, values, shape, style)
    if len(values):
        with reading_back():
            found = read_tns(path, ReadOptions())  # a query may repeat a cell, but not with another value
            check_same("the shape", tuple(shape), found.shape)
            entries = locate(found, indices)
            check_array(values, np.where(entries < 0, np.nan, found.values[entries]))


def write(obs: Observations, path: str | os.PathLike[str], *, tns_style: str = "frostt") -> None:
    """Write observations in the format that the name says. A .tns file is "frostt" or "toolbox"."""

    from tc.tables.labels import labels_of
    from tc.tables.long import label_frame

    kind = check_writable(path)
    with replacing(path) as temporary:
        if kind == ".tns":
            write_listing(temporary, obs.indices, obs.values, obs.shape, tns_style)
        elif kind in DENSE:
            check_dense(obs.shape, "Write a .tns or .csv file, which lists the observed entries only.")
            dense = np.full(obs.shape, np.nan)
            dense[tuple(obs.indices.T)] = obs.values
            write_dense(temporary, dense, obs)
        else:
            frame = label_frame(labels_of(obs), obs.indices)
            frame[labels_of(obs).value] = obs.values
            write_table(frame, temporary)
