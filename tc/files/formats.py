"""The format of a file, from the ending of its name."""

import os
from pathlib import Path

from tc.files.source import require

TABLES = {".csv": "delimited", ".tsv": "delimited", ".txt": "delimited", ".xlsx": "workbook", ".parquet": "parquet"}
ARRAYS = (".npy", ".npz", ".mat")
DENSE = (*ARRAYS, ".nc")
GZIPPED = (".csv", ".tsv", ".txt", ".tns")
_ALIASES = {".pq": ".parquet", ".nc4": ".nc", ".dat": ".txt", ".data": ".txt"}
_LIBRARIES = {".xlsx": ("openpyxl", "xlsx"), ".parquet": ("pyarrow", "parquet"), ".nc": ("netCDF4", "netcdf")}
KNOWN_ENDINGS = f"{', '.join((*TABLES, '.dat', '.data', *DENSE))} or .tns; text formats may add .gz"


def ending_of(path: str | os.PathLike[str]) -> str:
    """In lower case, and without any .gz."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def known_format(path: str | os.PathLike[str]) -> str | None:
    ending = _ALIASES.get(ending_of(path), ending_of(path))
    return ending if ending in (GZIPPED if Path(path).suffix.lower() == ".gz" else (*TABLES, *DENSE, ".tns")) else None


def format_of(path: str | os.PathLike[str]) -> str:
    """The usual ending of the file's format. A file with an unknown ending is taken for text."""
    return known_format(path) or ".txt"


def check_writable(path: str | os.PathLike[str], like: Path | None = None) -> str:
    """The format of an output, checked before the fit: its library is installed, and its ending is known.

    An unknown ending is accepted if the input `like` has it too, and a name with no ending if that has none.
    """
    if not known_format(path) and not (like and not known_format(like) and ending_of(like) == ending_of(path)):
        raise ValueError(f"{path}: unknown format. The name must end in {KNOWN_ENDINGS}.")
    if (kind := format_of(path)) in _LIBRARIES:
        require(*_LIBRARIES[kind])
    return kind
