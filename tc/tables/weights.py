"""The caller's weights, lined up with the values that they belong to."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from tc.core.errors import argument, listed
from tc.core.limits import shape_text
from tc.core.observations import Observations, locate
from tc.tables.grid import Grid, doubles
from tc.tables.libraries import library_of
from tc.tables.options import ReadOptions


def _checked(weights: np.ndarray, values: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
    """Both have one shape. The weights of the holes are not looked at, and become 0."""
    weights = np.where(np.isnan(values), 0, weights)
    is_valid = np.isfinite(weights) & (weights >= 0)
    if not is_valid.all():
        at = int(np.argmin(is_valid))
        where = place(at)
        subject = f"The weight at {where.removeprefix('cell ')}" if where.startswith("cell") else f"{where}: the weight"
        raise ValueError(f"{subject} is {weights.flat[at]}. Weights must be finite and not negative.")
    if not weights.any():
        raise ValueError("The weights of all entries are 0.")
    return weights


def _numbers(weights: Any) -> np.ndarray:
    try:
        return doubles(np.ma.asarray(weights), ReadOptions())
    except ValueError as error:
        raise ValueError(f"The weights cannot be used. {error}") from None


def _broadcasts(array: np.ndarray, shape: Sequence[int]) -> bool:
    sizes = zip(array.shape[::-1], shape[::-1], strict=False)
    return array.ndim <= len(shape) and all(size in (1, full) for size, full in sizes)


def _at_cells(options: ReadOptions, cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """For (m, d) cells, from weights that are laid out as the tensor is, or that are one for each cell."""
    weights = options.weights
    if sparse.issparse(weights):
        stored = weights.tocoo()
        weights = Observations(np.array(stored.coords).T, stored.data, stored.shape)
    if isinstance(weights, Observations):
        if weights.shape != shape:
            raise ValueError(f"The weights have shape {weights.shape}, and the data {shape}.")
        return np.append(weights.values, np.nan)[locate(weights, cells)]
    array = _numbers(weights)
    is_per_entry = array.shape == (len(cells),)
    if options.absent == "zero" and not is_per_entry:
        raise ValueError(
            f"With {argument('absent', 'zero')} the zeros have a weight of 1, so give one weight for each of the "
            f"{len(cells):,} listed entries, and not an array of shape {array.shape}."
        )
    if options.absent != "zero" and _broadcasts(array, shape):
        array = array.reshape((1,) * (len(shape) - array.ndim) + array.shape)
        index = tuple(column if size > 1 else 0 for column, size in zip(cells.T, array.shape, strict=True))
        return np.broadcast_to(array[index], len(cells))
    if not is_per_entry:
        raise ValueError(
            f"The weights have shape {array.shape}. They must broadcast to the data's {shape_text(shape)}, "
            f"or be one for each of its {len(cells):,} entries."
        )
    return array


def weights_at(
    cells: np.ndarray, values: np.ndarray, shape: tuple[int, ...], options: ReadOptions
) -> np.ndarray | None:
    """Of a list of entries, checked."""
    if options.weights is None:
        return None
    return _checked(_at_cells(options, cells, shape), values, lambda at: f"cell {tuple(cells[at].tolist())}")


def _in_order_of(data: Any, weights: Any, grid: Grid) -> Any:
    """Weights that have labels are matched by them."""
    if library_of(data) == library_of(weights) == "xarray":
        like = data if hasattr(data, "dtype") else data[grid.columns[0]]
        if unknown := [name for name in weights.dims if name not in like.dims]:
            raise ValueError(f"The weights have the dimension {unknown[0]!r}, and the data has {listed(like.dims)}.")
        aligned = weights.reindex_like(like).broadcast_like(like).transpose(*like.dims).to_numpy()
        return aligned.reshape(aligned.shape + (1,) * (grid.values.ndim - aligned.ndim))
    if not library_of(data) == library_of(weights) == "pandas":
        return weights
    if weights.ndim == 1 and len(grid.columns) > 1 and set(grid.columns) <= set(weights.index):
        return weights[list(grid.columns)].to_numpy(float, na_value=np.nan)
    if not weights.index.equals(data.index):
        weights = weights.reindex(data.index)
    if weights.ndim == 2 and set(grid.columns) <= set(weights.columns):
        weights = weights[list(grid.columns)]
    return weights.to_numpy(float, na_value=np.nan).reshape(len(weights), -1)


def _laid_out(options: ReadOptions, grid: Grid) -> np.ndarray:
    """Weights may be in the layout of the container, in that of the tensor, or one for each entry."""
    shape = grid.values.shape
    if not (sparse.issparse(options.weights) or isinstance(options.weights, Observations)):
        array = _numbers(options.weights)
        if array.ndim == 1 and shape[1:] == (1,):
            array = array[:, None]
        if _broadcasts(array, shape):
            return np.broadcast_to(array, shape)
    flat = grid.placed(~np.isnan(grid.values))
    laid_out = np.zeros(shape)
    laid_out.flat[flat] = _at_cells(options, grid.cells(flat), grid.shape)
    return laid_out


def weigh(grids: Sequence[Grid], options: ReadOptions, data: Any = None) -> None:
    """Give each grid its weights, in place. Those of a named column or variable are there already."""
    for grid in () if options.weights is None else grids:
        if grid.weights is None:
            grid.weights = _laid_out(replace(options, weights=_in_order_of(data, options.weights, grid)), grid)
        grid.weights = _checked(grid.weights, grid.values, grid.place)
