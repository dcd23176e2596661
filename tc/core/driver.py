"""The one loop that runs every method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from tc.core.errors import argument
from tc.core.kernels.threads import Pool
from tc.core.models import Model
from tc.core.models.uncertainty import Uncertainty
from tc.core.observations import Observations
from tc.core.observations.parts import Distributed, Entries, Parts, at_unit_scale, parts_of

DIVERGED = 1e30  # a relative residual from which no method returns


class StopReason(StrEnum):
    CONVERGED = "converged"  # the residual fell below `tol`
    STATIONARY = "stationary"  # the method has nothing more to gain, as on noisy data
    MAX_ITER = "max_iter"
    CALLBACK = "callback"
    DIVERGED = "diverged"


def fit_stream(seed: int) -> np.random.Generator:
    """A stream of our own: test data drawn from default_rng(seed) would otherwise be the random start."""
    return np.random.default_rng([seed, *b"tc.complete"])


@dataclass
class Task:
    obs: Observations  # scaled to a root mean square of 1
    rank: int | None
    tol: float
    rng: np.random.Generator
    pool: Pool
    unit: float  # the caller's values are this many times as large
    ranks: tuple[int, ...] | None = None  # of each mode, if they are given. Then `rank` is the highest

    @classmethod
    def of(
        cls,
        given: Observations,
        rank: int | None,
        tol: float,
        rng: np.random.Generator,
        pool: Pool,
        ranks: tuple[int, ...] | None = None,
    ) -> "Task":
        obs, unit = at_unit_scale(given)
        return cls(obs, rank, tol, rng, pool, unit, ranks)

    def parts(self) -> Parts[Entries]:
        return parts_of(self.obs, self.pool)

    @cached_property
    def energy(self) -> float:
        return float(self.obs.energy if isinstance(self.obs, Distributed) else self.obs.values @ self.obs.values) or 1.0

    def relative(self, squared_error: float) -> float:
        """The relative residual, from a squared error over all observations."""
        return math.sqrt(squared_error / self.energy)

    def required_rank(self) -> int:
        if self.rank is None:
            raise ValueError(f"This method needs a rank, not None. Pass one, or use {argument('method', 'auto')}.")
        return self.rank

    def mode_ranks(self) -> list[int]:
        """Of a Tucker model. A mode that is shorter than one rank for all is kept whole."""
        return list(self.ranks or (min(self.required_rank(), size) for size in self.obs.shape))


class Sweep(NamedTuple):
    model: Model
    residual: float
    conclusive: bool = True  # False while later phases have to run, however small the residual


Report = Callable[[Sweep], None]  # is given each sweep, and may raise Stopped


def ignore(sweep: Sweep) -> None:
    """The report that nobody reads."""


Result = TypeVar("Result")


def reported(sweeps: Generator[Sweep, None, Result], report: Report) -> Result:
    """Run a generator to its end, and return its result."""
    while True:
        try:
            sweep = next(sweeps)
        except StopIteration as end:
            return end.value
        report(sweep)


class Stopped(Exception):
    """The fit is to end at the sweep that has just been reported."""


class Monitor:
    """Keeps the history of a fit, and stops it. `watch(iteration, sweep)` sees each sweep, and returns True to stop."""

    def __init__(self, max_iter: int | None, tol: float, watch: Callable[[int, Sweep], bool]) -> None:
        self.max_iter = max_iter
        self.tol = tol
        self.watch = watch
        self.history: list[float] = []
        self.reason = StopReason.STATIONARY
        self.last: Sweep | None = None  # that has not diverged, if there is one

    def report(self, sweep: Sweep) -> None:
        if not sweep.residual < DIVERGED:
            self.last = self.last or sweep
            self._stop(StopReason.DIVERGED)
        self.last = sweep
        self.history.append(sweep.residual)
        is_interrupted = self.watch(len(self.history), sweep)
        if sweep.conclusive and sweep.residual < self.tol:
            self._stop(StopReason.CONVERGED)
        if is_interrupted:
            self._stop(StopReason.CALLBACK)
        if len(self.history) == self.max_iter:
            self._stop(StopReason.MAX_ITER)

    def _stop(self, reason: StopReason) -> NoReturn:
        self.reason = reason
        raise Stopped


@dataclass
class Outcome:
    model: Model
    residual: float
    rank: int
    parameters: float  # the model's degrees of freedom
    row_unknowns: dict[int, int]  # by mode: the entries that a slice needs to be determined
    warnings: list[str] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)
    uncertainty: Uncertainty | None = None
    holdout_error: float | None = None


class Solver(ABC):
    max_iter: int  # the default
    only_sums = False  # whether it can do with sums over the entries, and so run on a cluster
    takes_ranks = False  # whether each mode may have its own
    checks_its_model = False  # whether its own warnings replace those about the model's size and residuals

    @abstractmethod
    def __init__(self, task: Task) -> None: ...

    @abstractmethod
    def sweeps(self) -> Iterator[Sweep]:
        """Improve the model, and yield it after each sweep. End if nothing more can be gained."""

    @abstractmethod
    def finish(self, last: Sweep) -> Outcome:
        """The answer, wherever the sweeps were stopped."""


def drive(solver: Solver, monitor: Monitor) -> Outcome:
    """Run the sweeps until they end, or the monitor stops them."""
    with np.errstate(over="ignore", invalid="ignore"):  # divergence is a stop reason
        with suppress(Stopped):
            for sweep in solver.sweeps():
                monitor.report(sweep)
        assert monitor.last is not None
        return solver.finish(monitor.last)


def cp_parameters(shape: tuple[int, ...], rank: int) -> int:
    """Free parameters of a CP model: its entries, less the scalings (for a matrix, all mixings)."""
    if len(shape) == 2:
        return rank * (sum(shape) - rank)
    return min(rank * (sum(shape) - len(shape) + 1), math.prod(shape))
