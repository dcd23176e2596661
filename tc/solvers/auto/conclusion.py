"""From the chosen low-rank fit to the result: score it on every fold, blend in the fields, and refit on all entries."""

import math
from typing import NamedTuple

import numpy as np

from tc.kernels.khatri_rao import Factors
from tc.models import CP, normalized
from tc.models.cp import dense
from tc.observations import slice_counts
from tc.solvers.auto.calibration import Held
from tc.solvers.auto.comparison import improves_typically
from tc.solvers.auto.local.layout import Layout, interpolated
from tc.solvers.auto.local.stack import Stack, is_affordable
from tc.solvers.auto.low_rank import Fitted, Recipe, follow, smooth_modes
from tc.solvers.auto.problem import Stage
from tc.solvers.auto.screening import persistence
from tc.solvers.auto.selection import WORTH, Grown, Selection
from tc.solvers.auto.units import Frame, Variables
from tc.solvers.driver import cp_parameters


class Local(NamedTuple):
    values: np.ndarray  # of every cell
    spreads: np.ndarray


class Result(NamedTuple):
    fitted: Fitted
    variables: Variables
    held: Held
    is_exact: bool = False
    twin: CP | None = None  # the same model, fitted without the first fold
    layout: Layout | None = None
    local: Local | None = None


class Conclusion:
    def __init__(self, selection: Selection) -> None:
        self.selection, self.task = selection, selection.task
        self.options, self.holdout = selection.options, selection.holdout
        self._judged: Held | None = None  # set before any fit sees all entries

    def _held(self, errors: np.ndarray, spreads: np.ndarray | None = None) -> Held:
        folds = len(errors) // max(self.holdout.size, 1)
        return Held(*self.holdout.held(folds), errors, self.holdout.worth(folds), spreads)

    def _is_all_noise(self, fitted: Fitted, layout: Layout) -> bool:
        """Whether a small plain fit of a large array leaves residuals that a field would search in vain."""
        obs = self.task.obs
        is_small = 10 * cp_parameters(obs.shape, fitted.rank) < len(obs) and math.prod(obs.shape) > 100_000
        return (
            bool(layout.main)
            and is_small
            and not fitted.recipe.is_sampled
            and persistence(fitted, self.task, layout) < 0
        )

    def _refit(self, result: Result, start: Factors | None = None, windows: int = 8, chains: int = 4) -> Stage[Result]:
        """On all entries. Several chains need a `start` of their own: from one end they would agree too well."""
        fitted, self._judged = result.fitted, result.held
        self.holdout.close()
        anew = yield from follow(fitted.recipe, self.task.obs, start or fitted.factors, self.task, windows, chains)
        return result._replace(fitted=anew)

    def _refit_by_weight(self, result: Result, start: Factors, weight: float) -> Stage[Result]:
        """Beside the fields, an average gets more components and more chains only if it has weight."""
        recipe, cheapness = result.fitted.recipe, np.clip(300_000 / len(self.task.obs), 2.5, 7)
        if not (chains := min(round(cheapness * weight), 4)):
            return self._refit(result, windows=2, chains=1)
        rank = min(2 * recipe.rank + 1, self.selection.room(recipe.frame))
        return self._refit(
            result._replace(fitted=result.fitted._replace(recipe=recipe._replace(rank=rank))), start, 6, chains
        )

    def exactly(self, grown: Grown) -> Stage[Result]:
        recipe = grown.fitted.recipe._replace(shrinkage=self.options.shrinkage or 0.0)
        variables = Variables.of(self.task.obs, self.options.scale or recipe.frame.modes)
        held = self._held(grown.fitted.errors(self.selection.fold))
        return self._refit(Result(grown.fitted._replace(recipe=recipe), variables, held, is_exact=True))

    def blended(
        self, fitted: Fitted, start: Factors, variables: Variables, layout: Layout | None, is_endless: bool = False
    ) -> Stage[Result]:
        """Score the low-rank fit and the fields on every fold, and refit those that earn a weight on all entries."""
        task, obs, holdout = self.task, self.task.obs, self.holdout
        stack = None
        if layout and (self.options.local or (self.options.local is None and not self._is_all_noise(fitted, layout))):
            stack = Stack(obs, variables, layout, task.rng)
        errors, parts = [], []
        for number in range(holdout.folds):
            fold = holdout.fold(number)
            other = fitted if number == 0 else (yield from follow(fitted.recipe, fold.train, start, task, windows=4))
            errors.append(other.errors(fold))
            if stack:
                parts.append(stack.parts(fold.train, other.model, task.pool, fold))
        held = self._held(np.concatenate(errors))
        result = Result(fitted, variables, held, twin=fitted.model, layout=layout)
        if stack:
            at = variables.at(held.indices)
            means, deviations = variables.means[at], variables.deviations[at]
            blocks = holdout.blocks[: len(at)]
            misses, spreads = stack.judge(parts, held.indices, (held.values - means) / deviations, blocks, held.worth)
            del parts
            if self.options.local or is_endless or improves_typically(misses, held.errors / deviations, WORTH / 2):
                result = yield from self._refit_by_weight(result, start, stack.blend.overall[0])
                local = Local(*stack.finish(stack.parts(obs, result.fitted.model, task.pool)))
                return result._replace(held=self._held(misses * deviations, spreads * deviations), local=local)
        return (yield from self._refit(result, start))

    def cut_short(self, model: CP) -> Result:
        """The result if the sweeps are stopped at this model."""
        model = normalized([model.factors[0] * model.weights, *model.factors[1:]], model.power)
        fitted = Fitted(Recipe(Frame(model.power)), model, Factors.of(model.factors))
        return Result(
            fitted, Variables.of(self.task.obs, []), self._judged or self._held(fitted.errors(self.selection.fold))
        )

    def bridged(self, result: Result) -> np.ndarray:
        """Every cell, with the empty slices interpolated that a fit with no field leaves zero. Or else empty."""
        obs, modes = self.task.obs, []
        if self.options.local is not False and is_affordable(obs) and (result.is_exact or not self.holdout.size):
            modes = [mode for mode in range(obs.order) if not slice_counts(obs, mode).all()]
        if modes and self.holdout.size:  # with entries enough to tell, only along modes that are ordered
            ordered = {*smooth_modes(result.fitted.factors, obs), obs.labels and obs.labels.time}
            modes = [mode for mode in modes if mode in ordered]
        values = dense(result.fitted.model) if modes else np.empty(0)
        for mode in modes:
            series = np.where(slice_counts(obs, mode) > 0, np.moveaxis(values, mode, -1), np.nan)
            values = np.moveaxis(interpolated(series, 0.0), -1, mode)
        return values
