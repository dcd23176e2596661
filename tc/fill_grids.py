"""Filling grids. Short data is fitted whole. Long data is fitted on a sample, and filled in blocks.

`tc.fill`, `tc.draw`, the command, Dask's collections and the Imputer all come here. A fill has the shape of its grid's
values, with predictions at the holes and NaN elsewhere.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tc.core.errors import argument, listed, warn, warn_from_task
from tc.core.limits import highest_rank
from tc.core.observations import Observations, coordinates_of, known_cells
from tc.fit import Fit, filled_values, imputation_of
from tc.impute.later.drift import DRIFT_ADVICE
from tc.impute.prepare.codes import are_conventional, code_warning, find_codes
from tc.impute.prepare.outliers import sentinel_warnings
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.stretches import sample_length
from tc.inputs import with_side
from tc.methods import hints_of, later_fit, new_fit
from tc.tables.blocks import LazySource, Rows, Source, are_long_records
from tc.tables.grid import Grid
from tc.tables.later import EarlierFit
from tc.tables.max_gap import at_ends, gap_modes, in_long_gaps, steps_of
from tc.tables.request import Request
from tc.tables.tensors import observed
from tc.tables.unobserved import empty_variables, inapplicable, unobserved_series

_CHUNK = 1 << 21  # holes that are predicted at once


class Job(NamedTuple):
    """A grid that has been checked. It has neither `obs` nor `rows` if there is nothing to fill."""

    grid: Grid
    obs: Observations | None = None  # if it is filled whole
    phase: int | None = None  # the step of an earlier fit's period at which it begins, if its labels tell
    rows: Rows | None = None  # if it is filled in blocks
    warnings: Sequence[str] = ()


class FilledBlock(NamedTuple):
    """Rows of a grid, or all of it, with their fit and their fill."""

    grid: Grid
    fit: Fit
    values: np.ndarray
    left: dict[str, np.ndarray]  # the flat positions of the holes that are left, by the reason
    offset: int = 0  # of its flat positions, in the whole grid

    @property
    def filled(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.values))


Visitor = Callable[[FilledBlock], None]  # sees each block while its fit is in memory


def check_tensors(count: int, request: Request) -> None:
    if request.earlier and count > 1:
        raise ValueError(
            f"The data holds several tensors, and {argument('model')} is for one. Choose it with {argument('value')}."
        )


def jobs_of(grids: Sequence[Grid], request: Request, needs_whole_fit: bool = False) -> list[Job]:
    """Checks every grid, so that bad input is refused before the first fit."""
    check_tensors(len(grids), request)
    jobs = []
    for grid in grids:
        if request.max_gap is not None:
            gap_modes(grid, request.max_gap)
        grid, warnings = _with_codes_as_holes(grid, request)
        aligned, phase = request.earlier.aligned(grid) if request.earlier else (grid, None)
        if not (needs_whole_fit or _can_be_filled(grid, grids)):
            job = Job(aligned)
        elif not needs_whole_fit and _allows_blocks(request) and are_long_records(grid):
            job = Job(aligned, rows=Rows(grid))
        else:
            job = Job(aligned, with_side(observed(aligned), request.side, False, request.rows), phase)
        jobs.append(job._replace(warnings=warnings))
    return jobs


def _with_codes_as_holes(grid: Grid, request: Request) -> tuple[Grid, list[str]]:
    flat = grid.placed(are_conventional(grid.values))
    if request.solver.method != "auto" or not len(flat):
        return grid, []
    obs = observed(grid)
    codes = find_codes(obs, hints_of(obs), request.solver.of_method)
    if codes is None:
        return grid, []
    flat = flat[codes.holds(grid.values.take(flat), grid.cells(flat))]
    values = grid.values.copy()
    values.flat[flat] = np.nan
    return replace(grid, values=values), [code_warning(grid.values.take(flat), len(flat))]


def fill_job(
    job: Job, request: Request, visitors: Sequence[Visitor] = (), warns: bool = True
) -> tuple[np.ndarray, Fit | None]:
    """The fill, and the fit to the whole or to a sample. There is none of long data that an earlier fit fills."""
    if warns:
        _warn_of_categories(job.grid)
        for message in job.warnings:
            warn(message)
    if job.rows is not None:
        for_blocks, fit = _plan(job.rows, request)
        if for_blocks is not None:
            return fill_rows(job.rows, for_blocks, visitors, warns and fit is None), fit
        job = Job(job.grid, observed(job.grid))
    if job.obs is None:
        if warns:
            _warn_of_sentinels(job.grid, request)
        return np.full(job.grid.values.shape, np.nan), None
    block = _fill_block(job.grid, job.obs, job.phase, request, warns)
    for visit in visitors:
        visit(block)
    return block.values, block.fit


def fill_rows(rows: Rows, request: Request, visitors: Sequence[Visitor] = (), warns: bool = False) -> np.ndarray:
    """With the request's earlier fit, one block at a time. Only the first may warn, since the rest would repeat it."""
    assert request.earlier is not None
    values = np.full(rows.grid.values.shape, np.nan)
    for start, grid in rows.blocks():
        is_hole = np.isnan(grid.values)
        if is_hole.all() or not is_hole.any():
            continue
        grid, phase = request.earlier.aligned(grid)
        block = _fill_block(grid, observed(grid), phase, request, warns)
        values[start : start + len(grid.values)] = block.values
        for visit in visitors:
            visit(block._replace(offset=start * grid.values[0].size))
        warns = False
    return values


def fill_lazily(source: LazySource, request: Request) -> tuple[Any, Fit | None]:
    """The lazy result, and the fit to the rows that were fetched."""
    if not source.is_long:
        values, fit = fill_job(jobs_of([source.grid], request)[0], request)
        return source.with_fill(values), fit
    method = request.solver.method
    if method != "auto":
        raise ValueError(f"Long Dask data is filled by {argument('method', 'auto')}. For {method!r}, compute it first.")
    if request.limit_area is not None:
        raise ValueError(
            f"{argument('limit_area')} needs whole series. Long Dask data is filled in blocks: compute it first."
        )
    _warn_of_categories(source.grid)
    for_blocks, fit = _plan(source, request)
    if for_blocks is None or for_blocks.earlier is None:
        raise ValueError("The fit to a sample cannot fill this data block by block. Compute it, and fill that.")
    for_blocks.earlier.aligned(source.grid)  # refuses other variables now, and not on the workers
    for_workers = replace(for_blocks, solver=replace(for_blocks.solver, n_threads=1))  # Dask runs blocks side by side
    overlap = _overlap(for_blocks.earlier, request.max_gap)
    return source.map_blocks(partial(_fill_on_worker, request=for_workers), for_blocks.earlier, overlap), fit


def fit_sample(obs: Observations, hints: Hints, request: Request) -> tuple[EarlierFit | None, Fit]:
    """What fills the blocks, if the fit to these entries can fill other data; and that fit."""
    fit = _new_fit(obs, request, hints)
    imputation = imputation_of(fit)
    if imputation is None or imputation.ensemble is None:
        return None, fit
    return EarlierFit.of(imputation.parameters(), obs), fit


def _plan(source: Source, request: Request) -> tuple[Request | None, Fit | None]:
    """The request with which the blocks are filled, and the fit to a sample if it takes one."""
    if request.earlier:
        return request, None
    obs, long_mode = source.sample()
    earlier, fit = fit_sample(obs, replace(hints_of(obs), long_mode=long_mode), request)
    if earlier is None or earlier.ensemble.mode != (long_mode or 0):
        return None, fit
    grid = source.grid
    holes = grid.placed(np.isnan(grid.values))
    if request.keep_empty is None and (is_empty := empty_variables(obs, earlier.series, grid, holes)).any():
        fit.warnings.append(_empty_warning(grid, holes[is_empty]))
        warn(fit.warnings[-1])
        holes = holes[~is_empty]
    _, count, examples = unobserved_series(grid, earlier.series, holes)
    if count:
        fit.warnings.append(_unobserved_warning(count, examples, request))
        warn(fit.warnings[-1])
    return request.filled_by(earlier), fit


def _fill_on_worker(grid: Grid, request: Request) -> np.ndarray:
    """It warns only of a drift. The sample has given the other warnings, and every block would repeat them."""
    values, fit = fill_job(jobs_of([grid], request)[0], request, warns=False)
    for message in fit.warnings if fit else ():
        if message.endswith(DRIFT_ADVICE):
            warn_from_task(message)
    return values


def _fill_block(grid: Grid, obs: Observations, phase: int | None, request: Request, warns: bool) -> FilledBlock:
    earlier = request.earlier
    fit = later_fit(obs, earlier, phase, request.solver) if earlier else _new_fit(obs, request)
    given_warnings = 0 if earlier else len(fit.warnings)
    holes = grid.placed(np.isnan(grid.values))
    known = np.hstack([coordinates_of(obs), earlier.series]) if earlier else coordinates_of(obs)
    imputation = imputation_of(fit)
    left = {}
    if request.keep_empty is not False and imputation:
        left["inapplicable"] = holes[inapplicable(grid, imputation.conditions, holes)]
    if request.keep_empty is None and (is_empty := empty_variables(obs, known, grid, holes)).any():
        left["empty"] = holes[is_empty]
        fit.warnings.append(_empty_warning(grid, left["empty"]))
    for flat in left.values():
        holes = np.setdiff1d(holes, flat, assume_unique=True) if len(flat) else holes
    if warns or request.keep_empty:
        is_unobserved, count, examples = unobserved_series(grid, known, holes)
        if count:
            fit.warnings.append(_unobserved_warning(count, examples, request))
        if request.keep_empty:
            holes = holes[~is_unobserved]
    if warns:
        for message in fit.warnings[given_warnings:]:
            warn(message)
    if grid.kept:
        holes = holes[~np.isin(holes % grid.values.shape[-1], grid.kept)]
    main = imputation.structure.main_modes if imputation else ()
    if request.limit_area is not None:
        left["limit_area"] = holes[at_ends(grid, obs, grid.cells(holes), main)]
        holes = np.setdiff1d(holes, left["limit_area"], assume_unique=True)
    if request.max_gap is not None:
        left["max_gap"] = holes[in_long_gaps(grid, obs, grid.cells(holes), request.max_gap, main)]
        holes = np.setdiff1d(holes, left["max_gap"], assume_unique=True)
    values = np.full(grid.values.shape, np.nan)
    for flat in np.split(holes, range(_CHUNK, len(holes), _CHUNK)):
        cells = grid.cells(flat)  # a table's hole may have been observed all the same, in another row
        values.flat[flat] = filled_values(fit, cells)[0] if grid.where else fit.predict(cells)
    return FilledBlock(grid, fit, values, left)


def _new_fit(obs: Observations, request: Request, hints: Hints | None = None) -> Fit:
    options = request.solver
    if options.rank is not None and options.method in ("auto", "tt"):
        # It is an upper bound, on a tensor whose shape the caller did not choose.
        options = replace(options, rank=min(options.rank, highest_rank(obs.shape)))
    return new_fit(obs, options, hints)


def _allows_blocks(request: Request) -> bool:
    """Whether nothing in the request needs a fit to all rows."""
    solver = request.solver
    names_one_fit = bool({"average", "scale"} & {*solver.of_method})
    is_along_rows = request.earlier is None or request.earlier.ensemble.mode == 0
    is_plain = request.max_gap is None and request.limit_area is None and not solver.is_watched and not names_one_fit
    return solver.method == "auto" and is_along_rows and is_plain and not request.is_annotated


def _overlap(earlier: EarlierFit, max_gap: Any) -> int:
    """The steps that a block needs on each side: half a window of a series, and enough to see a gap as too long."""
    structure = earlier.ensemble.structure
    half_window = sample_length(structure.shape, earlier.ensemble.mode) // 2 if structure.main_modes else 0
    return max(half_window, 0 if max_gap is None else steps_of(max_gap, earlier.step) + 1)


def _can_be_filled(grid: Grid, grids: Sequence[Grid]) -> bool:
    """Whether the grid has holes. One with no observation at all is skipped with a warning, if another has some."""
    is_hole = np.isnan(grid.values)
    if is_hole.all() and grid.labels and not all(np.isnan(other.values).all() for other in grids):
        warn(f"{grid.labels.value} has no observation, and stays empty.")
        return False
    return bool(is_hole.any())


def _unobserved_warning(count: int, examples: str, request: Request) -> str:
    guesses = f"Their values are guesses. Pass {argument('keep_empty', True)} to leave them empty."
    fate = "They stay empty." if request.keep_empty else guesses
    return f"{count:,} series {'has' if count == 1 else 'have'} no observation at all ({examples}). {fate}"


def _empty_warning(grid: Grid, holes: np.ndarray) -> str:
    names = [repr(grid.columns[k]) for k in np.unique(holes % len(grid.columns))]
    return (
        f"There is no observation of {listed(names)}, and the other columns differ in their units, so those cells stay "
        f"empty. Pass {argument('keep_empty', False)} to guess them."
    )


def _warn_of_sentinels(grid: Grid, request: Request) -> None:
    """In a grid that needs no fit, since codes may be its only holes."""
    solver = request.solver
    if solver.method != "auto" or solver.of_method.get("robust") is False or np.isnan(grid.values).all():
        return
    values = grid.values.reshape(-1, len(grid.columns) or grid.values.shape[-1])
    if grid.schema and len(grid.schema.variables) == values.shape[1]:
        values = values[:, [variable.levels is None for variable in grid.schema.variables]]
    if values.size and np.isfinite(values).all():
        hints = Hints(column_mode=1 if len(grid.columns) > 1 else None)
        for message in sentinel_warnings(known_cells(values), hints):
            warn(message)


def _warn_of_categories(grid: Grid) -> None:
    kept = [grid.columns[k] for k in grid.kept if np.isnan(grid.values[:, k]).any()]
    if names := [*grid.open_categories, *kept]:
        warn(
            f"The categories in {listed([*map(repr, names)])} have holes, which stay empty. Pass "
            f"{argument('categories', True)} to fill them too."
        )
