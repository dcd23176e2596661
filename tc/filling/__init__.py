"""`tc.fill` and `tc.draw`: the user's own container, with its holes filled."""

from collections.abc import Mapping, Sequence
from typing import Any

from scipy import sparse

from tc.containers.adapters import library_of
from tc.containers.grid import Reading
from tc.errors import argument, one_of, whole_number
from tc.filling.grids import Request, check_drawing, drawn, filled
from tc.filling.later import Learnt
from tc.filling.max_gap import checked_gap
from tc.fit import Fit
from tc.observations import Observations
from tc.sharded import is_dask_frame


def _is_lazy(data: Any) -> bool:
    return is_dask_frame(data) or (library_of(data) == "xarray" and bool(getattr(data, "__dask_graph__", dict)()))


def _question(
    data: Any,
    index: Any = None,
    value: Any = None,
    missing: Sequence[float | str] | None = None,
    keep_empty: bool = False,
    duplicates: str = "error",
    dates: str | None = None,
    model: Fit | None = None,
    categories: Any = False,
    max_gap: Any = None,
    **arguments: Any,
) -> tuple[Reading, Request]:
    """The arguments of `fill`, checked."""
    if isinstance(data, Observations) or sparse.issparse(data):
        raise ValueError("A list of entries has no holes to fill. Use tc.complete(data), then fill() or predict().")
    reading = Reading(index, value, missing, duplicates, dates, categories=categories)
    for name, default in (("kinds", None), ("relations", True)):  # options of `auto`, which other methods lack
        if arguments.get(name, ...) is default:
            del arguments[name]
    learnt = Learnt.of(model, arguments, reading.all_categories or bool(reading.categories))
    return reading, Request(
        one_of("keep_empty", keep_empty, (True, False)), arguments, learnt, True, checked_gap(max_gap)
    )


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
    categories: Any = False,
    kinds: Mapping[Any, str] | None = None,
    relations: bool = True,
    max_gap: Any = None,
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
        categories: also fill the columns of text and booleans: True, or a list of them. They inform the numbers anyway.
        kinds: {column: "number", "category", "state" or "angle"}. The kinds of other columns are worked out.
        relations: keep the orders and sums that all observed rows obey.
        max_gap: leave longer gaps whole: a count of steps, or a duration such as "3h".
        **arguments: those of `complete`, such as rank and seed.

    An integer column is filled with whole numbers. Bad input raises ValueError, and a result that should not be
    trusted warns with CompletionWarning.
    """
    said = index, value, missing, keep_empty, duplicates, dates, model, categories, max_gap
    reading, request = _question(data, *said, kinds=kinds, relations=relations, **arguments)
    if is_dask_frame(data):
        from tc.filling.dask_frames import filled_frame

        return filled_frame(data, reading, request)[0]
    if _is_lazy(data):
        from tc.filling.dask_arrays import filled_arrays

        return filled_arrays(data, reading, request)
    return filled(data, reading, request)


def draw(data: Any, count: int = 5, **arguments: Any) -> list[Any]:
    """Several copies of the data, whose holes are drawn at random: multiple imputation.

    Run an analysis on each copy, and pool the results. Their spread shows what the holes leave uncertain.

    Args:
        data: as for `fill`, but in memory.
        count: of the copies.
        **arguments: those of `fill`. The same seed gives the same draws.
    """
    count, (reading, request) = whole_number("count", count, 1), _question(data, **arguments)
    if _is_lazy(data):
        raise ValueError(
            f"Draws are made in memory. Pass data.compute(), or draw from each part with {argument('model')}."
        )
    check_drawing(request)
    return drawn(data, reading, request, count)
