"""xarray DataArrays and Datasets."""

from typing import Any

import numpy as np

from tc.containers.adapters.arrays import patched
from tc.containers.grid import Contents, Reading
from tc.containers.schema.variables import Variable, arrange, by_variable
from tc.limits import check_dense


def contents(data: Any, reading: Reading) -> Contents:
    import xarray as xr

    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise ValueError(f"An xarray DataArray or Dataset is needed, not {type(data).__name__}.")
    is_array = isinstance(data, xr.DataArray)
    held = {data.name or "value": data} if is_array else dict(data.data_vars)
    for each in held.values():
        check_dense(each.shape, "Select a part of it.")
    # Decoding moves attributes to `encoding`. A lone DataArray is the user's choice, whatever it holds.
    about: dict[Any, Any] = {
        name: {} if is_array else each.encoding | each.attrs for name, each in (held | dict(data.coords)).items()
    }
    variables = [Variable(name, tuple(each.dims), each.to_numpy(), about[name]) for name, each in held.items()]
    grids, groups = arrange(variables, dict(data.indexes), about.values(), reading)

    def refilled(fills: list[np.ndarray]) -> Any:
        result, arrays = data.copy(deep=True), {variable.name: variable.array for variable in variables}
        for name, fill in by_variable(groups, fills).items():
            (result if is_array else result[name]).variable.data = patched(arrays[name], fill)
        return result

    return Contents(grids, refilled)
