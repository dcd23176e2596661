"""The pipeline of `auto`: hold out, grow, screen, select, blend, and refit on all entries."""

import numpy as np

from tc.observations import density
from tc.solvers.auto import screening
from tc.solvers.auto.assessment import NEARLY_EXACT
from tc.solvers.auto.conclusion import Conclusion, Result
from tc.solvers.auto.counts import is_sparse_count
from tc.solvers.auto.growth import ENDLESS
from tc.solvers.auto.local.layout import Layout, find_layout
from tc.solvers.auto.local.stack import is_affordable, standardized
from tc.solvers.auto.low_rank import Fitted, follow, residuals_of, smooth_modes
from tc.solvers.auto.options import Options
from tc.solvers.auto.problem import Stage
from tc.solvers.auto.selection import Grown, Selection
from tc.solvers.auto.spread import holdout_of
from tc.solvers.auto.units import JUMP, Frame, Variables, named_modes, unit_modes
from tc.solvers.driver import Sweep, Task, cp_parameters


class Search:
    """`run` ends with a `result`, or with a mask of `gross` errors without which to search again."""

    def __init__(self, task: Task, options: Options, bound: int) -> None:
        self.task, self.options, self.holdout = task, options, holdout_of(task.obs, task.rng, task.pool)
        self.selection = Selection(task, options, self.holdout, bound)
        self.conclusion = Conclusion(self.selection)
        self.modes = (named_modes(task.obs) or None) if options.scale is None else options.scale
        self.result: Result | None = None
        self.gross: np.ndarray | None = None
        self.was_swamped = False  # by so many spikes that the layout by which they were found may be wrong

    def _variables(self, fitted: Fitted) -> Variables:
        obs, modes = self.task.obs, [] if fitted.recipe.loss == "poisson" else self.modes
        if modes is None:
            modes = unit_modes(obs, residuals_of(fitted.model, obs, self.task.pool))
        return Variables.of(obs, modes)

    def _is_exact(self, grown: Grown) -> bool:
        """For every variable: one with a large offset would hide what the others lack."""
        fold, errors = self.selection.fold, np.abs(grown.fitted.errors(self.selection.fold))
        has_proof = cp_parameters(fold.train.shape, grown.fitted.rank) < len(fold.train) or not len(errors)
        is_close = np.linalg.norm(errors) <= NEARLY_EXACT * np.linalg.norm(fold.values)
        if self.options.is_sampled or not (is_close or (has_proof and grown.found.residual < self.selection.goal)):
            return False
        if not (len(errors) and (modes := grown.fitted.recipe.frame.modes)):
            return True
        variables = Variables.of(fold.train, modes)
        return bool(np.quantile(errors / variables.deviations[variables.at(fold.indices)], 0.75) <= NEARLY_EXACT)

    def _layout(self, grown: Grown, variables: Variables) -> Layout | None:
        """None where no field is worth its dense arrays: it needs an ordered mode, or a tenth of the cells."""
        obs = self.task.obs
        if not self.holdout.size or not is_affordable(obs) or self.options.local is self.options.robust is False:
            return None
        if not (self.options.local or density(obs) >= 0.1 or smooth_modes(grown.fitted.factors, obs)):
            return None
        layout, time = find_layout(standardized(obs, variables), self.task.rng), obs.labels and obs.labels.time
        return Layout(obs.shape, (time,), (time,)) if isinstance(time, int) and not layout.main else layout

    def _counted(self) -> Stage[Grown | None]:
        """A Poisson fit, if the values are mostly small counts, and held-out ones are likelier under it."""
        selection = self.selection
        if self.options.loss is not None or not is_sparse_count(self.task.given.values):
            return None
        grown = yield from selection.grow(selection.plain._replace(loss="poisson"))
        if grown.found.residual < selection.goal:
            return None  # least squares gets these exactly too, and with factors of either sign
        squared = yield from follow(selection.plain, selection.fold.train, grown.fitted.factors, self.task, rough=True)
        is_poisson = selection.dispersion(grown.fitted) < 1.5 and not grown.is_endless
        return grown if is_poisson and selection.prefers(grown.fitted, squared) else None

    def _grow(self) -> Stage[Grown]:
        """Wildly different units get scales from the start, which leave the rank as it is."""
        selection, modes = self.selection, self.modes
        modes = unit_modes(self.task.obs, jump=4 * JUMP) if modes is None else modes
        frame = Frame.of(self.task.obs, modes, selection.plain.frame.power, centred=False)
        return (yield from self._counted()) or (yield from selection.grow(selection.plain._replace(frame=frame)))

    def _regrow(self, grown: Grown, variables: Variables, layout: Layout | None) -> Stage[Grown]:
        """In the variables' frame, and with entries held out as the series lose them."""
        selection, recipe = self.selection, grown.fitted.recipe
        # A narrow table runs out of components before growth can give up, but its residuals show that it would have.
        if layout and layout.main and self.options.average is not False:
            grown = grown._replace(
                is_endless=grown.is_endless or screening.persistence(grown.fitted, self.task, layout) > 0.2
            )
        is_held_anew = layout is not None and bool(layout.main) and self.options.local is not False
        if layout and is_held_anew:
            self.holdout.imitate(layout, self.task.rng)
            selection.fold = self.holdout.fold(0)
        if variables.modes or recipe.frame.steps:
            recipe = recipe._replace(frame=selection.frame(variables.modes, recipe.frame.power))
            anew = yield from selection.grow(recipe, most=3 if grown.is_endless else None)  # then it is only a start
            return anew._replace(is_endless=anew.is_endless or grown.is_endless)
        if is_held_anew:  # it has to forget the entries that are now held out
            again = yield from follow(recipe, selection.fold.train, grown.fitted.factors, self.task, rough=True)
            return grown._replace(fitted=again)
        return grown

    def _search(self, screenings: int) -> Stage[Result | np.ndarray]:
        task, options, selection, conclusion = self.task, self.options, self.selection, self.conclusion
        grown = yield from self._grow()
        if self._is_exact(grown):
            return (yield from conclusion.exactly(grown))
        variables, is_poisson = self._variables(grown.fitted), grown.fitted.recipe.loss == "poisson"
        if is_poisson and options.local is None and not smooth_modes(grown.fitted.factors, task.obs):
            return (yield from conclusion.blended(grown.fitted, grown.fitted.factors, variables, None))
        layout = self._layout(grown, variables)

        screenings *= options.robust is not False and not is_poisson
        if screenings > 1 and layout and (gross := screening.lone_spikes(task.obs, variables, layout)).any():
            self.was_swamped = bool(gross.mean() > 0.01)
            return gross
        grown = yield from self._regrow(grown, variables, layout)
        if self._is_exact(grown):
            return (yield from conclusion.exactly(grown))
        if screenings and (gross := (yield from screening.against_low_rank(selection, grown, variables, layout))).any():
            return gross

        fitted, start = grown.fitted, grown.fitted.factors
        if not is_poisson:
            most = ENDLESS - 1 if layout and options.local is not False else selection.bound
            fitted, start = yield from selection.search(grown, variables, most)
        if grown.is_endless and selection.nears_exactness(fitted, grown.fitted, variables):
            whole = yield from selection.grow(grown.fitted.recipe, to_the_end=True)
            if self._is_exact(whole):
                return (yield from conclusion.exactly(whole))
        return (yield from conclusion.blended(fitted, start, variables, layout, grown.is_endless))

    def run(self, screenings: int) -> Stage[None]:
        """Two `screenings` look for spikes and then for gross errors, and one for gross errors only."""
        found = yield from self._search(screenings)
        if not isinstance(found, Result):
            self.gross = found
            return
        self.result, model = found, found.fitted.model
        error = self.task.parts().sum(lambda part: np.square(residuals_of(model, part.obs, part.pool)).sum())
        yield Sweep(model, self.task.relative(error))
