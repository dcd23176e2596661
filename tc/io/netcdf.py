"""NetCDF, through netCDF4. A filled file is a copy of the original, in which only the holes are written."""

import math
import shutil
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.containers.grid import Grid, Reading, as_type
from tc.containers.labels import Labels, texts
from tc.containers.schema.variables import Variable, arrange
from tc.io.source import check_unpacked, require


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


def read_grids(path: Path, reading: Reading) -> tuple[list[Grid], list[list[Variable]]]:
    with _opened(path) as file:
        stored = _variables(file)
        check_unpacked(sum(8 * math.prod(variable.shape) for variable in stored.values()))
        # A classic file reads as zeros past its end.
        is_classic = file.data_model.startswith("NETCDF3")
        if is_classic and sum(each.size * each.dtype.itemsize for each in stored.values()) > path.stat().st_size:
            raise ValueError("the file is truncated: it is smaller than its variables.")
        axes: dict[Hashable, pd.Index] = {
            name: _labels(each)
            for name, each in stored.items()
            if _dims(each)[:1] == (name,) and each.shape[0] and (each.ndim == 1 or each.dtype == "S1")
        }
        about = ("bounds", "climatology", "coordinates", "grid_mapping")
        described = [name for each in stored.values() for key in about for name in str(getattr(each, key, "")).split()]
        described += [name for name, each in stored.items() if " since " in str(getattr(each, "units", ""))]
        described += [name for name, each in stored.items() if hasattr(each, "flag_meanings")]
        variables = [
            Variable(name, _dims(each), each[...])
            for name, each in stored.items()
            if name not in axes and each.ndim and isinstance(each.datatype, np.dtype) and each.dtype.kind in "iuf"
        ]
    return arrange(variables, axes, described, reading)


def _packed(variable: Any, values: np.ndarray) -> np.ndarray:
    """As the variable stores them: scaled, within its valid range, and never its code for missing."""
    dtype = np.dtype(variable.dtype)
    values = (values - getattr(variable, "add_offset", 0)) / getattr(variable, "scale_factor", 1)
    ends = getattr(variable, "valid_min", -np.inf), getattr(variable, "valid_max", np.inf)
    is_unsigned = str(getattr(variable, "_Unsigned", "")).lower() == "true" and dtype.kind == "i"
    if is_unsigned:
        packed = as_type(values, f"u{dtype.itemsize}").astype(dtype)
    else:
        packed = as_type(np.clip(values, *getattr(variable, "valid_range", ends)), dtype)
    if dtype.kind in "iu":
        usual = require("netCDF4", "netcdf").default_fillvals[dtype.str[1:]]
        codes = np.append(getattr(variable, "_FillValue", usual), getattr(variable, "missing_value", []))
        inwards = np.where((packed > 0) | is_unsigned, -1, 1)
        for _ in codes:
            packed = np.where(np.isin(packed, codes), packed.astype(np.int64) + inwards, packed).astype(dtype)
    return packed


def rewrite(source: Path, target: Path, fills: Mapping[Hashable, np.ndarray]) -> None:
    shutil.copyfile(source, target)
    with _opened(target, "r+") as file:
        for name, fill in fills.items():
            variable, changed = file[name], ~np.isnan(fill)
            variable.set_auto_maskandscale(False)
            stored = variable[...]
            stored[changed] = _packed(variable, fill[changed])
            variable[...] = stored


def write_cube(path: Path, array: np.ndarray, labels: Labels) -> None:
    """A new file with one variable, and a coordinate for each mode."""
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
