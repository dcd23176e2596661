"""`tc.complete`, `tc.fill` and `tc.draw`.

The layers above the core are imported when a call needs them, so that a program of tensors loads no code for tables.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from tc.core.errors import whole_number
from tc.core.limits import MAX_DRAWS
from tc.core.observations import Observations
from tc.core.options import Callback, SolverOptions
from tc.core.shards import is_dask_frame
from tc.fit import Fit
from tc.inputs import check_absent, in_memory, with_side
from tc.methods import ANNOTATED, check_options, check_sums, new_fit


def complete(
    data: Any,
    rank: int | Sequence[int] | None = None,
    *,
    method: str = "auto",
    missing: Sequence[float | str] | Mapping[Any, Any] | None = None,
    index: Any = None,
    value: Any = None,
    duplicates: str = "error",
    dates: str | None = None,
    categories: Any = False,
    weights: Any = None,
    side: Mapping[Any, Any] | None = None,
    absent: str | None = None,
    shape: Sequence[int] | None = None,
    seed: int = 0,
    max_iter: int | None = None,
    tol: float = 1e-13,
    callback: Callback | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Fit:
    """Complete a tensor from some of its entries.

    Args:
        data: Observations; an array in which NaN or masked entries are missing; a scipy sparse
            array, whose stored entries are the observed ones; or a table or xarray object, as for `fill`.
            A Dask DataFrame of integer coordinates and then a value is fitted on the current Client's cluster.
        rank: the rank to fit. For "auto" and "tt" it is an upper bound, and None sets no bound.
            "kronecker", "riemannian_gn" and "scaled_gd" also take a rank for each mode.
        method: "auto"; "cp", as in `decompose`; "tt" for a tensor train; or the paper's "kronecker",
            "standard", "unfolding" or "exact".
        missing: numbers or words that mean a value is missing.
        index, value: a table's label and value columns. None works them out.
        duplicates, dates, categories: as for `fill`.
        weights, side, absent: as for `decompose`. They are for "auto" and "cp".
        shape: of a Dask DataFrame's tensor. None takes the least that holds its coordinates.
        seed: the same seed gives the same result.
        max_iter: the most sweeps. None is the method's own limit.
        tol: stop below this relative residual on the observed entries. 0 never does.
        callback: `callback(iteration, model)` after each sweep, off the clock. True stops the fit.
        n_threads: None uses every core. The result does not depend on it.
        progress: show a progress line on standard error, if that is a terminal or a notebook.
        **options: the method's own, listed in docs/reference/api.md.

    Bad input raises ValueError. A fit that should not be trusted warns with CompletionWarning.
    """
    check_options(method, options)
    solver = SolverOptions.of(method, rank, seed, max_iter, tol, callback, n_threads, progress, **options)
    said = {"index": index, "value": value, "missing": missing, "dates": dates, "weights": weights, "absent": absent}
    said = {name: given for name, given in said.items() if given is not None}
    if duplicates != "error" or categories is not False:
        said |= {"duplicates": duplicates, "categories": categories}
    obs = _observations(data, shape, method, said, side)
    if method in ANNOTATED:
        check_absent(obs, options.get("loss"))
    return new_fit(obs, solver)


def _observations(data: Any, shape: Any, method: str, said: dict[str, Any], side: Any) -> Observations:
    """`said` has the arguments about reading the data that differ from their defaults."""
    if shape is not None and not is_dask_frame(data):
        raise ValueError(
            "shape is for a Dask DataFrame. For a list of entries, use tc.Observations(indices, values, shape)."
        )
    if isinstance(data, Observations) and not said:
        return with_side(data, side, may_grow=True)
    from tc.tables.options import ReadOptions

    options = ReadOptions.of(**said, every_cell=True, high_order=method == "tt")
    if not is_dask_frame(data):
        return in_memory(data, options, side)
    if options.weights is not None or side is not None or options.absent == "zero":
        raise ValueError("Weights, side data and absent zeros need the entries in memory. Pass data.compute().")
    from tc.tables.dask.coordinates import distributed_frame

    check_sums(method)
    return distributed_frame(data, options, shape)


def fill(
    data: Any,
    index: Any = None,
    *,
    value: Any = None,
    missing: Sequence[float | str] | Mapping[Any, Any] | None = None,
    keep_empty: bool | None = None,
    duplicates: str = "error",
    dates: str | None = None,
    model: Fit | None = None,
    categories: Any = False,
    kinds: Mapping[Any, str] | None = None,
    relations: bool = True,
    max_gap: Any = None,
    limit_area: str | None = None,
    **arguments: Any,
) -> Any:
    """A copy of the data with its holes filled: the same type, shape, labels, order and dtypes.

    Args:
        data: a numpy or masked array; a pandas, polars or Arrow table or series; an xarray DataArray or Dataset.
            A Dask DataFrame or a chunked xarray object is fitted now on a sample, and filled when it is computed.
        index: a table's label and time columns. None works them out, and [] makes each row a sample.
        value: the columns or variables to fill. None takes all that hold measurements.
        missing: numbers or words that mean a value is missing, besides NaN and null; or {column: such a list}.
        keep_empty: True leaves every series that has no observation at all, and False guesses every hole. None leaves
            an empty column among others in different units, and a column's holes where it seems not to apply.
        duplicates: "mean" fits the mean of rows that have the same labels, which are otherwise refused.
        dates: "dmy" or "mdy", for text such as 01/02/2024.
        model: a fit of other data with the same variables. It fills this data, and nothing is fitted.
        categories: also fill the columns of text and booleans: True, or a list of them. They inform the numbers anyway.
        kinds: {column: "number", "category", "state" or "angle"}. The kinds of other columns are worked out.
        relations: keep the orders and sums that all observed rows obey.
        max_gap: leave longer gaps whole: a count of steps, or a duration such as "3h".
        limit_area: "inside" fills only between each series' first and last reading.
        **arguments: those of `complete`, such as rank, weights, side and seed.

    An integer column is filled with whole numbers. Bad input raises ValueError, and a result that should not be
    trusted warns with CompletionWarning.
    """
    from tc.fill_containers import filled, request_of

    request = request_of(
        index=index,
        value=value,
        missing=missing,
        keep_empty=keep_empty,
        duplicates=duplicates,
        dates=dates,
        model=model,
        categories=categories,
        kinds=kinds,
        relations=relations,
        max_gap=max_gap,
        limit_area=limit_area,
        **arguments,
    )
    return filled(data, request)


def draw(data: Any, count: int = 5, **arguments: Any) -> list[Any]:
    """Several copies of the data, whose holes are drawn at random: multiple imputation.

    Run an analysis on each copy, and pool the results. Their spread shows what the holes leave uncertain.

    Args:
        data: as for `fill`, but in memory.
        count: of the copies, at most 1,000.
        **arguments: those of `fill`. The same seed gives the same draws.
    """
    from tc.fill_containers import drawn, request_of

    return drawn(data, request_of(**arguments), whole_number("count", count, 1, MAX_DRAWS))
