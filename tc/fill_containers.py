"""`fill` and `draw` on a whole container: from the arguments to a request, and from the grids' fills back."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from tc.core.errors import argument, one_of, phrase
from tc.core.kernels.threads import thread_pool
from tc.core.observations import Observations, locate
from tc.core.options import SolverOptions
from tc.core.shards import is_dask_frame
from tc.fill_grids import FilledBlock, check_tensors, fill_job, fill_lazily, jobs_of
from tc.fit import Fit, imputation_of
from tc.inputs import rows_of
from tc.methods import check_options
from tc.tables.adapters import unpack
from tc.tables.later import EarlierFit
from tc.tables.libraries import library_of
from tc.tables.max_gap import checked_gap
from tc.tables.options import ReadOptions
from tc.tables.request import FILLING_OPTIONS, Request


def request_of(
    index: Any = None,
    value: Any = None,
    missing: Any = None,
    keep_empty: bool | None = None,
    duplicates: str = "error",
    dates: str | None = None,
    model: Fit | None = None,
    categories: Any = False,
    kinds: Mapping[Any, str] | None = None,
    relations: bool = True,
    max_gap: Any = None,
    limit_area: str | None = None,
    weights: Any = None,
    side: Any = None,
    **arguments: Any,
) -> Request:
    """The arguments of `tc.fill`, checked."""
    if kinds is not None:  # these two are options of `auto`, which other methods lack
        arguments["kinds"] = kinds
    if relations is not True:
        arguments["relations"] = relations
    read = ReadOptions.of(index, value, missing, duplicates, dates, categories, weights=weights)
    solver = SolverOptions.of(**arguments)
    check_options(solver.method, solver.of_method)
    request = Request(
        read,
        solver,
        keep_empty=one_of("keep_empty", keep_empty, (None, True, False)),
        max_gap=checked_gap(max_gap),
        limit_area=one_of("limit_area", limit_area, (None, "inside")),
        side=side,
    )
    if model is None:
        return request
    earlier = _earlier_fit(model)
    _refuse_new_fit(request)
    if read.all_categories or read.categories:
        earlier = earlier.with_evidence()
    return replace(request, read=earlier.read_options(read), earlier=earlier)


def _earlier_fit(model: Any) -> EarlierFit:
    if not isinstance(model, Fit):
        raise ValueError(f"model must be a fit from tc.complete or tc.load, not {type(model).__name__}.")
    imputation = imputation_of(model)
    if imputation is None or imputation.ensemble is None:
        again = phrase(python="tc.complete(data)", command="fill --save")
        raise ValueError(
            f"This {argument('model')} cannot fill other data. That takes a fit of the method auto, run to its end "
            f"on one machine, with no tensor train and in model format 5 or later. Fit again with {again}."
        )
    return EarlierFit.of(imputation.parameters(), model.observations)


def _refuse_new_fit(request: Request) -> None:
    solver = request.solver
    defaults = vars(SolverOptions())
    asked = [name for name in ("method", "rank", "max_iter", "tol", "callback") if vars(solver)[name] != defaults[name]]
    asked += [name for name in solver.of_method if name not in FILLING_OPTIONS]
    asked += [name for name, given in (("weights", request.read.weights), ("side", request.side)) if given is not None]
    if asked:
        raise ValueError(f"{argument(asked[0])} is for a new fit, and {argument('model')} fits nothing. Drop one.")


def filled(data: Any, request: Request) -> Any:
    _refuse_entries(data)
    if request.is_annotated and (is_dask_frame(data) or _is_chunked(data)):
        raise ValueError("Weights and side data need the data in memory. Pass data.compute().")
    if is_dask_frame(data):
        from tc.tables.dask.frames import LazyFrame

        return fill_lazily(LazyFrame(data, request.read), request)[0]
    if _is_chunked(data):
        from tc.tables.dask import arrays

        if arrays.is_ragged(data, request.read):  # its series lie in no regular blocks
            return filled(data.compute(), request).chunk(data.chunksizes)
        groups = arrays.groups_of(data, request.read)
        check_tensors(len(groups), request)
        fills = [fill_lazily(arrays.LazyStack(data, group, request.read), request)[0] for group in groups]
        return arrays.refilled(data, groups, fills)
    request = replace(request, rows=rows_of(data))
    grids, refilled = unpack(data, request.read)
    return refilled([fill_job(job, request)[0] for job in jobs_of(grids, request)])


def drawn(data: Any, request: Request, count: int) -> list[Any]:
    _refuse_entries(data)
    if is_dask_frame(data) or _is_chunked(data):
        raise ValueError(
            f"Draws are made in memory. Pass data.compute(), or draw from each part with {argument('model')}."
        )
    check_drawing(request)
    request = replace(request, rows=rows_of(data))
    grids, refilled = unpack(data, request.read)
    copies = []
    for number, job in enumerate(jobs_of(grids, request)):
        draws = Draws(request, count, number)
        values, _ = fill_job(job, request, [draws.add])
        copies.append(draws.copies(values))
    return [refilled(list(fills)) for fills in zip(*copies, strict=True)]


def check_drawing(request: Request) -> None:
    if request.solver.method != "auto":
        raise ValueError(f"Draws come with {argument('method', 'auto')}, and not with {request.solver.method!r}.")


class Draws:
    """Random fills of one grid, drawn block by block. `number` tells the grids of a container apart."""

    def __init__(self, request: Request, count: int, number: int) -> None:
        self._count = count
        self._threads = request.solver.n_threads
        self._rng = np.random.default_rng([request.solver.seed, number, *b"tc.draw"])
        self._blocks: list[tuple[np.ndarray, list[np.ndarray]]] = []  # flat positions, and each draw's values there

    def add(self, block: FilledBlock) -> None:
        imputation = imputation_of(block.fit)
        assert imputation is not None
        flat = block.filled
        flat = flat[locate(block.fit.observations, block.grid.cells(flat)) < 0]  # a repeated row may have the entry
        with thread_pool(self._threads) as pool:
            draws = list(imputation.draw(block.grid.cells(flat), self._count, self._rng, pool))
        self._blocks.append((block.offset + flat, draws))

    def copies(self, fill: np.ndarray) -> Iterator[np.ndarray]:
        for number in range(self._count):
            copy = fill.copy()
            for flat, draws in self._blocks:
                copy.flat[flat] = draws[number]
            yield copy


def _refuse_entries(data: Any) -> None:
    if isinstance(data, Observations) or sparse.issparse(data):
        raise ValueError("A list of entries has no holes to fill. Use tc.complete(data), then fill() or predict().")


def _is_chunked(data: Any) -> bool:
    return library_of(data) == "xarray" and bool(getattr(data, "__dask_graph__", dict)())
