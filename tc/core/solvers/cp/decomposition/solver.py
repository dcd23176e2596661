"""The solver: race the starts, and let the best one converge on all entries."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tc.core.diagnosis import thin_slices
from tc.core.driver import Outcome, Solver, Sweep, Task, cp_parameters
from tc.core.errors import argument, whole_number
from tc.core.kernels.threads import Pool
from tc.core.models import CP
from tc.core.models.cp import require_linear
from tc.core.observations import slice_counts
from tc.core.solvers.cp.decomposition.components import standard_form
from tc.core.solvers.cp.decomposition.data import Data
from tc.core.solvers.cp.decomposition.diagnostics import flaws
from tc.core.solvers.cp.decomposition.objective import error_of, has_converged, restart
from tc.core.solvers.cp.decomposition.race import best_start
from tc.core.solvers.cp.decomposition.starts import feasible

LEAST_GAIN = 1e-8
REWEIGHINGS = (3, 10, 30)  # the sweeps after which the weights of side data and of roughness are estimated again


class Best:
    """The winner of a race of starts, on its way to convergence."""

    def __init__(
        self, data: Data, rank: int, starts: int, init: list[np.ndarray] | None, rng: np.random.Generator, pool: Pool
    ) -> None:
        race, taken = best_start(data, rank, starts, init, rng, pool)
        self.agreement = race.leader.starts / taken
        self.is_confirmed = race.leader.starts > 1
        self._objective = race.objective
        self._iterate = race.leader.iterate

    @property
    def residual(self) -> float:
        return self._objective.relative(error_of(self._iterate))

    @property
    def model(self) -> CP:
        return standard_form(self._objective.factors(self._iterate.accepted), self._objective.data.nonnegative)

    def sweeps(self) -> Iterator[Sweep]:
        objective = self._objective
        iterate = self._iterate
        schedule = objective.schedule(0.0, LEAST_GAIN)
        reweighings = REWEIGHINGS if objective.has_free_weights else ()
        restart(iterate)
        count = 0
        while not has_converged(iterate) or count <= max(reweighings, default=0):
            if count in reweighings:
                objective.reweigh(iterate)
                restart(iterate)
            objective.descend([iterate], schedule, 1)
            count += 1
            model = CP(np.ones(objective.rank), objective.factors(iterate.accepted.copy()))
            yield Sweep(model, self.residual, conclusive=not objective.data.side)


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
        weights: Any = None,
        side: Any = None,
        loss: str = "squared",
        starts: int = 10,
        init: Any = None,
    ) -> None:
        self.task = task
        self.rank = task.required_rank()
        self.data = Data.of(task.obs, nonnegative, smooth, weights, side, loss)
        self.starts = whole_number("starts", starts, 1)
        self.init = None if init is None else self._given_start(init)
        self.is_confirmed = False
        self.count = 0  # of the sweeps

    def _given_start(self, init: Any) -> list[np.ndarray]:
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
        return feasible(factors, self.data)

    def sweeps(self) -> Iterator[Sweep]:
        best = Best(self.data, self.rank, self.starts, self.init, self.task.rng, self.task.pool)
        self.is_confirmed = best.is_confirmed
        for sweep in best.sweeps():
            self.count += 1
            yield sweep

    def finish(self, last: Sweep) -> Outcome:
        assert isinstance(last.model, CP)
        data = self.data
        model = standard_form(last.model.factors, data.nonnegative)
        return Outcome(
            model=model,
            residual=last.residual,
            rank=self.rank,
            parameters=cp_parameters(data.obs.shape, self.rank),
            row_unknowns={},  # `_warnings` counts side data and weights too
            warnings=list(self._warnings(model)),
            choices={"nonnegative": list(data.nonnegative), "smooth": list(data.smooth), "loss": data.loss},
        )

    def _warnings(self, model: CP) -> Iterator[str]:
        data = self.data
        yield from flaws(model, data.obs)
        if self.starts > 1 and not self.is_confirmed:
            yield (
                "No second start confirmed the best fit, so it may be a local minimum, or one of many equally good. "
                f"Lower the rank, or raise {argument('starts').rstrip('=')}."
            )
        if self.count == self.max_iter:
            yield f"The fit had not converged after {self.count:,} sweeps. Lower the rank, or add constraints."
        for mode in range(data.obs.order):
            counts = slice_counts(data.obs, mode)
            if mode in data.side:
                counts = counts + np.sum(~np.isnan(data.side[mode]), axis=1)
            if mode not in data.smooth:
                yield from thin_slices(data.obs, mode, counts, self.rank)
