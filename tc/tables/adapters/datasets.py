"""xarray DataArrays and Datasets."""

from typing import Any

import numpy as np

from tc.core.limits import check_dense
from tc.tables.adapters.arrays import patched
from tc.tables.grid import Contents
from tc.tables.options import ReadOptions
from tc.tables.roles.variables import NamedArray, arrange, by_variable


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


def contents(data: Any, options: ReadOptions) -> Contents:
    import xarray as xr

    variables, attributes = variables_of(data)
    for each in variables:
        check_dense(each.array.shape, "Select a part of it, or chunk it with Dask.")
    variables = [each._replace(array=each.array.to_numpy()) for each in variables]
    grids, groups = arrange(variables, dict(data.indexes), attributes, options)

    def refilled(fills: list[np.ndarray]) -> Any:
        result = data.copy(deep=True)
        arrays = {variable.name: variable.array for variable in variables}
        for name, fill in by_variable(groups, fills).items():
            (result[name] if isinstance(result, xr.Dataset) else result).variable.data = patched(arrays[name], fill)
        return result

    return Contents(grids, refilled)
