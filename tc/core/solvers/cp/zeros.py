"""A list of entries in which every other cell is zero. Time and memory follow the list.

The deviance of a zero has to be a polynomial a·s² − 2b·s in the CP sum s. Its total over all cells then follows from
the factors' Gram matrices and column sums, and a listed entry adds only its difference from a zero.
"""

import math
from typing import Self

import numpy as np

from tc.core.driver import Report, ignore
from tc.core.kernels.equations import RowEquations
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.rows import ModeRows, Weights, index_type
from tc.core.kernels.threads import Pool
from tc.core.limits import MAX_LISTED_ZEROS, check_dense
from tc.core.observations import (
    Observations,
    absent_of,
    annotated,
    coordinates_of,
    density,
    other_modes,
    side_of,
    subset,
    unchecked,
    weights_of,
)
from tc.core.observations.parts import Distributed
from tc.core.solvers.cp.losses import Derivatives, Events, Loss
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.priors.normal import LEAST_ENTRY
from tc.core.solvers.cp.problem import DistributedProblem, Linearization, Problem

NEARLY_ZERO = 1e-8  # an entry over the largest of its column, below which a step may take it to zero


class ProblemWithZeros(Problem):
    """The zeros have a weight of 1. An entry of weight 0 is a hole."""

    def __init__(self, obs: Observations, pool: Pool, loss: str | Loss, priors: Priors, on_sweep: Report) -> None:
        super().__init__(obs, pool, Events(obs, density(obs)) if loss == "poisson" else loss, priors, on_sweep)
        self.size = math.prod(obs.shape)
        self._descent, self._curvature = (each.item() for each in self.loss.derivatives(np.zeros(1), np.zeros(1)))
        self._fixed: dict[int, tuple[ModeRows, Weights]] = {}

    def reweighted(self, weights: np.ndarray) -> Self:
        other = super().reweighted(weights)
        other._fixed = {}
        return other

    def _deviances(self, loss: Loss, values: np.ndarray, sums: np.ndarray, weights: Weights) -> np.ndarray:
        return super()._deviances(loss, values, sums, weights) - (self._curvature * sums - 2 * self._descent) * sums

    def _derivatives(self, loss: Loss, values: np.ndarray, sums: np.ndarray, weights: Weights) -> Derivatives:
        descents, curvatures = super()._derivatives(loss, values, sums, weights)
        return descents - (self._descent - self._curvature * sums), curvatures - self._curvature

    def _of_all_cells(self, factors: Factors, without: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """a times the Gram matrix, and b times the column sums, of the Khatri-Rao product of the factors."""
        matrices = [factor for mode, factor in enumerate(factors.matrices) if mode != without]
        gram = np.prod([factor.T @ factor for factor in matrices], axis=0)
        return self._curvature * gram, self._descent * np.prod([factor.sum(axis=0) for factor in matrices], axis=0)

    def error(self, factors: Factors) -> float:
        gram, totals = self._of_all_cells(factors)
        return max(self._error_at(self.sums(factors)) + float(gram.sum() - 2 * totals.sum()), 0.0)

    def _least_squares(self, factors: Factors, mode: int) -> tuple[ModeRows, Weights]:
        if not self.is_squared:
            return super()._least_squares(factors, mode)
        if mode not in self._fixed:
            self._fixed[mode] = self._working(np.zeros(self.count), mode)
        return self._fixed[mode]

    def _equations(self, factors: Factors, mode: int, rows: ModeRows, weights: Weights, first: int) -> RowEquations:
        equations = super()._equations(factors, mode, rows, weights, first)
        gram, totals = self._of_all_cells(factors, without=mode)
        equations.add(gram[None], np.zeros(rows.size, np.int64))
        equations.right[:] += totals
        if not self._curvature:
            factor = factors[mode][first : first + rows.size]
            curvatures = _bounding_curvatures(equations.descent(factor), factor)
            equations.sums[:, equations.diagonal] += curvatures
            equations.right[:] += curvatures * factor
        return equations

    def jacobian(self, factors: Factors) -> Linearization:
        of_entries = super().jacobian(factors)
        rank = factors.rank
        modes = range(len(self.shape))
        descent = of_entries.descent()
        grams = [factor.T @ factor for factor in factors.matrices]
        for mode in modes:
            gram, totals = self._of_all_cells(factors, without=mode)
            descent[factors.rows_of(mode), :rank] += totals - factors[mode] @ gram
        damping = 0.0 if self._curvature else _bounding_curvatures(descent, factors.table)

        def normal(direction: np.ndarray) -> np.ndarray:
            image = of_entries.normal(direction) + damping * direction
            changes = [direction[factors.rows_of(mode), :rank] for mode in modes]
            for mode in modes if self._curvature else ():
                gram = np.ones((rank, rank))  # over the other modes
                change = np.zeros((rank, rank))  # of that, by the product rule
                for other in other_modes(len(modes), mode):
                    change = change * grams[other] + gram * (changes[other].T @ factors[other])
                    gram = gram * grams[other]
                image[factors.rows_of(mode), :rank] += self._curvature * (changes[mode] @ gram + factors[mode] @ change)
            return image

        return Linearization(descent.copy, normal)


def _bounding_curvatures(descent: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Newton's step on a linear term would overshoot zero. Coleman and Li's curvatures end it short of there."""
    least = NEARLY_ZERO * factor.max(axis=0) + LEAST_ENTRY
    return np.maximum(-descent, 0) / np.maximum(factor, least)


def _with_zeros_listed(obs: Observations) -> Observations:
    check_dense(obs.shape, "With absent zeros, use the squared or the Poisson loss.", MAX_LISTED_ZEROS)
    listed = np.ravel_multi_index(tuple(coordinates_of(obs)), obs.shape)
    values = np.zeros(math.prod(obs.shape))
    values[listed] = obs.values
    cells = np.indices(obs.shape, index_type(obs.shape)).reshape(obs.order, -1)
    whole = annotated(unchecked(cells, values, obs.shape, obs.labels), side=side_of(obs), absent="missing")
    if (given := weights_of(obs)) is None:
        return whole
    weights = np.ones(len(values))
    weights[listed] = given
    return subset(annotated(whole, weights=weights), weights > 0)


def problem_of(obs: Observations, pool: Pool, loss: str, priors: Priors, on_sweep: Report = ignore) -> Problem:
    """The kind that suits the entries, with their side data among its priors."""
    priors = priors._replace(side=side_of(obs))
    if isinstance(obs, Distributed):
        return DistributedProblem(obs, pool, loss, priors, on_sweep)
    if absent_of(obs) != "zero":
        return Problem(obs, pool, loss, priors, on_sweep)
    if loss in ("squared", "poisson"):
        return ProblemWithZeros(obs, pool, loss, priors, on_sweep)
    return Problem(_with_zeros_listed(obs), pool, loss, priors, on_sweep)
