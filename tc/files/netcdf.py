"""NetCDF, through netCDF4. A filled file is a copy of the original, in which only the holes are written."""

import math
import shutil
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.files.packing import Packing
from tc.files.readback import check_array, check_cells, check_same, reading_back
from tc.files.source import check_unpacked, require
from tc.tables.grid import Grid, doubles, index_of
from tc.tables.labels import Labels, texts
from tc.tables.options import ReadOptions
from tc.tables.roles.geometry import NamedArray
from tc.tables.roles.variables import arrange

# netCDF4 rounds all that it writes to a variable with this attribute, given values too. So it is renamed meanwhile,
# to a name of the same length, for which a classic file's header need not grow.
_ROUNDING = "least_significant_digit"
_SUSPENDED = "least_significant_digi_"


@contextmanager
def _opened(path: Path, mode: str = "r") -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its build, and attributes that it does not use
        netcdf = require("netCDF4", "netcdf")
        path.stat()
        try:
            with netcdf.Dataset(path.resolve(), mode) as file:  # a whole path, which cannot be taken for a URL
                yield file
        except (OSError, RuntimeError, AttributeError, LookupError, TypeError, OverflowError) as error:
            reason = getattr(error, "strerror", error)
            what = "the file is truncated or damaged, or is not" if mode == "r" else "this cannot be written as"
            raise ValueError(f"{what} NetCDF ({reason}).") from None


def _variables(group: Any, prefix: str = "") -> dict[str, Any]:
    found = {prefix + name: variable for name, variable in group.variables.items()}
    for name, inner in group.groups.items():
        found |= _variables(inner, f"{prefix}{name}/")
    return found


def _dims(variable: Any) -> tuple[str, ...]:
    return tuple(f"{dim.group().path}/{dim.name}".lstrip("/") for dim in variable.get_dims())


def _labels(variable: Any) -> pd.Index:
    values = np.ma.getdata(variable[...])
    if values.dtype.kind == "S":
        values = np.array([b"".join(row).decode(errors="replace") for row in values.reshape(len(values), -1)])
    if " since " in str(units := getattr(variable, "units", "")):
        try:
            calendar = getattr(variable, "calendar", "standard")
            dates = require("netCDF4", "netcdf").num2date(values, units, calendar, only_use_cftime_datetimes=False)
            return pd.Index(dates.tolist())
        except (ValueError, OverflowError):
            pass  # such as months since a date: the numbers do as well
    return pd.Index(values.astype(values.dtype.newbyteorder("=")))


def _attributes(holder: Any) -> dict[str, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}


def _stored(variable: Any) -> tuple[np.ndarray, Packing]:
    """The numbers as the file has them, and what they stand for."""
    variable.set_auto_maskandscale(False)
    stored = variable[...]
    default = require("netCDF4", "netcdf").default_fillvals[stored.dtype.str[1:]]
    if stored.dtype.itemsize == 1 and variable.get_fill_value() is None:  # bytes have no code if filling is off
        default = None
    return stored, Packing.of(_attributes(variable), stored, default)


def _values(variable: Any) -> np.ma.MaskedArray:
    stored, packing = _stored(variable)
    return packing.unpacked(stored)


def _least_classic_size(file: Any) -> int:
    """The bytes of a classic file's data and header. In the header, names and attributes are padded to four bytes."""

    def padded(size: int) -> int:
        return size + -size % 4

    def listed(holder: Any) -> int:
        sizes = {
            name: len(x) if isinstance(x, str) else np.asarray(x).nbytes for name, x in _attributes(holder).items()
        }
        return 8 + sum(12 + padded(len(name)) + padded(size) for name, size in sizes.items())

    header = 24 + listed(file) + sum(8 + padded(len(name)) for name in file.dimensions)
    return header + sum(
        20 + padded(len(name)) + 4 * each.ndim + listed(each) + each.size * each.dtype.itemsize
        for name, each in file.variables.items()
    )


def read_grids(path: Path, options: ReadOptions) -> tuple[list[Grid], list[list[NamedArray]]]:
    with _opened(path) as file:
        stored = _variables(file)
        check_unpacked(sum(8 * math.prod(variable.shape) for variable in stored.values()))
        # The library reads zeros past the end of a classic file.
        if file.data_model.startswith("NETCDF3") and _least_classic_size(file) > path.stat().st_size:
            raise ValueError("the file is truncated: it is smaller than its variables.")
        axes: dict[Hashable, pd.Index] = {
            name: _labels(each)
            for name, each in stored.items()
            if _dims(each)[:1] == (name,) and each.shape[0] and (each.ndim == 1 or each.dtype == "S1")
        }
        attributes: dict[str, Any] = {name: _attributes(each) for name, each in stored.items()}
        variables = [
            NamedArray(name, _dims(each), _values(each), attributes[name])
            for name, each in stored.items()
            if name not in axes and each.ndim and isinstance(each.datatype, np.dtype) and each.dtype.kind in "iuf"
        ]
    return arrange(variables, axes, attributes.values(), options)


def _rename_attribute(path: Path, names: Iterable[Hashable], old: str, new: str) -> None:
    with _opened(path, "r+") as file:
        for name in names:
            if old in file[name].ncattrs():
                file[name].renameAttribute(old, new)


def rewrite(source: Path, target: Path, fills: Mapping[Hashable, np.ndarray]) -> None:
    """A copy with the fill of each variable in its holes."""
    shutil.copyfile(source, target)
    _rename_attribute(target, fills, _ROUNDING, _SUSPENDED)
    with _opened(target, "r+") as file:
        for name, fill in fills.items():
            stored, packing = _stored(file[name])
            changed = ~np.isnan(fill)
            stored[changed] = packing.packed(fill[changed]).astype(stored.dtype)
            file[name][...] = stored
    _rename_attribute(target, fills, _SUSPENDED, _ROUNDING)


def as_written(path: Path, name: Hashable, values: np.ndarray) -> np.ndarray:
    """Some values, as they read once one of the file's variables has stored them."""
    with _opened(path) as file:
        packing = _stored(file[name])[1]
    return packing.unpacked(packing.packed(values)).data


def _quantization(variable: Any) -> float:
    """The relative error with which the library stores a variable that keeps only some digits or bits."""
    count, mode = variable.quantization() or (None, None)
    return 0.0 if count is None else 2.0**-count if mode == "BitRound" else 10.0 ** (1 - count)


def check_copy(source: Path, target: Path, fills: Mapping[Hashable, np.ndarray]) -> None:
    """A rewritten file has the fills in its holes, and the same attributes and values elsewhere."""
    with _opened(source) as old, _opened(target) as new:
        for name, fill in fills.items():
            check_same(
                f"the attributes of {name!r}", *(repr(sorted(_attributes(file[name]).items())) for file in (old, new))
            )
            stored, packing = _stored(old[name])
            given, found = (doubles(each, ReadOptions()) for each in (packing.unpacked(stored), _values(new[name])))
            fill, tolerance = packing.storable(fill)

            def place(at: int, name: Hashable = name, shape: tuple[int, ...] = fill.shape) -> str:
                return f"variable {name!r} at {index_of(at, shape)}"

            check_cells(given, fill, found, tolerance + _quantization(old[name]) * np.abs(fill - packing.offset), place)


def write_cube(path: Path, array: np.ndarray, labels: Labels) -> None:
    """A new file with one variable, and a coordinate for each mode. It is then read back."""
    names = [str(name).replace("/", "_") for name in (*labels.names, labels.value)]
    with _opened(path, "w") as file:
        for name, level in zip(names, labels.levels, strict=False):
            file.createDimension(name, len(level))
            if isinstance(level, pd.DatetimeIndex):
                since = (level.tz_convert(None) if level.tz else level) - pd.Timestamp(0)
                file.createVariable(name, "f8", name)[:] = since.total_seconds().to_numpy()
                file[name].units = "seconds since 1970-01-01"
            elif level.dtype.kind in "iuf":
                file.createVariable(name, level.to_numpy().dtype, name)[:] = level.to_numpy()
            else:
                file.createVariable(name, str, name)[:] = np.array(texts(level), object)
        file.createVariable(names[-1], "f8", names[:-1], fill_value=np.nan)[...] = array
    with reading_back(), _opened(path) as file:
        check_array(array, doubles(_values(file[names[-1]]), ReadOptions()))
