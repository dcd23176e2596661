"""Plain and masked arrays."""

from collections import Counter
from typing import Any

import numpy as np

from tc.tables.grid import Contents, Grid, as_type, doubles
from tc.tables.options import ReadOptions


def patched(array: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """A copy of the same type, with the fill's values wherever it has one."""
    copy = array.copy(order="K")
    changed = ~np.isnan(fill)
    np.asarray(np.ma.getdata(copy))[changed] = as_type(fill[changed], array.dtype)
    if isinstance(copy, np.ma.MaskedArray) and copy.mask.ndim:
        np.ma.getmaskarray(copy)[changed] = False  # assigning values would leave a hard mask in place
    return copy


def contents(data: Any, options: ReadOptions) -> Contents:
    options.refuse_columns("an array")
    array = data if isinstance(data, np.ndarray) else np.asarray(data)
    if array.ndim == 0:
        raise ValueError(f"An array, a table or an xarray object is needed, not {type(data).__name__}.")
    marks = Counter[str]()
    values = doubles(array, options, marks)
    if values.ndim == 1:
        values = values[:, None]
    grid = Grid.of_array(values)
    grid.marks = marks

    def refilled(fills: list[np.ndarray]) -> Any:
        result = patched(array, fills[0].reshape(array.shape))
        return type(data)(result.tolist()) if type(data) in (list, tuple) else result

    return Contents([grid], refilled)
