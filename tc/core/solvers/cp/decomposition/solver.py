"""The solver: race the starts, and let the best one converge on all entries."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tc.core.diagnosis import thin_slices
from tc.core.driver import Outcome, Solver, Sweep, Task, cp_parameters
from tc.core.errors import argument, whole_number
from tc.core.kernels.khatri_rao import Factors
from tc.core.limits import MAX_STARTS, check_workspace
from tc.core.models import CP
from tc.core.models.cp import require_linear
from tc.core.observations import absent_of, side_of, slice_counts
from tc.core.solvers.cp.decomposition.components import standard_form
from tc.core.solvers.cp.decomposition.diagnostics import flaws
from tc.core.solvers.cp.decomposition.options import Terms
from tc.core.solvers.cp.decomposition.race import best_start
from tc.core.solvers.cp.decomposition.starts import feasible
from tc.core.solvers.cp.gauss_newton import steps
from tc.core.solvers.cp.problem import Problem, balanced


def checked_starts(starts: Any) -> int:
    return whole_number("starts", starts, 1, MAX_STARTS)


class Best:
    """The winner of a race of starts, on its way to convergence."""

    def __init__(
        self, problem: Problem, rank: int, starts: int, init: Factors | None, rng: np.random.Generator
    ) -> None:
        check_workspace(8 * sum(problem.shape) * (rank + 2) * (rank + 7), rank)
        race, taken = best_start(problem, rank, starts, init, rng)
        self.agreement = race.leader.starts / taken
        self.is_confirmed = race.leader.starts > 1
        self._problem = problem
        self.factors = race.leader.descent.factors
        self.residual = problem.relative(race.leader.descent.error)

    @property
    def model(self) -> CP:
        return standard_form(self._problem.model(self.factors), self._problem.nonnegative)

    def sweeps(self) -> Iterator[Sweep]:
        """Each comes after a Gauss-Newton step. A matrix starts from its singular vectors, which a ridge prefers."""
        problem = self._problem
        rank = self.factors.rank
        for step in steps(problem, balanced(self.model), 0.0):
            self.factors = step.factors
            self.residual = problem.relative(step.error)
            yield Sweep(problem.model(step.factors), self.residual)
            if step.gain < problem.least_gain(step.error, rank):
                return


class Decomposition(Solver):
    """The sweeps that it reports are those of the best start, after the race."""

    max_iter = 2000
    checks_its_model = True

    def __init__(
        self,
        task: Task,
        *,
        nonnegative: Any = False,
        smooth: Any = (),
        loss: str = "squared",
        shrinkage: float | None = None,
        starts: int = 10,
        init: Any = None,
    ) -> None:
        self.task = task
        self.rank = task.required_rank()
        self.terms = Terms.of(task.obs.order, nonnegative, smooth, loss, shrinkage)
        self.starts = checked_starts(starts)
        self.problem = self.terms.problem(task.obs, task.pool)
        self.init = None if init is None else self._given_start(init)
        self.is_confirmed = False
        self.count = 0  # of the sweeps

    def _given_start(self, init: Any) -> Factors:
        if not isinstance(init, CP):
            raise ValueError(f"init must be a tc.CP or a fit whose model is one, not {type(init).__name__}.")
        require_linear(init)
        if (init.shape, init.rank) != (self.task.obs.shape, self.rank):
            raise ValueError(
                f"init has shape {init.shape} and rank {init.rank}, and needs {self.task.obs.shape} and {self.rank}."
            )
        factors = [init.factors[0] * (init.weights / self.task.unit), *init.factors[1:]]
        if not all(np.isfinite(factor).all() for factor in factors):
            raise ValueError("init holds NaN or infinity.")
        return feasible(Factors.of(factors), self.problem.nonnegative)

    def sweeps(self) -> Iterator[Sweep]:
        best = Best(self.problem, self.rank, self.starts, self.init, self.task.rng)
        self.is_confirmed = best.is_confirmed
        for sweep in best.sweeps():
            self.count += 1
            yield sweep

    def finish(self, last: Sweep) -> Outcome:
        assert isinstance(last.model, CP)
        model = standard_form(last.model, self.problem.nonnegative)
        return Outcome(
            model=model,
            residual=last.residual,
            rank=self.rank,
            parameters=0 if absent_of(self.task.obs) == "zero" else cp_parameters(self.problem.shape, self.rank),
            row_unknowns={},  # `_warnings` counts side data and absent zeros too
            warnings=list(self._warnings(model)),
            choices=self.terms._asdict(),
        )

    def _warnings(self, model: CP) -> Iterator[str]:
        obs = self.problem.obs
        yield from flaws(model, self.problem)
        if self.starts > 1 and not self.is_confirmed:
            yield (
                "No second start confirmed the best fit, so it may be a local minimum, or one of many equally good. "
                f"Lower the rank, or raise {argument('starts').rstrip('=')}."
            )
        if self.count == self.max_iter:
            yield f"The fit had not converged after {self.count:,} sweeps. Lower the rank, or add constraints."
        for mode in () if self.problem.has_absent_zeros else range(obs.order):
            if mode not in self.terms.smooth and mode not in side_of(obs):
                yield from thin_slices(obs, mode, slice_counts(obs, mode), self.rank)
