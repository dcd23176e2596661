"""The one loop that runs every method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tc.errors import argument
from tc.kernels.threads import Pool
from tc.models import Model
from tc.models.extras import Extras
from tc.models.uncertainty import Uncertainty
from tc.observations import Observations
from tc.observations.parts import Distributed, Entries, Parts, parts_of

DIVERGED = 1e30  # a relative residual from which no method returns


class StopReason(StrEnum):
    CONVERGED = "converged"  # the residual fell below `tol`
    STATIONARY = "stationary"  # the method has nothing more to gain, as on noisy data
    MAX_ITER = "max_iter"
    CALLBACK = "callback"
    DIVERGED = "diverged"


@dataclass
class Task:
    obs: Observations  # scaled to a root mean square of 1
    rank: int | None
    tol: float
    rng: np.random.Generator
    pool: Pool
    given: Observations  # as the caller gave them: `unit` times as large, and not rounded by that
    unit: float
    is_watched: bool = False  # whether the caller looks at the sweeps' models, or may stop at one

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


class Sweep(NamedTuple):
    model: Model
    residual: float
    conclusive: bool = True  # False while later phases have to run, however small the residual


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
    extras: Extras | None = None
    filler: Any = None  # with which `auto` fills other data
    coding: Any = None  # the kinds and relations that `auto` has found
    posterior: Any = None  # what its draws need


class Solver(ABC):
    max_iter: int  # the default
    only_sums = False  # whether it can do with sums over the entries, and so run on a cluster

    @abstractmethod
    def __init__(self, task: Task) -> None: ...

    @abstractmethod
    def sweeps(self) -> Iterator[Sweep]:
        """Improve the model, and yield it after each sweep. End if nothing more can be gained."""

    @abstractmethod
    def finish(self, last: Sweep) -> Outcome:
        """The answer, wherever the sweeps were stopped."""


def drive(solver: Solver, max_iter: int, tol: float, report: Callable[[Sweep], bool]) -> tuple[Outcome, StopReason]:
    """Run the sweeps. `report` sees each one, and returns True to stop."""
    last, reason = None, StopReason.STATIONARY
    with np.errstate(over="ignore", invalid="ignore"):  # divergence is a stop reason
        for iteration, sweep in enumerate(solver.sweeps(), start=1):
            if not sweep.residual < DIVERGED:
                last, reason = last or sweep, StopReason.DIVERGED
                break
            last = sweep
            interrupted = report(sweep)
            if sweep.conclusive and sweep.residual < tol:
                reason = StopReason.CONVERGED
            elif interrupted:
                reason = StopReason.CALLBACK
            elif iteration == max_iter:
                reason = StopReason.MAX_ITER
            else:
                continue
            break
        assert last is not None
        return solver.finish(last), reason


def cp_parameters(shape: tuple[int, ...], rank: int) -> int:
    """Free parameters of a CP model: its entries, less the scalings (for a matrix, all mixings)."""
    if len(shape) == 2:
        return rank * (sum(shape) - rank)
    return min(rank * (sum(shape) - len(shape) + 1), math.prod(shape))
