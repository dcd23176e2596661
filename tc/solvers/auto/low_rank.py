"""The low-rank part: one CP fit, or an average of many, on the scale that suits the values."""

import math
from typing import Any, NamedTuple

import numpy as np

from tc.kernels.jacobian import residuals
from tc.kernels.khatri_rao import Factors
from tc.kernels.threads import Pool
from tc.models import CP, from_root
from tc.observations import Observations, coordinates_of, rows_by, slice_counts
from tc.observations.parts import Spread
from tc.solvers.auto.gauss_newton import descend
from tc.solvers.auto.growth import GAIN
from tc.solvers.auto.holdout import Fold
from tc.solvers.auto.losses import sample_of
from tc.solvers.auto.problem import Problem, Stage
from tc.solvers.auto.sampler import WINDOW, lag_correlation, padded_to, sample
from tc.solvers.auto.spread import SummedProblem
from tc.solvers.auto.units import Frame
from tc.solvers.driver import Task

SETTLED = 1e-3  # the gain a step at which a least-squares fit stops
MODEL_DOUBLES = 2_000_000  # an average keeps fewer members if it would exceed this and the data's size


class Recipe(NamedTuple):
    frame: Frame = Frame()
    shrinkage: float = 1.0
    loss: str = "squared"
    nonnegative: bool = False
    average: bool = False
    smooth: tuple[int, ...] = ()
    rank: int = 0  # to which a sampled fit pads its start

    @property
    def is_sampled(self) -> bool:
        return self.average or bool(self.smooth)

    def problem(self, obs: Observations, task: Task) -> Problem:
        if isinstance(obs, Spread):
            return SummedProblem(obs, task.pool, self.nonnegative)
        return Problem(self.frame.entered(obs), task.pool, loss=self.loss, nonnegative=self.nonnegative)


class Fitted(NamedTuple):
    recipe: Recipe
    model: CP  # in the task's units
    factors: Factors  # in the frame's: one member, from which another fit can start

    @property
    def rank(self) -> int:
        return self.factors.rank + self.recipe.frame.added_rank

    def errors(self, fold: Fold) -> np.ndarray:
        return fold.values - self.model.predict(fold.indices)


def smooth_modes(factors: Factors, obs: Observations) -> tuple[int, ...]:
    """The modes along which neighbouring rows of the factors resemble each other, by two standard errors."""
    weights = np.prod([np.linalg.norm(factor, axis=0) for factor in factors.matrices], axis=0) + 1e-300
    seen = [factor[slice_counts(obs, mode) > 0] for mode, factor in enumerate(factors.matrices)]
    return tuple(
        mode
        for mode, rows in enumerate(seen)
        if len(rows) > 4 and np.average(lag_correlation(rows), weights=weights) > 2 / math.sqrt(len(rows))
    )


def in_units(stage: Stage[Any], frame: Frame) -> Stage[Any]:
    """The stage, with the models of its sweeps taken out of the frame."""
    if frame.power == 1 and not frame.steps:
        return (yield from stage)
    while True:
        try:
            sweep = next(stage)
        except StopIteration as end:
            return end.value
        assert isinstance(sweep.model, CP)
        yield sweep._replace(model=frame.left(sweep.model))


def mean_of(members: list[Factors], recipe: Recipe, obs: Observations) -> Fitted:
    factors = [np.hstack([member[mode] for member in members]) for mode in range(obs.order)]
    model = recipe.frame.left(CP(np.full(factors[0].shape[1], 1 / len(members)), factors))
    if recipe.frame.power != 1 and not recipe.frame.steps:  # the power of a mean root is too low, so match the total
        total = sample_of(obs.values).sum()
        predicted = model.predict(sample_of(coordinates_of(obs)).T).sum()
        model.weights *= (total / predicted if predicted else 1.0) ** (1 / model.power)
    return Fitted(recipe, model, members[-1])


def follow(
    recipe: Recipe,
    obs: Observations,
    start: Factors,
    task: Task,
    windows: int = 2,
    chains: int = 1,
    rough: bool = False,
) -> Stage[Fitted]:
    """Fit by the recipe. A sampled fit runs some chains, each for some windows after half as many to settle."""
    problem = recipe.problem(obs, task)
    if not recipe.is_sampled:
        factors, _ = yield from in_units(
            descend(problem, start, GAIN if rough else SETTLED, task.tol, recipe.shrinkage), recipe.frame
        )
        return mean_of([factors], recipe, obs)

    rank, members = max(recipe.rank, start.rank), []
    room = max(1, max(MODEL_DOUBLES, 4 * len(obs)) // (sum(obs.shape) * rank)) if recipe.average else 1
    chains = min(chains, room)
    kept = min(windows, room // chains)
    plan = (WINDOW * max(windows // 2, 2 * (rank > start.rank)), kept, WINDOW * min(windows // kept, 3))
    for _ in range(chains):
        chain = sample(
            problem, padded_to(problem, start, rank, task.rng), recipe.smooth, recipe.shrinkage, plan, task.rng
        )
        members += yield from in_units(chain, recipe.frame)
    return mean_of(members, recipe, obs)


def residuals_of(model: CP, obs: Observations, pool: Pool) -> np.ndarray:
    rows, factors = rows_by(obs, 0), Factors.of([model.factors[0] * model.weights, *model.factors[1:]])
    return rows.values - from_root(rows.values - residuals(rows, factors, pool), model.power)
