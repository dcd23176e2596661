"""Stage 3: change one choice at a time, and keep a change if the held-out entries gain by it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tc.kernels.khatri_rao import Factors
from tc.models import CP
from tc.observations import slice_counts
from tc.solvers.auto.comparison import charged, improves, improves_typically
from tc.solvers.auto.growth import Growth
from tc.solvers.auto.holdout import Fold
from tc.solvers.auto.problem import Problem, Stage
from tc.solvers.auto.recipe import POWERS, Recipe, follow
from tc.solvers.auto.sampler import lag_correlation
from tc.solvers.driver import Task

WORTH_AVERAGING = 0.02  # an average is larger and harder to read than one fit, so it must gain this
SLACK = 1.05  # a root can flatter the many small values and ruin the few large ones, so it gets little
ROOT_RANK = 8  # growth on transformed values stops here if sampling will take over
SMOOTH = 2.0  # standard errors by which a mode's neighbouring rows must correlate to be tried


class Trial(NamedTuple):
    recipe: Recipe
    start: Factors
    model: CP  # fitted without the first fold
    factors: Factors
    errors: np.ndarray  # on the folds' held-out entries, in turn


def try_recipe(recipe: Recipe, start: Factors, folds: Sequence[Fold], task: Task) -> Stage[Trial]:
    fits, errors = [], []
    for fold in folds:
        fits.append((yield from follow(recipe, fold.train, start, task)))
        errors.append(charged(fold.values - fits[-1].model.predict(fold.indices), fits[-1].unsupported))
    return Trial(recipe, start, fits[0].model, fits[0].factors, np.concatenate(errors))


def _ordered_modes(trial: Trial, task: Task) -> tuple[int, ...]:
    """The modes along which neighbouring rows of the fitted factors resemble each other."""
    weights = np.prod([np.linalg.norm(factor, axis=0) for factor in trial.factors.matrices], axis=0) + 1e-300
    modes = []
    for mode, factor in enumerate(trial.factors.matrices):
        seen = factor[slice_counts(task.obs, mode) > 0]
        if len(seen) > 4 and np.average(lag_correlation(seen), weights=weights) > SMOOTH / math.sqrt(len(seen)):
            modes.append(mode)
    return tuple(modes)


class Selection:
    """`fixed` holds the choices that the caller has made, and `bound` the highest rank."""

    def __init__(self, fixed: dict[str, Any], folds: Sequence[Fold], bound: int, task: Task) -> None:
        self.fixed, self.folds, self.bound, self.task = fixed, folds, bound, task

    def _vary(self, trial: Trial, start: Factors | None = None, **changes: Any) -> Stage[Trial]:
        return try_recipe(trial.recipe._replace(**changes), start or trial.start, self.folds, self.task)

    def _shrinkage(self, best: Trial) -> Stage[Trial]:
        """For least squares only: the sampler learns its own."""
        for shrinkage in () if "shrinkage" in self.fixed or best.recipe.is_sampled else (4.0, 0.25):
            trial = yield from self._vary(best, best.factors, shrinkage=shrinkage)
            if improves(trial.errors, best.errors, gain=0):
                return trial
        return best

    def _transform(self, best: Trial) -> Stage[Trial]:
        if "transform" in self.fixed or self.task.obs.values.min() < 0:
            return best
        fold, task, sampled = self.folds[0], self.task, best.recipe.is_sampled
        for transform in list(POWERS)[1:]:
            problem = Problem(fold.train, task.pool, POWERS[transform])
            most = min(best.recipe.rank, ROOT_RANK) if sampled else self.bound
            root = (yield from Growth(fold, problem, most, task.tol, task.rng).search()).factors
            trial = yield from self._vary(
                best, root, transform=transform, rank=best.recipe.rank if sampled else root.rank
            )
            if not improves_typically(trial.errors, best.errors, slack=SLACK):
                break
            best = trial
        return best

    def _smoothness(self, best: Trial) -> Stage[Trial]:
        if "smooth" in self.fixed or not (modes := _ordered_modes(best, self.task)):
            return best
        trial = yield from self._vary(best, smooth=modes)
        # The factors already speak for it, so it is enough that the held-out entries do not object.
        return best if improves(best.errors, trial.errors, sure=2) else trial

    def _rank(self, best: Trial, patience: int) -> Stage[Trial]:
        """Priors make room for weaker components than least squares can use."""
        rank, misses = best.recipe.rank, 0
        while best.recipe.is_sampled and rank < self.bound and misses < patience:
            rank, misses = min(2 * rank, self.bound), misses + 1
            trial = yield from self._vary(best, rank=rank)
            if improves_typically(trial.errors, best.errors):
                best, misses = trial, 0
        return best

    def search(self, start: Factors) -> Stage[Trial]:
        best = yield from try_recipe(Recipe(start.rank, **self.fixed), start, self.folds, self.task)
        plain = yield from self._shrinkage(best)
        best = plain if "average" in self.fixed else (yield from self._vary(best, average=True))
        best = yield from self._transform(best)
        best = yield from self._smoothness(best)
        # Data that has gained from any of that is not just low-rank plus noise, and earns a longer search.
        best = yield from self._rank(best, patience=1 + improves_typically(best.errors, plain.errors))
        gain = WORTH_AVERAGING * ("average" not in self.fixed)
        return best if improves_typically(best.errors, plain.errors, gain, SLACK) else plain
