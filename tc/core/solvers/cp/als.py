"""Alternating least squares: each factor in turn, with the others fixed."""

from collections.abc import Sequence

import numpy as np

from tc.core.kernels.columns import extrapolate
from tc.core.kernels.equations import RowEquations
from tc.core.kernels.khatri_rao import Factors
from tc.core.solvers.cp.priors.normal import Normal, update
from tc.core.solvers.cp.problem import Problem, balance

WITH_MOMENTUM = 2.0  # the highest pace. At 1 a sweep is plain, and below that each update goes only that far
SLOW_SWEEPS = 4  # in a row, after which a descent has converged
LEARNING_SWEEPS = 10  # after which the priors are learnt again


def sweep(
    problem: Problem, factors: Factors, priors: Sequence[Normal], variance: float, relaxation: float = 1.0
) -> list[RowEquations]:
    """In place. Returns each mode's equations, with its prior's terms."""
    balance(factors)
    solved = []
    for mode, prior in enumerate(priors):
        solved.append(equations := problem.equations(factors, mode))
        update(factors.padded(mode), equations, prior, variance, relaxation, pool=problem.pool)
    return solved


def penalty(factors: Factors, priors: Sequence[Normal]) -> float:
    return sum([prior.penalty(factors.padded(mode), factors.rank) for mode, prior in enumerate(priors)])


def learn(problem: Problem, factors: Factors, variance: float) -> list[Normal]:
    """The priors for a sweep from these factors, which it will balance."""
    balanced = factors.with_table(factors.table)
    balance(balanced)
    return problem.learn(balanced, variance)


class Descent:
    """Sweeps with momentum. One that raises the objective is undone."""

    def __init__(self, problem: Problem, start: Factors) -> None:
        self.problem = problem
        self.factors = start.with_table(start.table)
        balance(self.factors)
        self.error = problem.error(start)
        self._trial = start.with_table(start.table)
        self._is_bounded = np.repeat([mode in problem.nonnegative for mode in range(len(start.shape))], start.shape)
        self._pace = 1.0
        self._sweeps = 0
        self._slow_sweeps = 0
        self._learn()

    @property
    def variance(self) -> float:
        return self.problem.variance(self.error, self.factors.rank)

    @property
    def objective(self) -> float:
        return self.error + self.variance * self._penalty

    @property
    def has_converged(self) -> bool:
        return self._slow_sweeps >= SLOW_SWEEPS

    def _learn(self) -> None:
        self.priors = learn(self.problem, self.factors, self.variance)
        self._penalty = penalty(self.factors, self.priors)

    def run(self, sweeps: int) -> None:
        for _ in range(sweeps):
            if self.has_converged:
                return
            self._sweep()
            self._sweeps += 1
            if self._sweeps % LEARNING_SWEEPS == 0 or self._slow_sweeps == SLOW_SWEEPS // 2:
                self._learn()

    def _sweep(self) -> None:
        trial = self._trial
        variance = self.variance
        sweep(self.problem, trial, self.priors, variance, min(self._pace, 1.0))
        error = self.problem.error(trial)
        trial_penalty = penalty(trial, self.priors)
        objective = self.error + variance * self._penalty
        gain = objective - (error + variance * trial_penalty)
        if not gain > 0:
            self._slow_sweeps += self._pace <= 1
            self._pace /= 2
            trial.table[:] = self.factors.table
            return
        self._slow_sweeps = self._slow_sweeps + 1 if gain < self.problem.least_gain(error, trial.rank) else 0
        self._pace = min(2 * self._pace, WITH_MOMENTUM)
        self._trial, self.factors = self.factors, trial
        self.error = error
        self._penalty = trial_penalty
        momentum = 1.0 if self._pace == WITH_MOMENTUM and self._sweeps else 0.0
        extrapolate(self.factors.table, self._trial.table, momentum, self._is_bounded)
