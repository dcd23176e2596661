"""The choices that `auto` makes, and a fit that follows them: a trial, or stage 4, the final fit."""

import math
from typing import Any, NamedTuple

import numpy as np

from tc.kernels.khatri_rao import Factors
from tc.models import CP, normalized
from tc.observations import Observations, coordinates_of
from tc.solvers.auto.gauss_newton import descend
from tc.solvers.auto.problem import Problem, Stage
from tc.solvers.auto.sampler import padded_to, sample
from tc.solvers.driver import Task

POWERS = {"none": 1, "sqrt": 2, "fourth_root": 4}
SETTLED = 1e-3  # the gain a step at which a least-squares fit stops
DISCARDED, WINDOW = 24, 8  # sweeps of a chain
TRIAL_WINDOWS, FINAL_WINDOWS, FINAL_CHAINS = 4, 8, 4
MODEL_DOUBLES = 2_000_000  # an average keeps fewer members if it would exceed this and the data's size
PROBES = 50_000


class Recipe(NamedTuple):
    rank: int
    transform: str = "none"
    shrinkage: float = 1.0
    average: bool = False
    smooth: tuple[int, ...] = ()

    @property
    def is_sampled(self) -> bool:
        return self.average or bool(self.smooth)

    def as_options(self) -> dict[str, Any]:
        return {
            "transform": self.transform,
            "shrinkage": self.shrinkage,
            "average": self.average,
            "smooth": list(self.smooth),
        }


class Fitted(NamedTuple):
    model: CP
    factors: Factors  # one member, from which another fit can start
    unsupported: float = 0.0


def probes(obs: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced entries, enough for a statistic of the residuals."""
    step = math.ceil(len(obs) / PROBES)
    return coordinates_of(obs)[:, ::step].T, obs.values[::step]


def _mean_of(members: list[Factors], obs: Observations, power: int) -> CP:
    model = normalized([np.hstack([member[mode] for member in members]) for mode in range(obs.order)], power)
    model.weights /= len(members)
    if power != 1:  # the power of a mean root is too low, so match the observed total
        indices, values = probes(obs)
        model.weights *= (values.sum() / (model.predict(indices).sum() or values.sum() or 1)) ** (1 / power)
    return model


def follow(recipe: Recipe, obs: Observations, start: Factors, task: Task, final: bool = False) -> Stage[Fitted]:
    """Fit by the recipe. A `final` fit averages over more and longer chains than a trial does."""
    problem = Problem(obs, task.pool, POWERS[recipe.transform])
    if not recipe.is_sampled:
        factors, _ = yield from descend(problem, start, SETTLED, task.tol, recipe.shrinkage)
        return Fitted(_mean_of([factors], obs, problem.power), factors, problem.unsupported(factors))

    chains, windows = (FINAL_CHAINS, FINAL_WINDOWS) if final else (1, TRIAL_WINDOWS)
    sweeps = windows * WINDOW
    room = max(1, max(MODEL_DOUBLES, 4 * len(obs)) // (sum(obs.shape) * recipe.rank)) if recipe.average else 1
    chains = min(chains, room)
    windows = min(windows, room // chains)
    members = []
    for _ in range(chains):
        first = padded_to(problem, start, recipe.rank, task.rng)
        plan = (DISCARDED * (2 if final else 1), windows, min(sweeps // windows, 2 * WINDOW))
        members += yield from sample(problem, first, recipe.smooth, recipe.shrinkage, plan, task.rng)
    return Fitted(_mean_of(members, obs, problem.power), members[-1])
