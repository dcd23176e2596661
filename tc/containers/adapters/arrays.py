"""Plain and masked arrays."""

from typing import Any

import numpy as np

from tc.containers.grid import Contents, Grid, Reading, as_type


def real(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "biufO":
        try:
            return values.astype(np.float64, copy=False)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Values must be real numbers: {error}.") from None
    example = f" such as {values.flat[0]}" if values.size else ""
    raise ValueError(f"Values must be real numbers, not {values.dtype}{example}.")


def doubles(array: np.ndarray, reading: Reading) -> np.ndarray:
    """With NaN for all that is missing. This may be the caller's own array, so it is never written to."""
    data = np.asarray(np.ma.getdata(array))
    if np.ma.is_masked(array):
        values, known = np.full(data.shape, np.nan), ~np.ma.getmaskarray(array)
        values[known] = real(data[known])
        return reading.blanked(values)
    return reading.blanked(real(data))


def patched(array: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """A copy of the same type, with the fill's values wherever it has one."""
    copy, changed = array.copy(order="K"), ~np.isnan(fill)
    np.asarray(np.ma.getdata(copy))[changed] = as_type(fill[changed], array.dtype)
    if isinstance(copy, np.ma.MaskedArray) and copy.mask.ndim:
        np.ma.getmaskarray(copy)[changed] = False  # assigning values would leave a hard mask in place
    return copy


def contents(data: Any, reading: Reading) -> Contents:
    reading.refuse_columns("an array")
    array = data if isinstance(data, np.ndarray) else np.asarray(data)
    if array.ndim == 0:
        raise ValueError(f"An array, a table or an xarray object is needed, not {type(data).__name__}.")
    values = doubles(array, reading)
    if values.ndim == 1:
        values = values[:, None]
    grid = Grid(values, np.indices(values.shape, np.int32, sparse=True), values.shape)

    def refilled(fills: list[np.ndarray]) -> Any:
        result = patched(array, fills[0].reshape(array.shape))
        return type(data)(result.tolist()) if type(data) in (list, tuple) else result

    return Contents([grid], refilled)
