"""From observations to a `Fit`: by any method, or with the parameters of an earlier fit."""

import inspect
import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from tc.core.diagnosis import residual_warnings, warnings_of
from tc.core.driver import Monitor, Outcome, Solver, StopReason, Sweep, Task, drive, fit_stream
from tc.core.errors import argument, listed, one_of, warn
from tc.core.kernels.compiler import announce_compilation
from tc.core.kernels.threads import Pool, thread_pool
from tc.core.limits import MAX_RANK, highest_rank
from tc.core.models import scaled
from tc.core.models.multilinear import are_possible
from tc.core.observations import Observations, absent_of, side_of, weights_of
from tc.core.observations.parts import Distributed, under_loss
from tc.core.options import SolverOptions
from tc.core.solvers import SOLVERS, solver_of
from tc.core.statistics import are_counts
from tc.fit import Fit
from tc.modes import with_mode_numbers

if TYPE_CHECKING:
    from tc.impute.output.imputation import Imputation
    from tc.impute.prepare.structure.hints import Hints
    from tc.tables.later import EarlierFit

METHODS = ("auto", *SOLVERS)
ANNOTATED = ("auto", "cp")  # the methods that take weights, side data and absent zeros
_PROGRESS_DELAY = 0.2  # seconds; a shorter fit would only make the line flicker


def options_of(method: str) -> dict[str, Any]:
    """The method's own options, with their defaults."""
    if one_of("method", method, METHODS) == "auto":
        from tc.impute.options import Options

        return vars(Options())
    parameters = inspect.signature(solver_of(method)).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def check_options(method: str, names: Iterable[str]) -> None:
    known = options_of(method)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"Unknown option {unknown[0]!r} for method {method!r}, which takes {', '.join(known)}.")


def check_sums(method: str) -> None:
    able = ["auto", *(name for name in SOLVERS if solver_of(name).only_sums)]
    if one_of("method", method, METHODS) not in able:
        raise ValueError(f"Method {method!r} needs all entries on one machine. On a cluster, use {listed(able)}.")


def new_fit(obs: Observations, options: SolverOptions, hints: "Hints | None" = None) -> Fit:
    """Run the method, and give its warnings. `hints` take the place of those in the labels."""
    _check_mode_ranks(options, obs.shape)
    check_rank(options.rank, obs.shape)
    _check_categories(obs, options.method)
    options = replace(options, of_method=with_mode_numbers(options.of_method, ("scale", "smooth", "nonnegative"), obs))
    _check_annotations(obs, options.method)
    obs = under_loss(obs, options.of_method.get("loss"))
    solver = None if options.method == "auto" else solver_of(options.method)
    if solver is None and absent_of(obs) == "zero":
        solver, options = _for_absent_zeros(obs, options)
    of_codes: list[str] = []
    if solver is None:
        from tc.impute.prepare.codes import without_codes

        obs, of_codes = without_codes(obs, hints or hints_of(obs), options.of_method)
    rng = fit_stream(options.seed)
    with ExitStack() as stack:
        pool = stack.enter_context(thread_pool(options.n_threads))
        imputation = None
        if solver is None:
            from tc.impute import pipeline

            watcher = _Watcher(options, stack)  # after the import, which is no part of the fit's time
            monitor = Monitor(options.max_iter, options.tol, watcher.watch)
            outcome, imputation = pipeline.fit(obs, hints or hints_of(obs), options, rng, pool, monitor.report)
            outcome.warnings = [*of_codes, *warnings_of(obs, outcome, monitor)]
        else:
            watcher = _Watcher(options, stack)
            outcome, monitor = _solve(solver, obs, options, rng, pool, watcher)
    for message in outcome.warnings:
        warn(message)
    return _fit_of(outcome, imputation, obs, options.method, watcher.seconds, monitor)


def _for_absent_zeros(obs: Observations, options: SolverOptions) -> tuple[type[Solver], SolverOptions]:
    """What `auto` comes to where no cell is unknown: a decomposition, whose rank it finds."""
    from tc.core.solvers.cp.decomposition.lists import ListCompletion

    given = {name: value for name, value in options.of_method.items() if value is not None}
    if others := [name for name in given if name not in inspect.signature(ListCompletion).parameters]:
        raise ValueError(f"{argument(others[0])} is for filling holes, and {argument('absent', 'zero')} leaves none.")
    given.setdefault("loss", "poisson" if are_counts(obs.values) else "squared")
    return ListCompletion, replace(options, method="cp", rank=options.rank or MAX_RANK, of_method=given)


def later_fit(obs: Observations, earlier: "EarlierFit", phase: int | None, options: SolverOptions) -> Fit:
    """The fit of `obs`, which is laid out as the earlier data was, with the earlier parameters."""
    from tc.impute import pipeline

    began = time.perf_counter()
    with thread_pool(options.n_threads) as pool:
        outcome, imputation = pipeline.apply(
            earlier.parameters, obs, hints_of(obs), options.of_method, pool, phase, earlier.adapts
        )
    return _fit_of(outcome, imputation, obs, "auto", time.perf_counter() - began)


def hints_of(obs: Observations) -> "Hints":
    from tc.impute.prepare.structure.hints import Hints

    return obs.labels.hints if obs.labels else Hints()


class _Watcher:
    """Shows each sweep on the progress line and to the callback, whose time is off the clock."""

    def __init__(self, options: SolverOptions, stack: ExitStack) -> None:
        self._callback = options.callback
        self._began = time.perf_counter()
        self._bar = None
        if options.progress:
            stack.enter_context(announce_compilation())
        if options.progress and _can_redraw(sys.stderr):
            self._bar = stack.enter_context(tqdm(desc="Fitting", unit=" sweeps", leave=False, delay=_PROGRESS_DELAY))

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def watch(self, iteration: int, sweep: Sweep, unit: float = 1.0) -> bool:
        if self._bar is not None:
            self._bar.set_postfix_str(f"rank {sweep.model.rank}, residual {sweep.residual:.2e}", refresh=False)
            self._bar.update()
        if self._callback is None:
            return False
        paused = time.perf_counter()
        answer = self._callback(iteration, scaled(sweep.model, unit))
        self._began += time.perf_counter() - paused
        return isinstance(answer, bool | np.bool_) and bool(answer)


def _can_redraw(stream: Any) -> bool:
    """Whether a carriage return redraws the line, as on a terminal or in a notebook. A log would fill with them."""
    try:
        return type(stream).__module__.startswith("ipykernel") or stream.isatty()
    except AttributeError:  # there is no stream, or it only writes
        return False


def _solve(
    kind: type[Solver],
    obs: Observations,
    options: SolverOptions,
    rng: np.random.Generator,
    pool: Pool,
    watcher: _Watcher,
) -> tuple[Outcome, Monitor]:
    """Run a solver of the core. The outcome is in the units of `obs`, and has all of its warnings."""
    task = Task.of(obs, options.rank, options.tol, rng, pool, options.ranks)
    solver = kind(task, **options.of_method)
    monitor = Monitor(options.max_iter or solver.max_iter, options.tol, partial(watcher.watch, unit=task.unit))
    outcome = drive(solver, monitor)
    warnings = list(warnings_of(task.obs, outcome, monitor))
    if not solver.checks_its_model:
        warnings += residual_warnings(task, outcome, monitor)
    return replace(
        outcome,
        model=scaled(outcome.model, task.unit),
        uncertainty=outcome.uncertainty and outcome.uncertainty.scaled(task.unit),
        warnings=warnings,
    ), monitor


def _fit_of(
    outcome: Outcome,
    imputation: "Imputation | None",
    obs: Observations,
    method: str,
    seconds: float,
    monitor: Monitor | None = None,
) -> Fit:
    return Fit(
        model=outcome.model,
        observations=obs.tally() if isinstance(obs, Distributed) else obs,
        method=method,
        rank=outcome.rank,
        stop_reason=monitor.reason if monitor else StopReason.STATIONARY,
        history=np.array(monitor.history if monitor else []),
        seconds=seconds,
        holdout_error=outcome.holdout_error,
        choices=dict(outcome.choices),
        warnings=outcome.warnings,
        _uncertainty=outcome.uncertainty,
        _imputation=imputation,
    )


def check_rank(rank: int | None, shape: tuple[int, ...]) -> None:
    highest = highest_rank(shape)
    if rank is not None and rank > highest:
        raise ValueError(f"Rank {rank} is impossible: no tensor of shape {shape} has a rank above {highest}.")
    if rank is not None and rank > MAX_RANK:
        raise ValueError(f"Rank {rank} is past the limit of {MAX_RANK}. Pass a lower rank, or none.")


def _check_mode_ranks(options: SolverOptions, shape: tuple[int, ...]) -> None:
    if (ranks := options.ranks) is None:
        return
    if options.method == "auto" or not solver_of(options.method).takes_ranks:
        able = [name for name in SOLVERS if solver_of(name).takes_ranks]
        raise ValueError(
            f"Method {options.method!r} takes one rank, not {ranks}. A rank for each mode is for {listed(able)}."
        )
    if len(ranks) != len(shape):
        raise ValueError(f"The ranks {ranks} are for {len(ranks)} modes, and the data has {len(shape)}.")
    if any(rank > size for rank, size in zip(ranks, shape, strict=True)):
        raise ValueError(f"The ranks {ranks} are impossible for shape {shape}: none can exceed its mode's size.")
    if not are_possible(ranks):
        raise ValueError(f"The ranks {ranks} are impossible: none can exceed the product of the others.")


def _check_annotations(obs: Observations, method: str) -> None:
    given = {"weights": weights_of(obs) is not None, "side": side_of(obs), "absent": absent_of(obs) == "zero"}
    if method not in ANNOTATED and (names := [name for name, is_given in given.items() if is_given]):
        raise ValueError(f"{argument(names[0])} is for the methods {listed(ANNOTATED)}, and not for {method!r}.")


def _check_categories(obs: Observations, method: str) -> None:
    schema = obs.labels and obs.labels.schema
    if schema and schema.categories and method != "auto":
        raise ValueError(f"Only {argument('method', 'auto')} fills categories, such as {schema.categories[0]!r}.")
