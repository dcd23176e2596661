"""Entries sorted for the kernels, and the steps that every stage of `auto` shares."""

import math
from collections.abc import Generator
from functools import cached_property
from typing import TypeVar

import numpy as np

from tc.errors import one_of
from tc.kernels.columns import column_dots, scale_columns
from tc.kernels.jacobian import Jacobian, residuals, squared_error
from tc.kernels.khatri_rao import Factors, row_sums
from tc.kernels.rows import Weights, lexical_order
from tc.kernels.threads import Pool
from tc.models import CP
from tc.observations import Observations, SortedRows, coordinates_of
from tc.observations.parts import Parts, Whole, chosen, own_stream
from tc.solvers.auto.holdout import SCARCE
from tc.solvers.auto.losses import LOSSES
from tc.solvers.driver import Sweep

UNSEEN = 10.0  # a component may be this many times as strong over all cells as on the observed ones

Result = TypeVar("Result")
Stage = Generator[Sweep, None, Result]  # yields its sweeps to the driver, and returns its result


def _quarter(obs: Observations, key: int) -> np.ndarray:
    return own_stream(obs, key).integers(4, size=len(obs), dtype=np.uint8) == 0


class Problem:
    """Observations that are to be fitted under a loss. A Poisson rate has non-negative factors."""

    def __init__(self, obs: Observations, pool: Pool, loss: str = "squared", nonnegative: bool = False) -> None:
        self.obs, self.pool, self.shape, self.count = obs, pool, obs.shape, len(obs)
        self.size = len(obs)  # the entries that an error is summed over, or stands for
        self.is_weighted, self.nonnegative = loss != "squared", nonnegative or loss == "poisson"
        self.loss = LOSSES[one_of("loss", loss, LOSSES)](obs.values if self.is_weighted else np.empty(0))
        self.rows = SortedRows(obs)

    @property
    def parts(self) -> Parts["Problem"]:
        return Whole(self)

    @cached_property
    def energy(self) -> float:
        return self.loss.measure(self.obs.values, self.obs.values)[0] or 1.0

    @property
    def is_scarce(self) -> bool:
        """Whether entries are few enough to need searches of hundreds of sweeps, and to afford them."""
        return self.count < min(SCARCE * sum(self.shape), math.prod(self.shape) / SCARCE, 200_000)

    def pilot(self, rng: np.random.Generator) -> "Problem | None":
        """The problem on a quarter of the entries, if those are still far from scarce."""
        if self.is_weighted or self.count < 10 * SCARCE * sum(self.shape):
            return None
        return type(self)(
            chosen(self.obs, _quarter, int(rng.integers(1 << 62))), self.pool, nonnegative=self.nonnegative
        )

    @cached_property
    def _orders(self) -> list[np.ndarray]:
        """For each mode after the first, the entries in the order of its rows."""
        columns = zip(coordinates_of(self.obs)[1:], self.obs.shape[1:], strict=True)
        return [lexical_order([column], [size]).astype(np.intp) for column, size in columns]

    def _weigh(self, misses: np.ndarray) -> tuple[float, Weights]:
        return self.loss.measure(self.obs.values, misses)

    def measure(self, factors: Factors) -> tuple[float, Weights]:
        """The error under the loss, and the weights of the least-squares problem that stands for it there."""
        if not self.is_weighted:
            return squared_error(self.rows[0], factors, self.pool), None
        return self._weigh(residuals(self.rows[0], factors, self.pool))

    def error(self, factors: Factors) -> float:
        return self.measure(factors)[0]

    def sums(self, factors: Factors, mode: int, weights: Weights) -> np.ndarray:
        """`row_sums`, for weights in the order of the observations."""
        if mode and mode not in self.rows:  # the others will be needed next
            self.pool.map(self.rows.__getitem__, range(len(self.shape)))
        if weights is not None and mode:
            weights = weights.take(self._orders[mode - 1])
        return row_sums(self.rows[mode], factors, mode, self.pool, weights=weights)

    def jacobian(self, factors: Factors, weights: Weights) -> Jacobian:
        return Jacobian(self.rows[0], factors, self.pool, weights, rough=True)

    def pulls(self, factors: Factors | None) -> np.ndarray:
        """The weighted residuals, along which the error falls fastest. None is the zero tensor."""
        misses = self.obs.values.copy() if factors is None else residuals(self.rows[0], factors, self.pool)
        if self.is_weighted:
            misses *= self._weigh(misses)[1]
        return misses

    def relative(self, error: float) -> float:
        return float(np.sqrt(error / self.energy))

    def unsupported(self, factors: Factors) -> float:
        """The mean square of components that live on unobserved cells.

        To fit a few outliers, a component can grow huge in a corner that no held-out entry visits.
        """
        grams = self.sums(factors, 0, None)[:, : factors.rank, : factors.rank]
        observed = np.einsum("irr,ir->r", grams, factors[0] ** 2) / self.count
        everywhere = np.prod([np.mean(factor**2, axis=0) for factor in factors.matrices], axis=0)
        return float(np.maximum(everywhere - UNSEEN * observed, 0).sum())

    def model(self, factors: Factors) -> CP:
        return CP(np.ones(factors.rank), [factor.copy() for factor in factors.matrices])

    def sweep(self, factors: Factors, error: float) -> Sweep:
        return Sweep(self.model(factors), self.relative(error), conclusive=False)


def balance(factors: Factors, per_entry: bool = False) -> None:
    """Give a component the same norm (or RMS entry) in every mode. The tensor stays as it is."""
    squares = column_dots(factors.table, factors.table, factors.offsets)
    if per_entry:
        squares /= np.array(factors.shape)[:, None]
    logs = np.log(np.maximum(squares, 1e-280)) / 2
    common = np.maximum(logs.sum(axis=0) / len(logs), -20)  # a dead component stays clear of underflow
    scale_columns(factors.table, np.exp(common - logs), factors.offsets, factors.table)


def joined(*parts: np.ndarray, shape: tuple[int, ...]) -> Factors:
    """Factors whose components are the columns of these stacked (Σn, r) arrays."""
    columns = np.column_stack(parts)
    factors = Factors(shape, columns.shape[1])
    factors.table[:, : factors.rank] = columns
    return factors


def columns_of(factors: Factors) -> np.ndarray:
    return factors.table[:, : factors.rank]
