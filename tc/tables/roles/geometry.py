"""CF's discrete sampling geometries: the variables that give each element of a dimension a station and a time."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tc.tables.roles.time_columns import TIME_WORD

RAGGED = ("instance_dimension", "sample_dimension")  # the attributes of an index, and of a count


class NamedArray(NamedTuple):
    name: Hashable
    dims: tuple[Hashable, ...]
    array: Any  # anything that has a shape and a dtype, and gives its values to `[...]`
    attributes: Mapping[Hashable, Any]


class Stations(NamedTuple):
    """Of a ragged array."""

    dim: Hashable  # along which its elements lie
    name: str  # of the stations' dimension
    numbers: np.ndarray  # each element's station, or -1 for a slot that is not in use


def _numbers(variable: NamedArray) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(np.asanyarray(variable.array[...]), float), np.nan)


def stations_of(group: NamedArray, variables: Sequence[NamedArray]) -> Stations | None:
    """For a variable that is an indexed or a contiguous ragged array."""
    for each in variables:
        if "instance_dimension" in each.attributes and len(each.dims) == 1 and each.dims[0] in group.dims:
            numbers = np.nan_to_num(_numbers(each), nan=-1).clip(-1).astype(int)
            return Stations(each.dims[0], str(each.attributes["instance_dimension"]), numbers)
        if (dim := each.attributes.get("sample_dimension")) in group.dims and len(each.dims) == 1:
            counts = np.nan_to_num(_numbers(each)).clip(0).astype(int)
            size = group.array.shape[group.dims.index(dim)]
            if counts.sum() > size:
                raise ValueError(
                    f"The counts in {each.name!r} add up to {counts.sum():,}, and {dim!r} has {size:,} elements."
                )
            numbers = np.repeat(np.arange(len(counts)), counts)
            return Stations(dim, str(each.dims[0]), np.pad(numbers, (0, size - len(numbers)), constant_values=-1))
    return None


def auxiliary_time(group: NamedArray, variables: Sequence[NamedArray], axes: Collection[Hashable]) -> NamedArray | None:
    """The variable that gives the time along one of a variable's dimensions. `axes` have coordinates of their own."""
    for each in variables:
        about = each.attributes
        is_named = about.get("standard_name") == "time" or about.get("axis") == "T"
        is_named = is_named or TIME_WORD.fullmatch(str(each.name).rpartition("/")[2].lower())
        holds_times = np.dtype(each.array.dtype).kind in "MO" or " since " in str(about.get("units", ""))
        if is_named and holds_times and set(each.dims) <= set(group.dims) and set(each.dims) - set(axes):
            return each
    return None


def flat_stamps(variable: NamedArray) -> pd.Index:
    """Dates where pandas has them, and else numbers. A slot that has no time is missing."""
    if np.dtype(variable.array.dtype).kind == "M":
        return pd.DatetimeIndex(np.ravel(variable.array[...]))
    if np.dtype(variable.array.dtype).kind == "O":  # of a model's calendar
        dates = pd.Series(np.ravel(variable.array[...]))
        first = dates.dropna().iloc[0]
        return pd.TimedeltaIndex(dates.map(lambda date: date - first, na_action="ignore"))
    numbers = _numbers(variable).ravel()
    unit, _, origin = str(variable.attributes["units"]).partition(" since ")
    if re.fullmatch("standard|(proleptic_)?gregorian", str(variable.attributes.get("calendar", "standard"))):
        with suppress(ValueError, OverflowError):
            return (pd.Timestamp(origin) + pd.to_timedelta(numbers, unit.strip().lower())).round("ms")
    return pd.Index(numbers)
