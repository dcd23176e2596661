"""Data that goes with a tensor, lined up with its cells and labels: weights, side data and new slices."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from tc.core.errors import argument, listed
from tc.core.observations import Observations, coordinates_of, locate, mode_name
from tc.core.shards import is_dask_frame
from tc.tables.adapters import library_of
from tc.tables.grid import Grid, doubles
from tc.tables.labels import Labels, labels_of, positions
from tc.tables.long import flat
from tc.tables.options import ReadOptions
from tc.tables.tensors import is_list_of_entries, observations_of, observed, tensor_grid

READING = ("index", "value", "missing", "duplicates", "dates")


def weighted_observations(data: Any, weights: Any, reading: Mapping[str, Any]) -> tuple[Observations, Any]:
    """The observations, and their weights in a form that needs no labels."""
    if unknown := [name for name in reading if name not in READING]:
        raise ValueError(f"Unknown argument {unknown[0]!r}. Those about reading the data are {listed(READING)}.")
    if is_dask_frame(data):
        raise ValueError("A decomposition needs the entries in memory. Pass data.compute().")
    options = ReadOptions.of(**reading, every_cell=True)
    if isinstance(weights, str):
        data, weights = _without_column(data, weights)
    if weights is None or isinstance(weights, Observations) or is_list_of_entries(data):
        return observations_of(data, options), weights
    grid = tensor_grid(data, options)
    obs = observed(grid)
    try:
        array = doubles(np.ma.asarray(_in_order_of(data, weights, grid)), ReadOptions())
    except ValueError as error:
        raise ValueError(f"The weights cannot be used. {error}") from None
    laid_out = _laid_out(array, grid) if grid.labels else None
    if laid_out is None:
        return obs, array
    laid_out = np.where(np.isnan(grid.values), np.nan, laid_out)
    is_bad = ~np.isnan(grid.values) & ~(np.isfinite(laid_out) & (laid_out >= 0))
    if is_bad.any():
        at = int(np.argmax(is_bad))
        raise ValueError(
            f"{grid.place(at)}: the weight is {laid_out.flat[at]}. Weights must be finite and not negative."
        )
    return obs, observed(replace(grid, values=laid_out, duplicates="mean"))


def split_weights(obs: Observations, name: str) -> tuple[Observations, Observations]:
    """Of a file that was read with its weights as one more variable: the other variables, and their weights."""
    labels = labels_of(obs)
    variables = labels.levels[-1]
    if name not in variables or len(variables) < 2:
        raise ValueError(
            f"The weights {name!r} were not read as values beside the data's. Check the name, or give the label "
            f"columns with {argument('index')}."
        )
    indices = obs.indices.copy()
    column = variables.get_loc(name)
    is_weight = indices[:, -1] == column
    cells = indices[~is_weight]
    of_rows = locate(obs, np.column_stack([cells[:, :-1], np.full(len(cells), column)]))
    if (of_rows < 0).any():
        cell = ", ".join(labels.slice_name(k, i) for k, i in enumerate(cells[np.argmax(of_rows < 0), :-1]))
        raise ValueError(f"({cell}) has a value and no weight.")
    cells[:, -1] -= cells[:, -1] > column
    labels = replace(labels, schema=None).with_level(obs.order - 1, variables.delete(column))
    if len(variables) == 2:
        cells = cells[:, :-1]
        labels = Labels(labels.names[:-1], labels.levels[:-1], labels.levels[-1][0], labels.time)
    data = Observations(cells, obs.values[~is_weight], labels.shape)
    data.labels = labels
    return data, Observations(cells, obs.values[of_rows], labels.shape)


def _without_column(data: Any, name: str) -> tuple[Any, np.ndarray]:
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame) or name not in frame.columns:
        raise ValueError(f"weights={name!r} names no column of the data.")
    return frame.drop(name).to_native(), frame[name].to_numpy()[:, None]


def _in_order_of(data: Any, weights: Any, grid: Grid) -> Any:
    """Weights that have labels are matched by them."""
    if library_of(data) == library_of(weights) == "xarray":
        like = data if hasattr(data, "dtype") else data[grid.columns[0]]
        if unknown := [name for name in weights.dims if name not in like.dims]:
            raise ValueError(f"They have the dimension {unknown[0]!r}, and the data has {listed(like.dims)}.")
        aligned = weights.reindex_like(like).broadcast_like(like).transpose(*like.dims).to_numpy()
        return aligned.reshape(aligned.shape + (1,) * (grid.values.ndim - aligned.ndim))
    if not (isinstance(data, pd.DataFrame | pd.Series) and isinstance(weights, pd.DataFrame | pd.Series)):
        return weights
    if isinstance(weights, pd.Series) and len(grid.columns) > 1 and set(grid.columns) <= set(weights.index):
        return weights[list(grid.columns)].to_numpy(float, na_value=np.nan)
    if not weights.index.equals(data.index):
        weights = weights.reindex(data.index)
    if isinstance(weights, pd.DataFrame) and set(grid.columns) <= set(weights.columns):
        weights = weights[list(grid.columns)]
    return weights.to_numpy(float, na_value=np.nan).reshape(len(weights), -1)


def _laid_out(weights: np.ndarray, grid: Grid) -> np.ndarray | None:
    """In the layout of the container's values, or None if they are meant for the tensor's own."""
    shape = grid.values.shape
    if weights.ndim == 1 and shape[1:] == (1,):
        weights = weights[:, None]
    if weights.ndim <= len(shape) and all(
        n in (1, full) for n, full in zip(weights.shape[::-1], shape[::-1], strict=False)
    ):
        return np.broadcast_to(weights, shape)
    is_known = ~np.isnan(grid.values)
    if weights.size != len(weights) or len(weights) != np.count_nonzero(is_known):
        return None
    laid_out = np.full(shape, np.nan)
    laid_out[is_known] = weights.ravel()
    return laid_out


def side_matrix(side: Any, obs: Observations, mode: int) -> Any:
    """With a row for each slice of the mode. The rows of a frame are matched by their labels, if both have any."""
    library = library_of(side)
    if library is None:
        return side
    labels = labels_of(obs)
    name = labels.names[mode]
    if library == "xarray":
        side = (side.transpose(name, ...) if name in side.dims and hasattr(side, "dtype") else side).to_pandas()
    frame = side.to_frame() if isinstance(side, pd.Series) else side if library in ("pandas", "xarray") else flat(side)
    if name in frame.columns:
        frame = frame.set_index(name)
    about = f"The side data of {mode_name(obs, mode)}"
    if words := [column for column, kind in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]:
        raise ValueError(f"{about} has the column {words[0]!r}, which does not hold numbers. Encode it, or drop it.")
    matrix = frame.to_numpy(float, na_value=np.nan)
    level = labels.levels[mode]
    is_unlabelled = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if is_unlabelled or not obs.labels or (isinstance(level, pd.RangeIndex) and frame.index.dtype.kind not in "iu"):
        return matrix
    return matrix[_rows_of_slices(frame.index, level, about)]


def _rows_of_slices(rows: pd.Index, level: pd.Index, about: str) -> np.ndarray:
    slices = positions(level, pd.Series(rows.to_flat_index()))
    if (slices < 0).any():
        raise ValueError(
            f"{about} has rows for {listed(rows[slices < 0].tolist())}, which are not in the data. Drop them, or "
            "add them to the data with missing values."
        )
    counts = np.bincount(slices, minlength=len(level))
    if (counts > 1).any():
        raise ValueError(f"{about} has several rows for {listed(level[counts > 1].tolist())}. Keep one of each.")
    if (counts == 0).any():
        raise ValueError(
            f"{about} has no rows for {listed(level[counts == 0].tolist())}. Add them, with missing values."
        )
    return np.argsort(slices)


def new_slices(new: Observations, old: Observations, mode: int) -> tuple[np.ndarray, pd.Index]:
    """The (m, d) cells of new data in the old data's modes and labels, but for one mode. Also that mode's labels."""
    known = labels_of(old)
    given = labels_of(new)
    names = list(given.names)
    levels = list(given.levels)
    columns = list(coordinates_of(new))
    if new.order == old.order - 1:  # one slice
        names.insert(mode, known.names[mode])
        levels.insert(mode, pd.RangeIndex(1))
        columns.insert(mode, np.zeros(len(new), np.intp))
    if len(names) != old.order:
        raise ValueError(f"The new data has {new.order} modes, and the model {old.order}.")
    sources = [*map(names.index, known.names)] if set(names) == set(known.names) else range(old.order)
    indices = np.empty((len(new), old.order), np.intp)
    for k, source in enumerate(sources):
        indices[:, k] = columns[source]
        if k != mode:
            by_label = bool(old.labels and new.labels)
            indices[:, k] = _slices(levels[source], known.levels[k], by_label, mode_name(old, k))[indices[:, k]]
    return indices, levels[sources[mode]]


def _slices(given: pd.Index, known: pd.Index, by_label: bool, name: Hashable) -> np.ndarray:
    """Where each slice of the new data is among the model's."""
    if not by_label or (isinstance(given, pd.RangeIndex) and given.start == 0 and not isinstance(known, pd.RangeIndex)):
        if len(given) != len(known):
            raise ValueError(f"The new data has {len(given):,} slices along {name}, and the model {len(known):,}.")
        return np.arange(len(known))
    found = positions(known, pd.Series(given))
    if (found < 0).any():
        raise ValueError(f"The model does not know {listed(given[found < 0].tolist())} along {name}.")
    return found
