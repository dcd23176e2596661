"""`auto` on entries that lie in parts: its sums and its held-out entries, and what it has to leave out."""

from functools import cached_property
from typing import Any

import numpy as np

from tc.kernels.jacobian import Jacobian
from tc.kernels.khatri_rao import Factors
from tc.kernels.rows import Weights
from tc.kernels.threads import Pool
from tc.observations import Observations, coordinates_of
from tc.observations.parts import Entries, Parts, Spread, chosen, drawn
from tc.solvers.auto.holdout import Fold, Holdout, held_size
from tc.solvers.auto.options import Options
from tc.solvers.auto.problem import Problem

PLAIN = Options(transform="none", average=False, smooth=[], scale=[], local=False, robust=False, loss="squared")
LEFT_OUT = (
    "On a cluster, auto fits one low-rank model to the values as they are. It leaves out averaging, the local field, "
    "variables' own units and the search for gross errors, so data that fits one machine may be filled better there. "
    "Pass average=False and transform='none' to accept that."
)


def plain(options: Options) -> Options:
    for name, allowed in PLAIN.given.items():
        if (value := getattr(options, name)) not in (None, allowed, False):
            raise ValueError(f"{name}={value!r} is not available on a cluster. Leave it out, or fit on one machine.")
    return options.with_defaults(**PLAIN.given)


def _problem(part: Entries) -> Problem:
    problem = Problem(part.obs, part.pool)
    problem.rows = part.rows  # sorted once, for all problems on these entries
    return problem


class _SummedJacobian(Jacobian):
    def __init__(self, parts: Parts[Problem], factors: Factors) -> None:
        self.parts, self.factors = parts, factors

    def descent(self) -> np.ndarray:
        return self.parts.sum(lambda part, at: part.jacobian(at, None).descent(), self.factors)

    def normal(self, direction: np.ndarray) -> np.ndarray:
        return self.parts.sum(lambda part, at, along: part.jacobian(at, None).normal(along), self.factors, direction)


class SummedProblem(Problem):
    """Least squares, as the sum of the parts' own problems."""

    def __init__(self, obs: Spread, pool: Pool, nonnegative: bool) -> None:
        super().__init__(obs, pool, nonnegative=nonnegative)
        self.energy, self._parts = obs.energy or 1.0, obs.parts.map(_problem)

    @property
    def parts(self) -> Parts[Problem]:
        return self._parts

    def measure(self, factors: Factors) -> tuple[float, Weights]:
        return self.parts.sum(Problem.error, factors), None

    def sums(self, factors: Factors, mode: int, weights: Weights) -> np.ndarray:
        return self.parts.sum(Problem.sums, factors, mode, None)

    def jacobian(self, factors: Factors, weights: Weights) -> Jacobian:
        return _SummedJacobian(self.parts, factors)


class SpreadHoldout(Holdout):
    """One fold of scattered entries."""

    obs: Spread

    def __init__(self, obs: Spread, rng: np.random.Generator) -> None:
        self.obs, self.draw = obs, (held_size(obs) / len(obs), int(rng.integers(1 << 62)))
        self.entries = obs.collected(*self.draw)
        self.size, self.folds = len(self.entries), 1
        self.queue, self.blocks = rng.permutation(self.size), np.arange(self.size)

    def _entries(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return coordinates_of(self.entries)[:, entries].T, self.entries.values[entries]

    @cached_property
    def _train(self) -> Any:
        return chosen(self.obs, lambda obs, *draw: ~drawn(obs, *draw), *self.draw)

    def fold(self, number: int) -> Fold:
        return Fold(self._train, *self._entries(self.queue))

    def close(self) -> None:
        self._train.parts = self.obs.parts  # lets the workers drop their copy


def holdout_of(obs: Observations, rng: np.random.Generator, pool: Pool) -> Holdout:
    return SpreadHoldout(obs, rng) if isinstance(obs, Spread) else Holdout(obs, rng, pool)
