"""Stage 3: change one choice at a time, and keep a change if the held-out entries gain by it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tc.kernels.khatri_rao import Factors
from tc.models import CP
from tc.observations import slice_counts
from tc.solvers.auto.growth import Growth
from tc.solvers.auto.holdout import Fold, improves
from tc.solvers.auto.problem import Problem, Stage
from tc.solvers.auto.recipe import POWERS, Recipe, follow
from tc.solvers.auto.sampler import lag_correlation
from tc.solvers.driver import Task

WORTH_AVERAGING = 0.02  # an average is larger and harder to read than one fit, so it must gain this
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
        errors.append(fold.values - fits[-1].model.predict(fold.indices))
    return Trial(recipe, start, fits[0].model, fits[0].factors, np.concatenate(errors))


def _ordered_modes(trial: Trial, task: Task) -> tuple[int, ...]:
    """The modes along which neighbouring rows of the fitted factors resemble each other."""
    weights = (
        np.prod([np.linalg.norm(factor, axis=0) for factor in trial.factors.matrices], axis=0)
        + 1e-300
    )
    modes = []
    for mode, factor in enumerate(trial.factors.matrices):
        seen = factor[slice_counts(task.obs, mode) > 0]
        if len(seen) > 4 and np.average(
            lag_correlation(seen), weights=weights
        ) > SMOOTH / math.sqrt(len(seen)):
            modes.append(mode)
    return tuple(modes)


def select(
    start: Factors, fixed: dict[str, Any], folds: Sequence[Fold], bound: int, task: Task
) -> Stage[Trial]:
    """The best recipe found. `fixed` holds the choices that the caller has made."""
    single = yield from try_recipe(Recipe(start.rank, **fixed), start, folds, task)
    best = single
    if "average" not in fixed:
        best = yield from try_recipe(single.recipe._replace(average=True), start, folds, task)

    if "transform" not in fixed and task.obs.values.min() >= 0:
        for transform in list(POWERS)[1:]:
            problem = Problem(folds[0].train, task.pool, POWERS[transform])
            most = min(start.rank, ROOT_RANK) if best.recipe.is_sampled else bound
            root = (yield from Growth(folds[0], problem, most, task.tol, task.rng).search()).factors
            rank = best.recipe.rank if best.recipe.is_sampled else root.rank
            trial = yield from try_recipe(
                best.recipe._replace(transform=transform, rank=rank), root, folds, task
            )
            if not improves(trial.errors, best.errors):
                break
            best = trial

    if "smooth" not in fixed and (modes := _ordered_modes(best, task)):
        trial = yield from try_recipe(best.recipe._replace(smooth=modes), best.start, folds, task)
        if improves(
            trial.errors, best.errors, gain=0, sure=0
        ):  # it costs nothing, so any gain will do
            best = trial

    while (
        best.recipe.is_sampled and best.recipe.rank < bound
    ):  # the priors make room for weaker components
        larger = best.recipe._replace(rank=min(2 * best.recipe.rank, bound))
        trial = yield from try_recipe(larger, best.start, folds, task)
        if not improves(trial.errors, best.errors):
            break
        best = trial

    if "shrinkage" not in fixed and not single.recipe.is_sampled:
        plain = single if "average" not in fixed or best.recipe.is_sampled else best
        for shrinkage in (0.25, 4.0):
            trial = yield from try_recipe(
                plain.recipe._replace(shrinkage=shrinkage), plain.factors, folds, task
            )
            if improves(trial.errors, plain.errors, gain=0):
                single = trial
                break
        else:
            single = plain
    return (
        best
        if improves(best.errors, single.errors, WORTH_AVERAGING * ("average" not in fixed), sure=1)
        else single
    )
