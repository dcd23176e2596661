"""`tc.complete`."""

import inspect
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from scipy import sparse
from tqdm import tqdm

from tc.auto import Auto
from tc.containers.adapters import unpack
from tc.containers.grid import Reading, listed
from tc.errors import CompletionWarning, argument, number, one_of, whole_number
from tc.fit import Fit, fit_of
from tc.kernels.compiler import announce_compilation
from tc.kernels.threads import Pool, thread_pool
from tc.limits import MAX_RANK, highest_rank
from tc.models import Model, scaled
from tc.observations import Observations, observed, root_mean_square, schema_of, with_values
from tc.observations.gaps import without_sentinels
from tc.observations.parts import Distributed
from tc.sharded import is_dask_frame
from tc.solvers import SOLVERS
from tc.solvers.diagnosis import warnings_of
from tc.solvers.driver import Solver, Sweep, Task, drive

METHODS: dict[str, type[Solver]] = {"auto": Auto, **SOLVERS}
_PROGRESS_DELAY = 0.2  # seconds; a shorter fit would only make the line flicker

Callback = Callable[[int, Model], Any]


def _as_observations(data: Any, reading: Reading, shape: Any, method: str) -> Observations:
    if is_dask_frame(data):
        from tc.sharded.loading import distributed_frame

        check_sums(method)
        return distributed_frame(data, reading, shape)
    if shape is not None:
        raise ValueError(
            "shape is for a Dask DataFrame. For a list of entries, use tc.Observations(indices, values, shape)."
        )
    if sparse.issparse(data):
        stored = data.tocoo()
        data = Observations(np.array(stored.coords).T, stored.data, stored.shape)
    if isinstance(data, Observations):
        reading.refuse_columns("a list of entries")
        return without_sentinels(data, reading)
    (grid,) = unpack(data, reading).grids
    if grid.could_be_matrix and grid.labels:
        raise ValueError(
            f"A table of numbers may be a long one with the labels {listed(grid.labels.names)}, or a matrix. Pass "
            f"index={list(grid.labels.names)} or use tc.Observations.from_frame for the first, and index=[] for the "
            "second."
        )
    return observed(grid)


def _check_categories(obs: Observations, method: str) -> None:
    asked = [each.name for each in schema.variables if each.levels or each.kind] if (schema := schema_of(obs)) else []
    if asked and method != "auto":
        raise ValueError(f"Only {argument('method', 'auto')} fills categories, such as {asked[0]!r}.")


def _mode_number(option: str, mode: Any, obs: Observations) -> Any:
    """A mode may go by its name, by that of a value column in it, or by its number as text."""
    if not isinstance(mode, str):
        return mode
    names = [*map(str, obs.labels.names)] if obs.labels else []
    if mode in names:
        return names.index(mode)
    if mode.isdecimal() and int(mode) < obs.order:
        return int(mode)
    if obs.labels and mode in map(str, obs.labels.levels[-1]):
        return obs.order - 1
    raise ValueError(f"{argument(option)} names {mode!r}, and the modes are {listed(names or range(obs.order))}.")


def _plain_options(options: dict[str, Any], obs: Observations) -> dict[str, Any]:
    """With numpy's arrays and scalars as Python's, and modes as numbers."""
    plain = {name: x.tolist() if isinstance(x, np.ndarray | np.generic) else x for name, x in options.items()}
    for name in ("scale", "smooth"):
        if isinstance(plain.get(name), list | tuple):
            plain[name] = list(dict.fromkeys(_mode_number(name, mode, obs) for mode in plain[name]))
    return plain


def _check_rank(rank: Any, shape: tuple[int, ...]) -> int | None:
    if rank is None:
        return None
    rank, highest = whole_number("rank", rank, 1), highest_rank(shape)
    if rank > highest:
        raise ValueError(f"Rank {rank} is impossible: no tensor of shape {shape} has a rank above {highest}.")
    if rank > MAX_RANK:
        raise ValueError(f"Rank {rank} is past the limit of {MAX_RANK}. Pass a lower rank, or none.")
    return rank


def options_of(method: str) -> list[str]:
    parameters = inspect.signature(METHODS[one_of("method", method, METHODS)]).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def check_sums(method: str) -> None:
    if not METHODS[one_of("method", method, METHODS)].only_sums:
        able = [name for name, solver in METHODS.items() if solver.only_sums]
        raise ValueError(f"Method {method!r} needs all entries on one machine. On a cluster, use {listed(able)}.")


def task_of(obs: Observations, rank: int | None, tol: float, rng: np.random.Generator, pool: Pool) -> Task:
    if isinstance(obs, Distributed):
        return Task(obs, rank, tol, rng, pool, obs, obs.unit)
    unit = root_mean_square(obs.values) or 1.0
    task = Task(with_values(obs, obs.values / unit), rank, tol, rng, pool, obs, unit)
    task.obs.labels = obs.labels
    return task


def check_options(method: str, names: Iterable[str]) -> None:
    known = options_of(method)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"Unknown option {unknown[0]!r} for method {method!r}, which takes {', '.join(known)}.")


def _can_redraw(stream: Any) -> bool:
    """Whether a carriage return redraws the line, as on a terminal or in a notebook. A log would fill with them."""
    return type(stream).__module__.startswith("ipykernel") or (hasattr(stream, "isatty") and stream.isatty())


def complete(
    data: Any,
    rank: int | None = None,
    *,
    method: str = "auto",
    missing: Sequence[float | str] | None = None,
    index: Any = None,
    value: Any = None,
    duplicates: str = "error",
    dates: str | None = None,
    categories: Any = False,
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
        method: "auto"; "tt" for a tensor train; or the paper's "kronecker", "standard", "unfolding" or "exact".
        missing: numbers or words that mean a value is missing.
        index, value: a table's label and value columns. None works them out.
        duplicates, dates, categories: as for `fill`.
        shape: of a Dask DataFrame's tensor. None takes the least that holds its coordinates.
        seed: the same seed gives the same result.
        max_iter: the most sweeps. None is the method's own limit.
        tol: stop below this relative residual on the observed entries. 0 never does.
        callback: `callback(iteration, model)` after each sweep, off the clock. True stops the fit.
        n_threads: None uses every core. The result does not depend on it.
        progress: show a progress line on standard error, if that is a terminal or a notebook.
        **options: the method's own, listed in docs/reference.md.

    Bad input raises ValueError. A fit that should not be trusted warns with CompletionWarning.
    """
    began = time.perf_counter()
    check_options(method, options)
    reading = Reading(
        index, value, missing, duplicates, dates, every_cell=True, high_order=method == "tt", categories=categories
    )
    # A stream of our own: test data drawn from default_rng(seed) would otherwise be the random start.
    rng = np.random.default_rng([whole_number("seed", seed, 0), *b"tc.complete"])
    is_watched = callback is not None or max_iter is not None
    max_iter = METHODS[method].max_iter if max_iter is None else whole_number("max_iter", max_iter, 1)
    tol = number("tol", tol, 0)
    n_threads = None if n_threads is None else whole_number("n_threads", n_threads, 1)
    if not (callback is None or callable(callback)):
        raise ValueError(f"callback must be a function of (iteration, model), not {callback!r}.")

    with ExitStack() as stack:
        if progress:
            stack.enter_context(announce_compilation())
        obs = _as_observations(data, reading, shape, method)
        _check_categories(obs, method)
        task = task_of(obs, _check_rank(rank, obs.shape), tol, rng, stack.enter_context(thread_pool(n_threads)))
        task.is_watched = is_watched
        solver = METHODS[method](task, **_plain_options(options, obs))
        is_drawn = progress and _can_redraw(sys.stderr)
        bar = (
            stack.enter_context(tqdm(desc="Fitting", unit=" sweeps", leave=False, delay=_PROGRESS_DELAY))
            if is_drawn
            else None
        )
        history: list[float] = []

        def report(sweep: Sweep) -> bool:
            nonlocal began
            history.append(sweep.residual)
            if bar is not None:
                bar.set_postfix_str(f"rank {sweep.model.rank}, residual {sweep.residual:.2e}", refresh=False)
                bar.update()
            if callback is None:
                return False
            paused = time.perf_counter()
            answer = callback(len(history), scaled(sweep.model, task.unit))
            began += time.perf_counter() - paused
            return isinstance(answer, bool | np.bool_) and bool(answer)

        outcome, reason = drive(solver, max_iter, tol, report)
        messages = list(warnings_of(task, outcome, reason, history))

    for message in messages:
        warnings.warn(message, CompletionWarning, stacklevel=2)
    seconds = time.perf_counter() - began
    return fit_of(
        outcome,
        task.unit,
        observations=obs.tally() if isinstance(obs, Distributed) else obs,
        method=method,
        stop_reason=reason,
        history=np.array(history),
        seconds=seconds,
        warnings=messages,
    )
