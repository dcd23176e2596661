"""An adapter for each library's containers. A library is imported only if the user's object is from it."""

from importlib import import_module
from typing import Any

from tc.tables.grid import Contents
from tc.tables.libraries import library_of
from tc.tables.options import ReadOptions
from tc.tables.weights import weigh

_ADAPTERS = {"pandas": "frames", "polars": "arrow", "pyarrow": "arrow", "narwhals": "arrow", "xarray": "datasets"}


def unpack(data: Any, options: ReadOptions) -> Contents:
    library = library_of(data)
    kind = type(data)
    # Anything with __array__ would pass for a matrix, and a table of coordinates is none.
    if kind.__module__.startswith("dask") and kind.__name__ != "Array":
        raise ValueError(
            f"A Dask {kind.__name__} is not read here. Pass data.compute(), which is a pandas one. "
            "tc.fill and tc.complete take a Dask DataFrame."
        )
    if library is None and any(hasattr(kind, name) for name in ("columns", "__dataframe__", "__arrow_c_stream__")):
        raise ValueError(f"A {kind.__module__}.{kind.__name__} is not read. Convert it to pandas, polars or Arrow.")
    contents = import_module(f"tc.tables.adapters.{_ADAPTERS.get(library or '', 'arrays')}").contents(data, options)
    weigh(contents.grids, options, data)
    return contents
