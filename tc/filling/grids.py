"""Filling the grids of a container in memory."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tc import api
from tc.containers.adapters import unpack
from tc.containers.grid import Grid, Reading, listed
from tc.errors import CompletionWarning, argument, whole_number
from tc.filling import records
from tc.filling.draws import draws_of
from tc.filling.later import OPTIONS, Learnt, later_fit
from tc.filling.matching import aligned, reading_for
from tc.filling.max_gap import gap_modes, in_long_gaps
from tc.fit import Fit, filled_values
from tc.kernels.threads import thread_pool
from tc.limits import highest_rank
from tc.observations import Observations, coordinates_of, locate, observed
from tc.observations.gaps import unobserved_series

_CHUNK = 1 << 21  # holes that are predicted at once


class Request(NamedTuple):
    """How to fill."""

    keep_empty: bool
    arguments: dict[str, Any]  # of `complete`
    learnt: Learnt | None = None  # fills in the place of a new fit
    warns: bool = True  # False for a block of Dask data: its sample has warned, where the user can see it
    max_gap: Any = None  # a count of steps, or a duration


class Job(NamedTuple):
    grid: Grid
    obs: Observations | None  # None if nothing is to be fitted
    phase: int | None = None  # the step of an earlier fit's period at which the grid begins, if its labels tell


def _can_be_filled(grid: Grid, grids: Sequence[Grid]) -> bool:
    """Whether the grid has holes. One with no observation at all is skipped with a warning, if another has some."""
    holes = np.isnan(grid.values)
    if holes.all() and grid.labels and not all(np.isnan(other.values).all() for other in grids):
        warnings.warn(f"{grid.labels.value} has no observation, and stays empty.", CompletionWarning, stacklevel=6)
        return False
    return bool(holes.any())


def check_tensors(count: int, request: Request) -> None:
    if request.learnt and count > 1:
        raise ValueError(
            f"The data holds several tensors, and {argument('model')} is for one. Choose it with {argument('value')}."
        )


def check_drawing(request: Request) -> None:
    if (method := request.arguments.get("method", "auto")) != "auto":
        raise ValueError(f"Draws come with {argument('method', 'auto')}, and not with {method!r}.")


def jobs_of(grids: Sequence[Grid], request: Request, always_fits: bool = False) -> list[Job]:
    """Checks every grid, so that bad input is refused before the first fit."""
    check_tensors(len(grids), request)
    jobs = []
    for own in grids:
        if request.max_gap is not None:
            gap_modes(own, request.max_gap)
        grid, phase = aligned(own, request.learnt) if request.learnt else (own, None)
        jobs.append(Job(grid, observed(grid) if always_fits or _can_be_filled(own, grids) else None, phase))
    return jobs


def new_fit(obs: Observations, arguments: dict[str, Any]) -> Fit:
    if arguments.get("rank") is not None and arguments.get("method", "auto") in ("auto", "tt"):
        # It is an upper bound, on a tensor whose shape the caller did not choose.
        arguments = arguments | {"rank": min(whole_number("rank", arguments["rank"], 1), highest_rank(obs.shape))}
    return api.complete(obs, **arguments)


def unobserved_warning(count: int, examples: str, keep_empty: bool) -> str:
    guesses = f"Their values are guesses. Pass {argument('keep_empty', True)} to leave them empty."
    fate = "They stay empty." if keep_empty else guesses
    return f"{count:,} series {'has' if count == 1 else 'have'} no observation at all ({examples}). {fate}"


def warn_of_categories(grid: Grid) -> None:
    kept = [grid.columns[k] for k in grid.kept if np.isnan(grid.values[:, k]).any()]
    if names := [*grid.open_categories, *kept]:
        warnings.warn(
            f"The categories in {listed([*map(repr, names)])} have holes, which stay empty. Pass "
            f"{argument('categories', True)} to fill them too.",
            CompletionWarning,
            stacklevel=6,
        )


def too_long(job: Job, fit: Fit, flat: np.ndarray, most: Any) -> np.ndarray:
    """A mask of some holes: those in a gap that is longer than `most`."""
    main = tuple(fit._extras.main.tolist()) if fit._extras else ()
    if not (modes := gap_modes(job.grid, most) or main):
        raise ValueError(f"{argument('max_gap')} needs a time axis, and the data shows none.")
    return in_long_gaps(job.grid, fit.observations, job.grid.cells(flat), most, modes)


def fill_grid(job: Job, request: Request) -> tuple[Fit | None, np.ndarray]:
    """The fit and the fill: predictions at the grid's holes, and NaN elsewhere."""
    (grid, obs, phase), (keep_empty, arguments, learnt, warns, max_gap) = job, request
    if warns:
        warn_of_categories(grid)
    if obs is None:
        own = inspect.signature(api.complete).parameters
        api.check_options(arguments.get("method", "auto"), [name for name in arguments if name not in own])
        return None, np.full(grid.values.shape, np.nan)
    fit = later_fit(obs, learnt, phase, arguments) if learnt else new_fit(obs, arguments)
    told, holes = 0 if learnt else len(fit.warnings), grid.placed(np.isnan(grid.values))
    known = np.hstack([coordinates_of(obs), learnt.series]) if learnt else coordinates_of(obs)
    is_unobserved, count, examples = unobserved_series(grid, known, holes)
    fit.warnings += [unobserved_warning(count, examples, keep_empty)] * (count > 0)
    for message in fit.warnings[told:] if warns else ():
        warnings.warn(message, CompletionWarning, stacklevel=5)
    values, holes = np.full(grid.values.shape, np.nan), holes[~is_unobserved] if keep_empty else holes
    if grid.kept:
        holes = holes[~np.isin(holes % grid.values.shape[-1], grid.kept)]
    if max_gap is not None:
        holes = holes[~too_long(job, fit, holes, max_gap)]
    for flat in np.split(holes, range(_CHUNK, len(holes), _CHUNK)):
        cells = grid.cells(flat)  # a table's hole may have been observed all the same, in another row
        values.flat[flat] = filled_values(fit, cells)[0] if grid.where else fit.predict(cells)
    return fit, values


def draw_grid(
    job: Job, request: Request, fit: Fit | None, fill: np.ndarray, count: int, number: int
) -> Iterator[np.ndarray]:
    """Random fills of the same holes. `number` tells the grids of a container apart."""
    if fit is None:
        yield from [fill] * count
        return
    flat, arguments = np.flatnonzero(~np.isnan(fill)), request.arguments
    flat = flat[locate(fit.observations, job.grid.cells(flat)) < 0]
    rng = np.random.default_rng([whole_number("seed", arguments.get("seed", 0), 0), number, *b"tc.draw"])
    with thread_pool(arguments.get("n_threads")) as pool:
        for values in draws_of(fit, job.grid.cells(flat), count, rng, pool):
            drawn = fill.copy()
            drawn.flat[flat] = values
            yield drawn


def _fill_records(grid: Grid, request: Request) -> np.ndarray | None:
    """None if the fit to a sample cannot fill other rows."""
    fill, learnt = np.full(grid.values.shape, np.nan), request.learnt
    if learnt is None:
        sample = records.sample_of(grid)
        fit = fill_grid(Job(sample, observed(sample)), request)[0]
        if not fit or not fit._filler or fit._filler.mode:
            return None
        learnt = Learnt.of(fit, {})
    elif request.warns:
        warn_of_categories(grid)
    options = {name: value for name, value in request.arguments.items() if name in (*OPTIONS, "n_threads")}
    request = request._replace(arguments=options, learnt=learnt, warns=False)
    for rows, block in records.blocks_of(grid):
        if not np.isnan(block.values).all():
            fill[rows] = fill_grid(jobs_of([block], request)[0], request)[1]
    return fill


def fills_of(grids: Sequence[Grid], request: Request) -> list[np.ndarray]:
    arguments, (grid, *others) = request.arguments, grids
    needs_all = request.max_gap is not None or {"max_iter", "callback", "average", "scale"} & {*arguments}
    in_blocks = not (others or needs_all) and arguments.get("method", "auto") == "auto" and records.is_long(grid)
    if in_blocks and np.isnan(grid.values).any() and (fill := _fill_records(grid, request)) is not None:
        return [fill]
    return [fill_grid(job, request)[1] for job in jobs_of(grids, request)]


def filled(data: Any, reading: Reading, request: Request) -> Any:
    grids, refilled = unpack(data, reading_for(reading, request.learnt))
    return refilled(fills_of(grids, request))


def drawn(data: Any, reading: Reading, request: Request, count: int) -> list[Any]:
    grids, refilled = unpack(data, reading_for(reading, request.learnt))
    jobs = enumerate(jobs_of(grids, request))
    draws = [draw_grid(job, request, *fill_grid(job, request), count, k) for k, job in jobs]
    return [refilled(list(fills)) for fills in zip(*draws, strict=True)]
