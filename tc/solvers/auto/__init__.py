"""The automatic method: hold out, grow, select, refit on all entries, calibrate and assess."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tc.errors import number, one_of, whole_number
from tc.kernels.jacobian import residuals
from tc.kernels.khatri_rao import Factors
from tc.limits import check_workspace
from tc.models import CP, from_root, normalized
from tc.observations import rows_by
from tc.solvers.auto.assessment import NEARLY_EXACT, assess
from tc.solvers.auto.calibration import calibrate
from tc.solvers.auto.growth import Growth
from tc.solvers.auto.holdout import MOST_FOLDS, Holdout
from tc.solvers.auto.problem import Problem, Stage
from tc.solvers.auto.recipe import POWERS, Recipe, follow
from tc.solvers.auto.selection import Selection, try_recipe
from tc.solvers.driver import Outcome, Solver, Sweep, Task, cp_parameters

MOST_RANK = 64  # unless a higher one is given
EXACT = 1e-9  # a relative residual that noise would not allow
SELECTION_ENTRIES = 20_000  # data smaller than this is judged on several folds, not on one
ROW_BYTES = 1500  # that each slice takes at the lowest ranks
WORKSPACE = 2**27, 60  # bytes for the rows' Gram matrices: at least, and an observation


def _fixed_choices(task: Task, transform: Any, shrinkage: Any, average: Any, smooth: Any) -> dict[str, Any]:
    fixed: dict[str, Any] = {}
    if transform is not None:
        fixed["transform"] = one_of("transform", transform, POWERS)
        if transform != "none" and task.obs.values.min() < 0:
            raise ValueError(f"transform={transform!r} needs non-negative values, and some are negative.")
    if shrinkage is not None:
        fixed["shrinkage"] = number("shrinkage", shrinkage, 0, ends="[)")
    if average is not None:
        fixed["average"] = one_of("average", average, (True, False))
    if smooth is not None:
        if smooth is not False and (isinstance(smooth, str) or not np.iterable(smooth)):
            raise ValueError(f"smooth must be a list of modes, or False, not {smooth!r}.")
        modes = {whole_number("A mode in smooth", mode, 0) for mode in smooth or ()}
        if max(modes, default=0) >= task.obs.order:
            raise ValueError(f"smooth names mode {max(modes)}, but the modes run from 0 to {task.obs.order - 1}.")
        fixed["smooth"] = tuple(sorted(modes))
    return fixed


class Auto(Solver):
    max_iter = 1_000_000  # the pipeline ends by itself

    def __init__(
        self,
        task: Task,
        *,
        transform: str | None = None,
        shrinkage: float | None = None,
        average: bool | None = None,
        smooth: Sequence[int] | None = None,
    ) -> None:
        """A choice left at None is made from held-out entries."""
        self.task, obs = task, task.obs
        self.fixed = _fixed_choices(task, transform, shrinkage, average, smooth)
        check_workspace(ROW_BYTES * sum(obs.shape), 1)
        affordable = math.isqrt(max(WORKSPACE[0], WORKSPACE[1] * len(obs)) // (8 * sum(obs.shape)))
        self.bound = max(1, min(task.rank or MOST_RANK, affordable, math.prod(obs.shape) // max(obs.shape)))
        self.holdout = Holdout(obs, task.rng)
        self.recipe: Recipe | None = None  # with `errors`, set once the choices are made
        self.errors = np.empty(0)
        self.judged: CP | None = None  # the model that was fitted without the first fold

    def _choose(self) -> Stage[Factors]:
        """Settle the recipe and its held-out errors, and return a start for the final fit."""
        task, first = self.task, self.holdout.fold(0)
        goal = max(task.tol, EXACT)
        power = POWERS[self.fixed.get("transform", "none")]
        found = yield from Growth(first, Problem(first.train, task.pool, power), self.bound, goal, task.rng).search()
        recipe = Recipe(found.factors.rank, **{"shrinkage": 0.0, **self.fixed})
        settled = found.residual < goal or np.linalg.norm(found.errors) <= NEARLY_EXACT * np.linalg.norm(first.values)
        if settled and not recipe.is_sampled:
            self.recipe, self.errors = recipe, found.errors
            return found.factors

        count = min(self.holdout.folds, MOST_FOLDS, math.ceil(SELECTION_ENTRIES / len(task.obs)))
        folds = [first, *map(self.holdout.fold, range(1, count))]
        best = yield from Selection(self.fixed, folds, self.bound, task).search(found.factors)
        errors = [best.errors]
        for fold in map(self.holdout.fold, range(count, self.holdout.folds)):
            errors.append((yield from try_recipe(best.recipe, best.start, [fold], task)).errors)
        self.recipe, self.errors, self.judged = best.recipe, np.concatenate(errors), best.model
        return best.start if best.recipe.is_sampled else best.factors

    def sweeps(self) -> Iterator[Sweep]:
        start = yield from self._choose()
        assert self.recipe is not None
        fitted = yield from follow(self.recipe, self.task.obs, start, self.task, final=True)
        yield Sweep(fitted.model, self._residual(fitted.model))

    def _residual(self, model: CP) -> float:
        rows = rows_by(self.task.obs, 0)
        factors = Factors.of([model.factors[0] * model.weights, *model.factors[1:]])
        sums = rows.values - residuals(rows, factors, self.task.pool)
        misses = rows.values - from_root(sums, model.power)
        return self.task.relative(misses @ misses)

    def finish(self, last: Sweep) -> Outcome:
        obs, model = self.task.obs, last.model
        assert isinstance(model, CP)
        doubts = []
        if not last.conclusive:
            model = normalized(model.factors, model.power)
            if last.residual > NEARLY_EXACT:
                doubts.append("The fit was stopped before its search had ended. Raise max_iter, or leave it out.")
        recipe, errors = self.recipe, self.errors
        if recipe is None:  # stopped while the first fold was still unseen by any start
            transform = next(name for name, power in POWERS.items() if power == model.power)
            recipe = Recipe(model.rank, transform)
            indices, values = self.holdout.held(1)
            errors = values - model.predict(indices)
        indices, values = self.holdout.held(len(errors) // max(self.holdout.size, 1))

        estimate, more = assess(self.task, model, self.judged, values, errors)
        doubts += more
        # Priors carry a slice from its first entry, and smoothness carries one that has none.
        needs = {
            mode: 1 if recipe.is_sampled else recipe.rank for mode in range(obs.order) if mode not in recipe.smooth
        }
        noisy = self.judged is not None
        uncertainty = calibrate(obs, self.judged or model, recipe.rank, needs, indices, values, errors, noisy)
        parameters = cp_parameters(obs.shape, 1 if recipe.is_sampled else recipe.rank)
        return Outcome(
            model, last.residual, recipe.rank, parameters, needs, doubts, recipe.as_options(), uncertainty, estimate
        )
