"""A fitting problem: entries sorted for the kernels, under a loss."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tc.core.driver import Report, Sweep, ignore
from tc.core.holdout.folds import SCARCE
from tc.core.kernels.columns import column_dots, scale_columns
from tc.core.kernels.jacobian import Jacobian, residuals, squared_error
from tc.core.kernels.khatri_rao import Factors, row_sums
from tc.core.kernels.rows import Weights, lexical_order
from tc.core.kernels.threads import Pool
from tc.core.limits import ORDERS
from tc.core.models import CP
from tc.core.observations import Observations, SortedRows, coordinates_of
from tc.core.observations.parts import Distributed, Entries, Parts, Whole, chosen, part_stream
from tc.core.solvers.cp.losses import LOSSES

MOST_SCARCE = 200_000  # entries, beyond which the long searches for scarce data take too long
PLENTIFUL = 400  # entries a slice, from which a quarter of them are still far from scarce
UNOBSERVED = 10.0  # a component may be this many times as strong over all cells as on the observed ones
LEAST_LOG_NORM = -20  # keeps a vanished component clear of underflow


class Linearization(NamedTuple):
    descent: Callable[[], np.ndarray]  # Jᵀ times the residuals
    normal: Callable[[np.ndarray], np.ndarray]  # JᵀJ times a direction


class Problem:
    """Observations that are to be fitted under a loss. A Poisson rate has non-negative factors."""

    def __init__(
        self, obs: Observations, pool: Pool, loss: str = "squared", nonnegative: bool = False, on_sweep: Report = ignore
    ) -> None:
        self.obs, self.pool, self.shape, self.count = obs, pool, obs.shape, len(obs)
        self.size = len(obs)  # the entries that these stand for, which is more if they are a weighted sample
        self.is_weighted = loss != "squared"
        self.nonnegative = nonnegative or loss == "poisson"
        self.loss = LOSSES[loss](obs.values if self.is_weighted else np.empty(0))
        self.rows = SortedRows(obs)
        self.on_sweep = on_sweep

    @property
    def parts(self) -> Parts["Problem"]:
        return Whole(self)

    @cached_property
    def energy(self) -> float:
        """The error of the zero tensor."""
        return self.loss.measure(self.obs.values, self.obs.values)[0] or 1.0

    @property
    def is_scarce(self) -> bool:
        """Whether entries are few enough to need searches of hundreds of sweeps, and to afford them."""
        return self.count < min(SCARCE * sum(self.shape), math.prod(self.shape) // SCARCE, MOST_SCARCE)

    def pilot(self, rng: np.random.Generator) -> "Problem | None":
        """The problem on a random quarter of the entries, if those are plentiful."""
        if self.is_weighted or self.count < PLENTIFUL * sum(self.shape):
            return None
        quarter = chosen(self.obs, _quarter, int(rng.integers(1 << 62)))
        return type(self)(quarter, self.pool, nonnegative=self.nonnegative, on_sweep=self.on_sweep)

    @cached_property
    def _orders(self) -> list[np.ndarray]:
        """For each mode after the first, the entries in the order of its rows."""
        columns = zip(coordinates_of(self.obs)[1:], self.obs.shape[1:], strict=True)
        return [lexical_order([column], [size]).astype(np.intp) for column, size in columns]

    def residuals(self, factors: Factors) -> np.ndarray:
        return residuals(self.rows[0], factors, self.pool)

    def _weigh(self, residuals: np.ndarray) -> tuple[float, Weights]:
        return self.loss.measure(self.obs.values, residuals)

    def measure(self, factors: Factors) -> tuple[float, Weights]:
        """The error under the loss, and the weights of the least-squares problem that approximates it there."""
        if not self.is_weighted:
            return squared_error(self.rows[0], factors, self.pool), None
        return self._weigh(self.residuals(factors))

    def error(self, factors: Factors) -> float:
        return self.measure(factors)[0]

    def sums(self, factors: Factors, mode: int, weights: Weights) -> np.ndarray:
        """Each row's normal equations (`row_sums`), for weights in the order of the observations."""
        if mode and mode not in self.rows and len(self.shape) in ORDERS:  # sort all modes side by side
            self.pool.map(self.rows.__getitem__, range(len(self.shape)))
        if weights is not None and mode:
            weights = weights.take(self._orders[mode - 1])
        return row_sums(self.rows[mode], factors, mode, self.pool, weights=weights)

    def jacobian(self, factors: Factors, weights: Weights) -> Jacobian | Linearization:
        return Jacobian(self.rows[0], factors, self.pool, weights, rough=True)

    def weighted_residuals(self, factors: Factors | None) -> np.ndarray:
        """The direction in which the error falls fastest. None is the zero tensor."""
        values = self.obs.values.copy() if factors is None else self.residuals(factors)
        if self.is_weighted:
            values *= self._weigh(values)[1]
        return values

    def relative(self, error: float) -> float:
        return float(np.sqrt(error / self.energy))

    def unobserved_error(self, factors: Factors) -> float:
        """The mean square of components that are large only on unobserved cells, where no held-out entry shows it."""
        grams = self.sums(factors, 0, None)[:, : factors.rank, : factors.rank]
        observed = np.einsum("irr,ir->r", grams, factors[0] ** 2) / self.count
        everywhere = np.prod([np.mean(factor**2, axis=0) for factor in factors.matrices], axis=0)
        return float(np.maximum(everywhere - UNOBSERVED * observed, 0).sum())

    def report(self, factors: Factors, error: float) -> None:
        self.on_sweep(Sweep(model_of(factors), self.relative(error), conclusive=False))


class DistributedProblem(Problem):
    """Least squares on entries that lie on several workers, as the sum of the parts' own problems."""

    def __init__(
        self, obs: Distributed, pool: Pool, loss: str = "squared", nonnegative: bool = False, on_sweep: Report = ignore
    ) -> None:
        super().__init__(obs, pool, loss, nonnegative, on_sweep)
        self.energy = obs.energy or 1.0
        self._parts = obs.parts.map(_problem_of_part)

    @property
    def parts(self) -> Parts[Problem]:
        return self._parts

    def measure(self, factors: Factors) -> tuple[float, Weights]:
        return self.parts.sum(Problem.error, factors), None

    def sums(self, factors: Factors, mode: int, weights: Weights) -> np.ndarray:
        return self.parts.sum(Problem.sums, factors, mode, None)

    def jacobian(self, factors: Factors, weights: Weights) -> Linearization:
        return Linearization(
            lambda: self.parts.sum(lambda part, at: part.jacobian(at, None).descent(), factors),
            lambda direction: self.parts.sum(lambda part, at, v: part.jacobian(at, None).normal(v), factors, direction),
        )


def _problem_of_part(part: Entries) -> Problem:
    problem = Problem(part.obs, part.pool)
    problem.rows = part.rows  # sorted once, for all problems on these entries
    return problem


def _quarter(obs: Observations, key: int) -> np.ndarray:
    return part_stream(obs, key).integers(4, size=len(obs), dtype=np.uint8) == 0


def balance(factors: Factors, per_entry: bool = False) -> None:
    """Give each component the same norm (or RMS entry) in every mode, in place. The tensor stays as it is."""
    squares = column_dots(factors.table, factors.table, factors.offsets)
    if per_entry:
        squares /= np.array(factors.shape)[:, None]
    logs = np.log(np.maximum(squares, 1e-280)) / 2
    common = np.maximum(logs.sum(axis=0) / len(logs), LEAST_LOG_NORM)
    scale_columns(factors.table, np.exp(common - logs), factors.offsets, factors.table)


def joined(*parts: np.ndarray, shape: tuple[int, ...]) -> Factors:
    """Factors whose components are the columns of these (Σn, r) arrays, in which the modes are stacked."""
    columns = np.column_stack(parts)
    factors = Factors(shape, columns.shape[1])
    factors.table[:, : factors.rank] = columns
    return factors


def columns_of(factors: Factors) -> np.ndarray:
    return factors.table[:, : factors.rank]


def model_of(factors: Factors) -> CP:
    return CP(np.ones(factors.rank), [factor.copy() for factor in factors.matrices])
