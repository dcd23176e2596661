"""Arrays with named dimensions: which of them are measurements, and the tensors that they make."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tc.core.errors import argument, listed
from tc.core.limits import ORDERS, check_dense
from tc.impute.prepare.structure.hints import Schema, Variable
from tc.tables.grid import Grid, Holes, doubles, index_of
from tc.tables.labels import Labels, unused
from tc.tables.options import ReadOptions
from tc.tables.parsing.dates import parse_dates
from tc.tables.roles.geometry import RAGGED, NamedArray, Stations, auxiliary_time, flat_stamps, stations_of
from tc.tables.roles.time_axis import stepped
from tc.tables.roles.time_columns import TIME_WORD

# CF attributes that name describing variables
_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping", "cell_measures", "ancillary_variables")
_FLAGS = ("flag_meanings", "flag_values", "flag_masks")


def _described(attributes: Iterable[Mapping[Hashable, Any]]) -> set[str]:
    """The names, without their groups, that others refer to as coordinates, bounds or ancillary data."""
    words = (word for each in attributes for key in _REFERENCES for word in str(each.get(key) or "").split())
    return {word.rpartition("/")[2] for word in words}


def _why_passed(variable: NamedArray, described: Collection[str]) -> str | None:
    """Why a variable is no measurement, or None if it is one. It is the same decoded by xarray and as it is stored."""
    dtype = np.dtype(variable.array.dtype)
    about = variable.attributes
    stored_as = str(about.get("dtype", ""))  # xarray's note of a type that NetCDF lacks
    if str(variable.name).rpartition("/")[2] in described or any(key in about for key in RAGGED):
        return "coordinates"
    if any(key in about for key in _FLAGS) or "enum" in (getattr(about.get("dtype"), "metadata", None) or ()):
        return "flags"
    if dtype.kind in "mM" or " since " in str(about.get("units", "")) or stored_as.startswith("timedelta"):
        return "times"
    if dtype.kind == "b" or stored_as == "bool":
        return "boolean"
    return None if dtype.kind in "iuf" else "text"


def _holes(passed: Sequence[tuple[NamedArray, str]]) -> list[Holes]:
    arrays = (each.array[...] for each, _ in passed)
    counts = [int(np.count_nonzero(np.ma.getmaskarray(array) | pd.isna(np.ma.getdata(array)))) for array in arrays]
    return [Holes(each.name, n, f"passed through: {why}") for (each, why), n in zip(passed, counts, strict=True) if n]


def stamps_of(dim: Hashable, labels: pd.Index) -> pd.Index | None:
    if hasattr(labels[0], "calendar"):  # a model's calendar, whose dates pandas may not have
        return pd.to_timedelta([label - labels[0] for label in labels])
    if labels.dtype.kind in "iuf":
        is_time = TIME_WORD.fullmatch(str(dim).lower()) and np.isfinite(labels).all()
        return labels.astype(float) if is_time else None
    stamps = parse_dates(labels, None, dim)
    return None if stamps is None or stamps.hasnans else stamps


class _Mode(NamedTuple):
    name: Hashable
    level: pd.Index
    positions: np.ndarray  # they broadcast against the variables
    note: str | None = None  # for time


def _along(at: np.ndarray, dims: Sequence[Hashable], all_dims: Sequence[Hashable]) -> np.ndarray:
    """An array over some dimensions, shaped to broadcast against one over all."""
    order = sorted(range(len(dims)), key=lambda k: all_dims.index(dims[k]))
    return np.expand_dims(at.transpose(order), [k for k, dim in enumerate(all_dims) if dim not in dims])


def _dimension_modes(variable: NamedArray, coordinates: Mapping[Hashable, pd.Index]) -> list[_Mode]:
    """One for each dimension. The first that has timestamps is the time."""
    modes: list[_Mode] = []
    for dim, size in zip(variable.dims, variable.array.shape, strict=True):
        level = coordinates.get(dim, pd.RangeIndex(size))
        at = np.arange(size)
        note = None
        if size > 1 and not any(mode.note for mode in modes) and (stamps := stamps_of(dim, level)) is not None:
            at, steps, note = stepped(stamps)
            level = level if np.array_equal(at, np.arange(size)) else steps
        elif not level.is_unique:
            level = pd.RangeIndex(size)
        elif level.dtype.kind in "iuf" and not level.is_monotonic_decreasing:
            at = np.argsort(level.argsort())
            level = level.sort_values()
        modes.append(_Mode(dim, level.to_flat_index(), _along(at, [dim], variable.dims), note))
    return modes


def _station_mode(stations: Stations, dims: Sequence[Hashable], coordinates: Mapping[Hashable, pd.Index]) -> _Mode:
    level = coordinates.get(stations.name, pd.Index([]))
    if len(level) <= stations.numbers.max() or not level.is_unique:
        level = pd.RangeIndex(max(stations.numbers.max() + 1, 1))
    return _Mode(stations.name, level, _along(stations.numbers, [stations.dim], dims))


def _modes(variable: NamedArray, coordinates: Mapping[Hashable, pd.Index], others: Sequence[NamedArray]) -> list[_Mode]:
    """An auxiliary time takes the place of its dimension. That of a ragged array becomes the stations and the time."""
    dims = variable.dims
    modes = _dimension_modes(variable, coordinates)
    stations = stations_of(variable, others)
    time = auxiliary_time(variable, others, set(coordinates) - {stations and stations.dim})
    if time and not any(mode.note for mode in modes):
        stamps = flat_stamps(time)
        along = [dim for dim in time.dims if dim not in coordinates][-1:] or time.dims[-1:]
        series = None
        if stations and time.dims == (stations.dim,):
            series = stations.numbers.clip(0)
        elif len(time.dims) > 1:
            across = np.delete(np.indices(time.array.shape), time.dims.index(along[0]), axis=0)
            series = np.ravel_multi_index(tuple(across), [each.max() + 1 for each in across]).ravel()
        if stamps.nunique() > 1:
            at, steps, note = stepped(stamps, series)
            modes[dims.index(along[0])] = _Mode(
                time.name, steps, _along(at.reshape(time.array.shape), time.dims, dims), note
            )
    if stations:
        k = dims.index(stations.dim)
        if not modes[k].note:  # as in profiles, whose elements count along each station
            steps = pd.Series(stations.numbers).groupby(stations.numbers).cumcount().to_numpy()
            modes[k] = _Mode(stations.dim, pd.RangeIndex(steps.max() + 1), _along(steps, [stations.dim], dims))
        modes.insert(k, _station_mode(stations, dims, coordinates))
    return modes


def _grid(
    group: Sequence[NamedArray],
    coordinates: Mapping[Hashable, pd.Index],
    others: Sequence[NamedArray],
    options: ReadOptions,
) -> Grid:
    """Variables over the same dimensions. Several are stacked along a last mode."""
    first = group[0]
    names = [variable.name for variable in group]
    check_dense((*first.array.shape, len(group)), "Select a part of it.")
    marks = Counter[str]()
    parts = [
        doubles(each.array[...], options.of_column(each.name), marks).transpose([*map(each.dims.index, first.dims)])
        for each in group
    ]
    modes = _modes(first, coordinates, others)
    dims = [mode.name for mode in modes]
    levels = [mode.level for mode in modes]
    positions = [mode.positions for mode in modes]
    time = next((k for k, mode in enumerate(modes) if mode.note), None)
    notes = [*(("Time", f"{mode.name}: {mode.note}") for mode in modes if mode.note), ("Values", listed(names))]
    is_stacked = len(group) > 1 or len(modes) == 1
    values = np.stack(parts, axis=-1) if is_stacked else parts[0]
    if is_stacked:
        positions = [*(at[..., None] for at in positions), _along(np.arange(len(names)), [None], [*first.dims, None])]
        dims.append(unused("variable", dims))
        levels.append(pd.Index(names, tupleize_cols=False))
    labels = Labels(tuple(dims), tuple(levels), unused("value" if len(names) > 1 else names[0], dims), time)

    def where(*at: int) -> str:
        return f"Variable {listed(names)}"

    def describe(*flat: int) -> str:
        at, k = divmod(flat[0], len(names))
        return f"Variable {names[k]!r} at {index_of(at, group[0].array.shape)}"

    along = None if time is None else (time,)
    grid = Grid(values, positions, labels.shape, labels, where, "mean", along, notes, describe=describe, marks=marks)
    about = tuple(Variable(str(each.name), str(each.attributes.get("units", ""))) for each in group)
    grid.columns = names
    grid.schema = Schema(len(dims) - 1 if is_stacked else None, about)
    return grid


def _weights_of(grid: Grid, dims: Sequence[Hashable], weights: NamedArray) -> np.ndarray:
    """Laid out as the values, whose variables have these dimensions."""
    if unknown := [name for name in weights.dims if name not in dims]:
        raise ValueError(f"The weights have the dimension {unknown[0]!r}, and {grid.columns[0]!r} has {listed(dims)}.")
    array = _along(doubles(np.ma.asarray(weights.array[...]), ReadOptions()), weights.dims, dims)
    return np.broadcast_to(array[..., None] if grid.values.ndim > len(dims) else array, grid.values.shape)


def measurements(
    variables: Sequence[NamedArray], attributes: Iterable[Mapping[Hashable, Any]], options: ReadOptions
) -> list[list[NamedArray]]:
    """The variables to fill, grouped by their dimensions. No value is read.

    `attributes` are those of every variable, coordinates included. A variable that the user names is always a value.
    """
    if options.categories:
        raise ValueError(f"{argument('categories')} names the columns of a table. Here, use {argument('kinds')}.")
    if options.index is not None:
        raise ValueError(f"{argument('index')} chooses the columns of a table. Here the dimensions are the labels.")
    known = {variable.name: variable for variable in variables}
    options.check_coded_columns(list(known))
    if unknown := [name for name in options.value or () if name not in known]:
        raise ValueError(f"There is no variable {unknown[0]!r} among {list(known)}.")
    described = _described(attributes)
    by_dims: dict[Hashable, list[NamedArray]] = {}
    for each in [known[name] for name in options.value] if options.value else variables:
        is_data = _why_passed(each, described) is None
        if 0 < len(set(each.dims)) == len(each.dims) and all(each.array.shape) and (is_data or options.value):
            by_dims.setdefault(frozenset(each.dims) if len(each.dims) < ORDERS[-1] else each.name, []).append(each)
    groups = sorted(by_dims.values(), key=lambda group: -len(group[0].dims))
    if not groups:
        raise ValueError(f"There is no array of numbers among {list(known)}.")
    return groups


def arrange(
    variables: Sequence[NamedArray],
    coordinates: Mapping[Hashable, pd.Index],
    attributes: Collection[Mapping[Hashable, Any]],
    options: ReadOptions,
    auxiliary: Sequence[NamedArray] = (),
) -> tuple[list[Grid], list[list[NamedArray]]]:
    """A grid for each group of `measurements`, and its variables. `auxiliary` are coordinates that are no variables."""
    weights = [each for each in (*variables, *auxiliary) if each.name == options.weights_name]
    if options.weights_name and not weights:
        raise ValueError(f"There is no variable {options.weights_name!r} among {[each.name for each in variables]}.")
    variables = [each for each in variables if each.name != options.weights_name]
    groups = measurements(variables, attributes, options)
    described = _described(attributes)
    if options.every_cell:
        if rivals := [group[0].name for group in groups[1:] if not set(group[0].dims) < set(groups[0][0].dims)]:
            raise ValueError(
                f"{listed([groups[0][0].name, *rivals])} have different dimensions, so they are several tensors. "
                f"Choose one with {argument('value')}, or use fill."
            )
        groups = groups[:1]
    grids = [_grid(group, coordinates, [*variables, *auxiliary], options) for group in groups]
    for grid, group in zip(grids, groups, strict=True) if weights else ():
        grid.weights = _weights_of(grid, group[0].dims, weights[0])
    used = {each.name for group in groups for each in group}
    others = [each for each in variables if each.name not in used and each.dims]
    grids[-1].other_holes = partial(_holes, [(each, _why_passed(each, described) or "not chosen") for each in others])
    return grids, groups


def by_variable(groups: Sequence[Sequence[NamedArray]], fills: Sequence[np.ndarray]) -> dict[Hashable, np.ndarray]:
    """The fill of each variable that has one, in its own order of dimensions."""
    found = {}
    for group, fill in zip(groups, fills, strict=True):
        stacked = fill.reshape(*group[0].array.shape, len(group))
        for k, each in enumerate(group):
            if not np.isnan(stacked[..., k]).all():
                found[each.name] = stacked[..., k].transpose([group[0].dims.index(dim) for dim in each.dims])
    return found
