"""Files. The name's ending picks the format, and each format has a module."""

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tc.observations import Observations

TABLES = {".csv": "delimited", ".tsv": "delimited", ".txt": "delimited", ".xlsx": "workbook"}
ARRAYS = (".npy", ".npz", ".mat")
GZIPPED = (".csv", ".tsv", ".txt", ".tns")


def format_of(path: str | os.PathLike[str]) -> str:
    """The ending that names the format, without any .gz."""
    name = Path(path).name.lower()
    ending = Path(name.removesuffix(".gz")).suffix
    if ending not in (GZIPPED if name.endswith(".gz") else (*TABLES, *ARRAYS, ".tns")):
        raise ValueError(
            f"{path}: unknown format. The name must end in {', '.join((*TABLES, *ARRAYS))} or .tns; "
            "text formats may add .gz."
        )
    return ending


def table_format(path: str | os.PathLike[str]) -> Any:
    """The module with `read_sheet` and `write_frame`. Imported late, as pandas is slow to load."""
    return import_module(f"tc.io.{TABLES[format_of(path)]}")


def read(
    path: str | os.PathLike[str],
    *,
    index: Sequence[str] | None = None,
    value: str | None = None,
    duplicates: str = "error",
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> "Observations":
    """Read observations from a long table, a .tns file or an array file.

    The keywords are the command's flags of the same names. None means: tell it from the file.
    """
    from tc.io.source import blamed_on

    kind = format_of(path)
    with blamed_on(path):
        if kind not in TABLES and (index, value) != (None, None):
            raise ValueError("--index and --value choose the columns of a table, and this is none.")
        if kind in ARRAYS:
            from tc.io.arrays import read_array
            from tc.observations import Observations

            return Observations.from_dense(read_array(Path(path), kind, variable))
        if kind == ".tns":
            from tc.io.tns import read_tns

            return read_tns(Path(path), duplicates)
        from tc.io.table import read_observations

        cells = table_format(path).read_sheet(Path(path), encoding=encoding, delimiter=delimiter, sheet=sheet)
        return read_observations(cells, index, value, duplicates, decimal, dates)


def write(obs: "Observations", path: str | os.PathLike[str], *, tns_style: str = "frostt") -> None:
    """Write observations in the format that the name says. A .tns file is "frostt" or "toolbox"."""
    import numpy as np

    from tc.frames import label_frame, labels_of
    from tc.io.arrays import write_array
    from tc.io.atomic import replacing
    from tc.io.tns import write_tns
    from tc.limits import check_dense

    kind = format_of(path)
    with replacing(path) as temporary:
        if kind == ".tns":
            write_tns(temporary, obs.indices, obs.values, obs.shape, tns_style)
        elif kind in ARRAYS:
            check_dense(obs.shape, "Write a .tns or .csv file, which lists the observed entries only.")
            dense = np.full(obs.shape, np.nan)
            dense[tuple(obs.indices.T)] = obs.values
            write_array(temporary, kind, dense)
        else:
            frame = label_frame(labels_of(obs), obs.indices)
            frame[labels_of(obs).value] = obs.values
            table_format(path).write_frame(frame, temporary)
