"""The automatic method: set faulty entries aside, search on the rest (`search.py`), and say how far to trust it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tc.limits import MAX_LOCAL_CELLS, check_workspace
from tc.models import CP, scaled
from tc.models.extras import Extras
from tc.observations import coordinates_of, root_mean_square, subset, with_values
from tc.observations.parts import Spread
from tc.solvers.auto.assessment import NEARLY_EXACT, assess, unsupported_stretches
from tc.solvers.auto.bounds import keep_constant_series, natural_bounds
from tc.solvers.auto.calibration import calibrate, calibrate_counts, calibrate_local, scores
from tc.solvers.auto.codes import undeclared_codes
from tc.solvers.auto.conclusion import Result
from tc.solvers.auto.counts import are_counts
from tc.solvers.auto.local.stack import is_affordable
from tc.solvers.auto.options import POWERS, Options, checked
from tc.solvers.auto.search import Search
from tc.solvers.auto.spread import LEFT_OUT, plain
from tc.solvers.auto.units import named_modes, unit_modes
from tc.solvers.driver import Outcome, Solver, Sweep, Task, cp_parameters

MOST_RANK = 64  # unless a higher one is given
ROW_BYTES = 1500  # that each slice takes at the lowest ranks
WORKSPACE = 2**27, 60  # bytes for the rows' Gram matrices: at least, and an observation


class Auto(Solver):
    max_iter = 1_000_000  # the pipeline ends by itself
    only_sums = True

    def __init__(
        self,
        task: Task,
        *,
        transform: str | None = None,
        shrinkage: float | None = None,
        average: bool | None = None,
        smooth: Sequence[int] | None = None,
        scale: Sequence[int] | None = None,
        local: bool | None = None,
        robust: bool | None = None,
        bounds: tuple[float | None, float | None] | bool | None = None,
        loss: str | None = None,
        nonnegative: bool = False,
    ) -> None:
        """A choice left at None is made from the observations."""
        self.task, obs = task, task.obs
        given = (transform, shrinkage, average, smooth, scale, local, robust, bounds, loss, nonnegative)
        asked = Options._make(given)
        self.options = checked(plain(asked) if isinstance(obs, Spread) else asked, obs)
        self.is_curtailed = isinstance(obs, Spread) and None in (average, transform)
        if self.options.local and not is_affordable(obs):
            raise ValueError(
                f"local=True needs an entry for every 100 cells, and at most {MAX_LOCAL_CELLS:,} cells. "
                f"This has {len(obs):,} entries of {math.prod(obs.shape):,}. Leave the option out."
            )
        check_workspace(ROW_BYTES * sum(obs.shape), 1)
        affordable = math.isqrt(max(WORKSPACE[0], WORKSPACE[1] * len(obs)) // (8 * sum(obs.shape)))
        self.bound = max(1, min(task.rank or MOST_RANK, affordable, math.prod(obs.shape) // max(obs.shape)))
        self.outliers = np.empty((0, obs.order), np.intp)
        self.doubts: list[str] = []
        if self.options.robust is not False:
            coded, self.doubts = undeclared_codes(task.given, self.options.scale or named_modes(obs) or unit_modes(obs))
            task = self._without(task, coded) if coded.any() else task
        self.search = Search(task, self.options, self.bound)

    def _without(self, task: Task, faulty: np.ndarray) -> Task:
        """The task on the other entries, which get a scale of their own."""
        self.outliers = np.unique(np.vstack([self.outliers, coordinates_of(task.given)[:, faulty].T]), axis=0)
        given = subset(task.given, ~faulty)
        unit = root_mean_square(given.values) or 1.0
        obs = with_values(given, given.values / unit)
        obs.labels = task.obs.labels
        return replace(task, obs=obs, given=given, unit=unit)

    def sweeps(self) -> Iterator[Sweep]:
        screenings_left, repeats = 2, 2  # spikes can hide lesser errors
        while True:
            ratio, stage = self.search.task.unit / self.task.unit, self.search.run(screenings_left)
            for sweep in stage:
                yield sweep if ratio == 1 else sweep._replace(model=scaled(sweep.model, ratio))
            if self.search.gross is None:
                return
            if self.search.was_swamped and repeats:
                repeats -= 1
            else:
                screenings_left -= 1
            self.search = Search(self._without(self.search.task, self.search.gross), self.options, self.bound)

    def _bounds(self, result: Result) -> np.ndarray:
        given, count = self.options.bounds, len(result.variables.counts)
        if given is None and not result.is_exact:
            return natural_bounds(self.search.task.given, result.variables)
        low, high = given if isinstance(given, tuple) else (None, None)
        return np.repeat([[-np.inf if low is None else low], [np.inf if high is None else high]], count, axis=1)

    def _choices(self, result: Result) -> dict[str, object]:
        recipe = result.fitted.recipe
        made = Options(
            transform=next(name for name, power in POWERS.items() if power == recipe.frame.power),
            shrinkage=recipe.shrinkage,
            average=recipe.average,
            smooth=list(recipe.smooth),
            scale=result.variables.modes,
            local=result.local is not None,
            robust=len(self.outliers) > 0,
            bounds=False if result.is_exact else None,
            loss=recipe.loss,
        )
        choices = made._asdict() | self.options.given
        return {name: list(value) if isinstance(value, tuple) else value for name, value in choices.items()}

    def finish(self, last: Sweep) -> Outcome:
        task, doubts, unit = self.search.task, list(self.doubts), self.search.task.unit
        assert isinstance(last.model, CP)
        if (result := self.search.result) is None:
            result = self.search.conclusion.cut_short(scaled(last.model, self.task.unit / unit))
            if last.residual > NEARLY_EXACT:
                doubts.append("The fit was stopped before its search had ended. Raise max_iter, or leave it out.")
        if self.is_curtailed and not result.is_exact:
            doubts.append(LEFT_OUT)
        obs, fitted, variables, bounds = task.obs, result.fitted, result.variables, self._bounds(result)
        held, recipe = result.held, fitted.recipe
        held = held._replace(
            errors=held.values - np.clip(held.predictions, *bounds[:, variables.at(held.indices)] / unit)
        )

        # Priors carry a slice from its first entry, and smoothness or a field carries one that has none.
        carried = {*recipe.smooth, *(result.layout.ordered if result.local and result.layout else ())}
        needed = 1 if recipe.is_sampled or result.local or recipe.frame.added_rank else fitted.rank
        needs = {mode: needed for mode in range(obs.order) if mode not in carried}
        if result.local:
            uncertainty = calibrate_local(result.local.spreads, held)
        elif recipe.loss == "poisson" and not result.is_exact and are_counts(task.given.values):
            uncertainty = calibrate_counts(held, 1 / unit)
        else:
            twin, noisy = result.twin or fitted.model, result.twin is not None
            uncertainty = calibrate(obs, twin, fitted.rank, needs, variables, held, noisy)
        estimate, more = assess(task, fitted.model, None if result.local else result.twin, variables, held)
        if result.local and result.layout:
            more += unsupported_stretches(self.task.obs, result.layout)

        extras = Extras(
            modes=np.array(variables.modes, int),
            local=(result.local.values if result.local else self.search.conclusion.bridged(result)) * unit,
            ordered=np.array(result.layout.ordered if result.layout else (), int),
            main=np.array(result.layout.main if result.layout else (), int),
            bounds=bounds,
            scores=scores(variables, held) * [1, 1, unit, unit, unit],
            outliers=self.outliers,
        )
        if result.local and result.layout and self.options.bounds is not False:
            keep_constant_series(extras.local, task.given, result.layout)
        return Outcome(
            scaled(fitted.model, unit / self.task.unit),
            last.residual,
            fitted.rank,
            0 if result.local else cp_parameters(obs.shape, needed),
            needs,
            doubts + more,
            self._choices(result),
            uncertainty.scaled(unit / self.task.unit),
            estimate,
            extras,
        )
