"""xarray DataArrays and Datasets."""

from typing import Any

import numpy as np

from tc.core.limits import check_dense
from tc.tables.adapters.arrays import patched
from tc.tables.grid import Contents
from tc.tables.options import ReadOptions
from tc.tables.roles.geometry import NamedArray
from tc.tables.roles.variables import arrange, by_variable

_PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned")
_CODES = ("_FillValue", "missing_value")
_PACKED_RANGE = ("valid_range", "valid_min", "valid_max")


def variables_of(data: Any) -> tuple[list[NamedArray], list[Any]]:
    """The data variables, whose values are not yet read, and the attributes of all variables."""
    import xarray as xr

    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise ValueError(f"An xarray DataArray or Dataset is needed, not {type(data).__name__}.")
    is_array = isinstance(data, xr.DataArray)
    held = {data.name or "value": data} if is_array else dict(data.data_vars)
    # Decoding moves attributes to `encoding`. A lone DataArray is the user's choice, whatever it holds.
    about: dict[Any, Any] = {name: each.encoding | each.attrs for name, each in (held | dict(data.coords)).items()}
    if is_array:
        about = {name: {"units": str(each.get("units", "")).partition(" since ")[0]} for name, each in about.items()}
    return [NamedArray(name, tuple(each.dims), each, about[name]) for name, each in held.items()], list(about.values())


def auxiliary_of(data: Any) -> list[NamedArray]:
    """The coordinates that are not those of a dimension."""
    others = {name: each for name, each in data.coords.items() if name not in data.indexes and each.dims}
    return [
        NamedArray(name, tuple(each.dims), each.variable, each.encoding | each.attrs) for name, each in others.items()
    ]


def drop_packing(variable: Any, values: np.ndarray | None = None) -> None:
    """In place, unless it can hold these values. Saving would wrap those that it cannot."""
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", float))
    if stored.kind not in "iu" or variable.dtype.kind != "f":
        return
    if values is not None:
        packed = np.rint((values[~np.isnan(values)] - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1))
        codes = [code for key in _CODES for code in np.ravel(encoding.get(key, []))]
        ends = np.iinfo(stored)
        if ((ends.min <= packed) & (packed <= ends.max) & ~np.isin(packed, codes)).all():
            return
    variable.encoding = {key: item for key, item in encoding.items() if key not in (*_PACKING, *_CODES)}
    variable.attrs = {key: item for key, item in variable.attrs.items() if key not in _PACKED_RANGE}


def contents(data: Any, options: ReadOptions) -> Contents:
    import xarray as xr

    variables, attributes = variables_of(data)
    for each in variables:
        check_dense(each.array.shape, "Select a part of it, or chunk it with Dask.")
    variables = [each._replace(array=each.array.to_numpy()) for each in variables]
    grids, groups = arrange(variables, dict(data.indexes), attributes, options, auxiliary_of(data))

    def refilled(fills: list[np.ndarray]) -> Any:
        result = data.copy(deep=True)
        arrays = {variable.name: variable.array for variable in variables}
        for name, fill in by_variable(groups, fills).items():
            variable = (result[name] if isinstance(result, xr.Dataset) else result).variable
            variable.data = patched(arrays[name], fill)
            drop_packing(variable, fill)
        return result

    return Contents(grids, refilled)
