"""`tc.fill`: the user's own container, with its holes filled."""

from collections.abc import Sequence
from typing import Any

from scipy import sparse

from tc.containers.adapters import library_of
from tc.containers.grid import Reading
from tc.errors import one_of
from tc.filling.grids import Request, filled
from tc.filling.later import Learnt
from tc.fit import Fit
from tc.observations import Observations
from tc.sharded import is_dask_frame


def fill(
    data: Any,
    index: Any = None,
    *,
    value: Any = None,
    missing: Sequence[float | str] | None = None,
    keep_empty: bool = False,
    duplicates: str = "error",
    dates: str | None = None,
    model: Fit | None = None,
    **arguments: Any,
) -> Any:
    """A copy of the data with its holes filled: the same type, shape, labels, order and dtypes.

    Args:
        data: a numpy or masked array; a pandas, polars or Arrow table or series; an xarray DataArray or Dataset.
            A Dask DataFrame or a chunked xarray object is fitted now on a sample, and filled when it is computed.
        index: a table's label and time columns. None works them out, and [] makes each row a sample.
        value: the columns or variables to fill. None takes all that hold measurements.
        missing: numbers or words that mean a value is missing, besides NaN and null.
        keep_empty: leave a series that has no observation at all as it is, where it would be guessed.
        duplicates: "mean" fits the mean of rows that have the same labels, which are otherwise refused.
        dates: "dmy" or "mdy", for text such as 01/02/2024.
        model: a fit of other data with the same variables. It fills this data, and nothing is fitted.
        **arguments: those of `complete`, such as rank and seed.

    An integer column is filled with whole numbers. Bad input raises ValueError, and a result that should not be
    trusted warns with CompletionWarning.
    """
    if isinstance(data, Observations) or sparse.issparse(data):
        raise ValueError("A list of entries has no holes to fill. Use tc.complete(data), then fill() or predict().")
    reading = Reading(index, value, missing, duplicates, dates)
    request = Request(one_of("keep_empty", keep_empty, (True, False)), arguments, Learnt.of(model, arguments))
    if is_dask_frame(data):
        from tc.filling.dask_frames import filled_frame

        return filled_frame(data, reading, request)[0]
    if library_of(data) == "xarray" and getattr(data, "__dask_graph__", dict)():
        from tc.filling.dask_arrays import filled_arrays

        return filled_arrays(data, reading, request)
    return filled(data, reading, request)
