"""Which low-rank fit to make, judged on held-out entries: its loss, its frame, and whether to average."""

from typing import NamedTuple

import numpy as np

from tc.kernels.khatri_rao import Factors
from tc.observations.parts import at_hand
from tc.solvers.auto.comparison import charged, improves, improves_typically, lowers
from tc.solvers.auto.counts import poisson_deviances
from tc.solvers.auto.growth import Candidate, Growth
from tc.solvers.auto.holdout import Fold, Holdout
from tc.solvers.auto.low_rank import Fitted, Recipe, follow, in_units, mean_of, smooth_modes
from tc.solvers.auto.options import POWERS, Options
from tc.solvers.auto.problem import Stage
from tc.solvers.auto.units import Frame, Variables
from tc.solvers.driver import Task

EXACT = 1e-9  # a relative residual that noise would not allow
WORTH = 0.02  # anything more than one plain fit is larger and harder to read, so it must gain this share


class Grown(NamedTuple):
    fitted: Fitted
    found: Candidate
    is_endless: bool  # growth was given up, as each component gained less and no end was in sight


class Trial(NamedTuple):
    fitted: Fitted  # without the first fold
    errors: np.ndarray


class Selection:
    def __init__(self, task: Task, options: Options, holdout: Holdout, bound: int) -> None:
        self.task, self.options, self.holdout, self.bound = task, options, holdout, bound
        self.fold = holdout.fold(0)
        self.goal = max(task.tol, EXACT)
        self.plain = Recipe(
            Frame(POWERS[options.transform or "none"]),
            1.0 if options.shrinkage is None else options.shrinkage,
            options.loss or "squared",
            options.nonnegative,
        )

    def room(self, frame: Frame) -> int:
        return max(self.bound - frame.added_rank, 1)

    def grow(self, recipe: Recipe, most: int | None = None, to_the_end: bool = False) -> Stage[Grown]:
        """Real data has no rank to find, and an average gets further for less. An ordered mode is an early sign."""
        fold, frame = self.fold, recipe.frame
        problem = recipe.problem(fold.train, self.task)
        has_sequel = not to_the_end and self.options.average is not False
        growth = Growth(frame.fold(fold), problem, min(self.room(frame), most or self.bound), self.goal, self.task.rng)
        growth.may_give_up = lambda factors, is_faded: (
            has_sequel and (is_faded or bool(smooth_modes(factors, fold.train)))
        )
        found = yield from in_units(growth.search(), frame)
        return Grown(mean_of([found.factors], recipe, fold.train), found, growth.gave_up)

    def errors(self, fitted: Fitted, variables: Variables, fold: Fold) -> np.ndarray:
        """On the held-out entries, in deviations of their variables."""
        errors = fitted.errors(fold) / variables.deviations[variables.at(fold.indices)]
        if fitted.recipe.is_sampled or fitted.recipe.frame.power != 1:
            return errors
        unsupported = fitted.recipe.problem(fold.train, self.task).unsupported(fitted.factors)
        return charged(errors, unsupported if fitted.recipe.frame.steps else unsupported / variables.deviations[0] ** 2)

    def prefers(self, poisson: Fitted, squared: Fitted) -> bool:
        """Whether held-out counts are likelier under the first. A tie goes to it, as its rates are never negative."""
        values, indices = self.fold.values, self.fold.indices
        rival, own = (poisson_deviances(values, fit.model.predict(indices)) for fit in (squared, poisson))
        return not lowers(rival, own)

    def dispersion(self, fitted: Fitted) -> float:
        """The held-out counts' squared error over their Poisson variance, of which no one count makes up much."""
        rates = fitted.model.predict(self.fold.indices) * self.task.unit
        ratios = (self.fold.values * self.task.unit - rates) ** 2 / (rates + 1e-12)
        return float(np.minimum(ratios, 25).sum() / max(len(ratios), 1))

    def nears_exactness(self, fitted: Fitted, plain: Fitted, variables: Variables) -> bool:
        """A rank that growth gave up too soon shows when more components cut the typical error tenfold."""
        new, old = (np.median(np.abs(self.errors(each, variables, self.fold))) for each in (fitted, plain))
        return bool(new < old / 10)

    def frame(self, modes: list[int], power: int) -> Frame:
        """Offsets would not survive a root, or keep factors non-negative, and they take a rank each."""
        centred = power == 1 and not self.options.nonnegative and self.bound > len(modes)
        return Frame.of(self.task.obs, modes, power, centred)

    def _try(self, recipe: Recipe, start: Factors, variables: Variables, windows: int = 2) -> Stage[Trial]:
        fits, errors = [], []
        for fold in (self.fold, *map(self.holdout.fold, range(1, self.holdout.choosing))):
            fits.append((yield from follow(recipe, fold.train, start, self.task, windows)))
            errors.append(self.errors(fits[-1], variables, fold))
        return Trial(fits[0], np.concatenate(errors))

    def _root(self, grown: Grown, variables: Variables) -> Stage[Fitted]:
        """The power under which a short chain of low rank predicts best, and the end of that chain."""
        plain = grown.fitted
        recipe = plain.recipe._replace(
            average=True, rank=min(max(plain.factors.rank, 7), self.room(plain.recipe.frame))
        )
        best = yield from self._try(recipe, plain.factors, variables)
        for power in list(POWERS.values())[1:]:
            frame = self.frame(variables.modes, power)
            start = yield from self.grow(
                plain.recipe._replace(frame=frame), most=1 if grown.is_endless else recipe.rank
            )
            root = yield from self._try(recipe._replace(frame=frame), start.fitted.factors, variables)
            # A root can flatter the many small values and ruin the few large ones, unless a field will see to those.
            is_ruinous = not grown.is_endless and lowers(best.errors**2, root.errors**2)
            if is_ruinous or not improves_typically(root.errors, best.errors, 0):
                break
            best = root
        return best.fitted

    def _least_squares(self, grown: Grown, variables: Variables) -> Stage[Trial]:
        recipe, start = grown.fitted.recipe, grown.fitted.factors
        best = yield from self._try(recipe, start, variables)
        for shrinkage in (4.0, 0.25) if self.options.shrinkage is None else ():
            other = yield from self._try(recipe._replace(shrinkage=shrinkage), best.fitted.factors, variables)
            if improves(other.errors, best.errors, gain=0):
                return other
        return best

    def search(self, grown: Grown, variables: Variables, most_rank: int) -> Stage[tuple[Fitted, Factors]]:
        """The best fit, and a start for others like it. `grown` is a least-squares fit in the variables' frame."""
        options, start = self.options, grown.fitted
        values = at_hand(self.task.obs).values  # among mostly zeros, a root would only pull every prediction down
        if options.transform is None and values.min() >= 0 and np.count_nonzero(values) > len(values) / 2:
            start = yield from self._root(grown, variables)
        smooth = smooth_modes(start.factors, self.fold.train) if options.smooth is None else tuple(options.smooth)
        recipe, rival = start.recipe._replace(average=options.average is not False, smooth=smooth), None
        if recipe.is_sampled:  # priors make room for weaker components than least squares can use
            rank = most_rank if grown.is_endless else 2 * grown.fitted.factors.rank + 3
            recipe = recipe._replace(rank=min(rank, self.room(recipe.frame)))
            rival = yield from self._try(recipe, start.factors, variables, windows=4)
            if options.is_sampled or grown.is_endless:
                return rival.fitted, start.factors
        elif recipe.frame.power != grown.fitted.recipe.frame.power:
            start = (yield from self.grow(recipe)).fitted
            rival = yield from self._try(recipe, start.factors, variables)
        plain = yield from self._least_squares(grown, variables)
        if rival and improves_typically(rival.errors, plain.errors, WORTH):
            return rival.fitted, start.factors
        return plain.fitted, plain.fitted.factors
