"""The objective: weighted entries under a loss, and a prior for each mode.

It gives each row's equations and the Jacobian. A loss other than least squares is approximated at the factors by one.
"""

import copy
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from tc.core.driver import Report, Sweep, cp_parameters, ignore
from tc.core.holdout.folds import SCARCE
from tc.core.kernels.columns import equalize_columns
from tc.core.kernels.equations import BlockEquations, RowEquations
from tc.core.kernels.jacobian import Jacobian, residuals, squared_error
from tc.core.kernels.khatri_rao import Factors, row_sums
from tc.core.kernels.rows import ModeRows, Weights, frozen, sorted_by
from tc.core.kernels.threads import Pool
from tc.core.limits import ORDERS
from tc.core.models import CP
from tc.core.observations import (
    Observations,
    SortedRows,
    absent_of,
    annotated,
    coordinates_of,
    slice_counts,
    weights_of,
)
from tc.core.observations.parts import Distributed, Entries, Parts, Whole, chosen, part_stream
from tc.core.solvers.cp.losses import LOSSES, Derivatives, Loss, Squared
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.priors.normal import Likelihood, Normal, Prior

MOST_SCARCE = 200_000  # entries, beyond which the long searches for scarce data take too long
PLENTIFUL = 400  # entries a slice, from which a quarter of them are still far from scarce
UNOBSERVED = 10.0  # a component may be this many times as strong over all cells as on the observed ones
LEAST_FREEDOM = 5  # the residuals keep at least 1 in this many degrees of freedom, so that the noise stays finite
LEAST_ERROR = 1e-32  # over the energy. It is that of rounding, and leaves a row without entries to its prior
NEGLIGIBLE = 2e-4  # noise variances a parameter. Another draw of the noise would move the objective by about 1
MOST_NEGLIGIBLE = 1e-3  # of the error, which may be on its way to zero
CHUNK = 1 << 14  # entries whose losses are worked out together, in cache
FLAT = 1e-30  # added to each curvature: where that is zero, a weight times a value must still carry the slope


class Linearization(NamedTuple):
    descent: Callable[[], np.ndarray]  # Jᵀ times the residuals
    normal: Callable[[np.ndarray], np.ndarray]  # JᵀJ times a direction


class Problem:
    def __init__(
        self,
        obs: Observations,
        pool: Pool,
        loss: str | Loss = "squared",
        priors: Priors = Priors(),  # noqa: B008
        on_sweep: Report = ignore,
    ) -> None:
        self.obs = obs
        self.pool = pool
        self.shape = obs.shape
        self.count = len(obs)
        self.size = len(obs)  # the cells that the entries stand for
        self.loss = LOSSES[loss](obs) if isinstance(loss, str) else loss
        self.priors = priors
        self.on_sweep = on_sweep
        self.is_squared = isinstance(self.loss, Squared)
        self.rows = SortedRows(obs)
        self._weights: dict[int, np.ndarray] = {}

    def on(self, obs: Observations) -> Self:
        """The same loss and priors, on other entries."""
        return type(self)(obs, self.pool, self.loss, self.priors, self.on_sweep)

    def within(self, block: Observations) -> Self:
        """On a tensor of some of the slices, to which side data, neighbours and reports do not carry over."""
        return type(self)(block, self.pool, self.loss, self.priors._replace(side={}, smooth=()))

    def under(self, priors: Priors) -> Self:
        """The same entries, which are not sorted again."""
        other = copy.copy(self)
        other.priors = priors
        vars(other).pop("mode_priors", None)
        return other

    def reporting(self, on_sweep: Report) -> Self:
        other = copy.copy(self)
        other.on_sweep = on_sweep
        return other

    def reweighted(self, weights: np.ndarray) -> Self:
        """With further weights, which multiply the entries' own."""
        own = weights_of(self.obs)
        other = copy.copy(self)
        other.obs = annotated(self.obs, weights=weights if own is None else own * weights)
        other._weights = {}
        return other

    @property
    def parts(self) -> Parts["Problem"]:
        return Whole(self)

    @property
    def has_absent_zeros(self) -> bool:
        return absent_of(self.obs) == "zero"

    @property
    def nonnegative(self) -> tuple[int, ...]:
        return tuple(range(len(self.shape))) if self.loss.is_positive else self.priors.nonnegative

    @cached_property
    def energy(self) -> float:
        """The error of the zero tensor."""
        return self._error_at(np.zeros(self.count)) or 1.0

    @property
    def mean_square(self) -> float:
        return self.energy / max(self.size, 1)

    @cached_property
    def mode_priors(self) -> list[Prior]:
        return [self.priors.of_mode(mode, self.obs, self.loss, self.mean_square) for mode in range(len(self.shape))]

    @property
    def is_scarce(self) -> bool:
        """Whether entries are few enough to need searches of hundreds of sweeps, and to afford them."""
        return self.count < min(SCARCE * sum(self.shape), math.prod(self.shape) // SCARCE, MOST_SCARCE)

    def pilot(self, rng: np.random.Generator) -> Self | None:
        """The problem on a random quarter of the entries, if those are plentiful."""
        if not self.is_squared or self.count < PLENTIFUL * sum(self.shape):
            return None
        return self.on(chosen(self.obs, _quarter, int(rng.integers(1 << 62))))

    # The error, and what follows from it.

    def weights(self, mode: int = 0) -> Weights:
        """In the order of that mode's rows."""
        weights = weights_of(self.obs)
        if weights is None:
            return None
        if mode == 0:
            return frozen(weights)
        if mode not in self._weights:
            self._weights[mode] = sorted_by(coordinates_of(self.obs)[mode], self.rows[mode].starts, weights)
        return self._weights[mode]

    def residuals(self, factors: Factors) -> np.ndarray:
        """The values less the CP sums."""
        return residuals(self.rows[0], factors, self.pool)

    def sums(self, factors: Factors, mode: int = 0) -> np.ndarray:
        """The CP sums at the entries, in the order of that mode's rows."""
        differences = residuals(self.rows[mode], factors, self.pool, mode)
        return np.subtract(self.rows[mode].values, differences, out=differences)

    def _deviances(self, loss: Loss, values: np.ndarray, sums: np.ndarray, weights: Weights) -> np.ndarray:
        return loss.weighted_deviances(values, sums, weights)

    def _derivatives(self, loss: Loss, values: np.ndarray, sums: np.ndarray, weights: Weights) -> Derivatives:
        return loss.weighted_derivatives(values, sums, weights)

    def deviances(self, factors: Factors) -> np.ndarray:
        """Each entry's part of the error."""
        sums = self.sums(factors)

        def of_chunk(chunk: tuple[slice, tuple]) -> None:
            sums[chunk[0]] = self._deviances(*chunk[1])

        self.pool.map(of_chunk, self._chunks(sums, 0))
        return sums

    def _chunks(self, sums: np.ndarray, mode: int) -> list[tuple[slice, tuple[Loss, np.ndarray, np.ndarray, Weights]]]:
        values = self.rows[mode].values if mode else self.obs.values
        weights = self.weights(mode)
        loss = self.loss.near(values, sums, weights)
        parts = (slice(at, at + CHUNK) for at in range(0, self.count, CHUNK))
        return [(part, (loss, values[part], sums[part], None if weights is None else weights[part])) for part in parts]

    def _error_at(self, sums: np.ndarray) -> float:
        return math.fsum(self.pool.map(lambda chunk: self._deviances(*chunk[1]).sum(), self._chunks(sums, 0)))

    def error(self, factors: Factors) -> float:
        if self.is_squared:
            return squared_error(self.rows[0], factors, self.pool, weights=self.weights())
        return self._error_at(self.sums(factors))

    def relative(self, error: float) -> float:
        return math.sqrt(max(error, 0) / self.energy)

    def variance(self, error: float, rank: int) -> float:
        """Of the noise. It vanishes on exact data, and with it the pull of every prior."""
        freedom = max(self.size - cp_parameters(self.shape, rank), self.size / LEAST_FREEDOM, 1)
        return self.loss.dispersion(max(error, LEAST_ERROR * self.energy) / freedom)

    def least_gain(self, error: float, rank: int) -> float:
        """The fall of the objective below which a fit has converged, since it is lost in the noise."""
        noise = self.loss.full_dispersion(self.variance(error, rank))
        return min(NEGLIGIBLE * cp_parameters(self.shape, rank) * noise, MOST_NEGLIGIBLE * error)

    def learn(self, factors: Factors, variance: float) -> list[Normal]:
        """Each mode's prior. The factors have to be balanced."""
        return [
            prior.learnt(Likelihood(factors[mode], variance, partial(self.equations, factors, mode)), None)
            for mode, prior in enumerate(self.mode_priors)
        ]

    def model(self, factors: Factors) -> CP:
        return model_of(factors, self.loss.link)

    def report(self, factors: Factors, error: float) -> None:
        if self.on_sweep is not ignore:
            self.on_sweep(Sweep(self.model(factors), self.relative(error), conclusive=False))

    # The weighted least squares that approximates the error.

    def _working(self, sums: np.ndarray, mode: int) -> tuple[ModeRows, Weights]:
        """Values and weights whose squared error has the loss's derivatives at `sums`, which it overwrites."""
        weights = np.empty(self.count)

        def of_chunk(chunk: tuple[slice, tuple]) -> None:
            part, arguments = chunk
            descents, curvatures = self._derivatives(*arguments)
            np.add(curvatures, FLAT, out=weights[part])
            sums[part] += descents / weights[part]

        self.pool.map(of_chunk, self._chunks(sums, mode))
        return self.rows[mode]._replace(values=frozen(sums)), frozen(weights)

    def _least_squares(self, factors: Factors, mode: int) -> tuple[ModeRows, Weights]:
        if mode and mode not in self.rows and len(self.shape) in ORDERS:  # sort all modes side by side
            self.pool.map(self.rows.__getitem__, range(len(self.shape)))
        if self.is_squared:
            return self.rows[mode], self.weights(mode)
        return self._working(self.sums(factors, mode), mode)

    def _equations(self, factors: Factors, mode: int, rows: ModeRows, weights: Weights, first: int) -> RowEquations:
        """Of these rows, which begin at the mode's row `first`."""
        return RowEquations.of(row_sums(rows, factors, mode, self.pool, weights=weights), factors.rank)

    def equations(self, factors: Factors, mode: int) -> RowEquations:
        return self._equations(factors, mode, *self._least_squares(factors, mode), 0)

    def by_blocks(self, factors: Factors, mode: int) -> BlockEquations:
        """For a mode that is too long to hold the equations of all its rows."""
        rows, weights = self._least_squares(factors, mode)
        return lambda block: self._equations(factors, mode, rows.only(block), weights, block.start)

    def each_mode(self, factors: Factors) -> Iterator[tuple[int, BlockEquations]]:
        """The caller changes that mode's factor in place before it asks for the next."""
        return ((mode, self.by_blocks(factors, mode)) for mode in range(len(self.shape)))

    def jacobian(self, factors: Factors) -> Jacobian | Linearization:
        rows, weights = self._least_squares(factors, 0)
        return Jacobian(rows, factors, self.pool, weights, rough=True)

    def descents(self, factors: Factors | None) -> np.ndarray:
        """At the entries, the direction in which the error falls fastest. None is the zero tensor."""
        values = self.obs.values
        if self.is_squared and self.weights() is None:
            return values.copy() if factors is None else self.residuals(factors)
        sums = np.zeros(self.count) if factors is None else self.sums(factors)
        return self._derivatives(self.loss.near(values, sums, self.weights()), values, sums, self.weights())[0]

    def unobserved_error(self, factors: Factors) -> float:
        """The mean square of components that are large only on unobserved cells, where no held-out entry shows it."""
        equations = self.equations(factors, 0)
        observed = np.einsum("ir,ir->r", equations.sums[:, equations.diagonal], factors[0] ** 2) / self.count
        everywhere = np.prod([np.mean(factor**2, axis=0) for factor in factors.matrices], axis=0)
        return float(np.maximum(everywhere - UNOBSERVED * observed, 0).sum())


class DistributedProblem(Problem):
    """Least squares on entries that lie on several workers, as the sum of the parts' own problems."""

    obs: Distributed

    @cached_property
    def energy(self) -> float:
        return self.obs.energy or 1.0

    @cached_property
    def parts(self) -> Parts[Problem]:
        return self.obs.parts.map(_problem_of_part)

    def error(self, factors: Factors) -> float:
        return self.parts.sum(Problem.error, factors)

    def equations(self, factors: Factors, mode: int) -> RowEquations:
        sums = self.parts.sum(lambda part, at, k: row_sums(part.rows[k], at, k, part.pool), factors, mode)
        return RowEquations.of(np.array(sums), factors.rank)

    def by_blocks(self, factors: Factors, mode: int) -> BlockEquations:
        return self.equations(factors, mode).only

    def jacobian(self, factors: Factors) -> Linearization:
        return Linearization(
            lambda: self.parts.sum(lambda part, at: part.jacobian(at).descent(), factors),
            lambda direction: self.parts.sum(lambda part, at, v: part.jacobian(at).normal(v), factors, direction),
        )


def determined_parameters(obs: Observations, rank: int) -> int:
    """The free parameters, less those of thin slices that no entry bears on."""
    lacking = sum(int(np.maximum(rank - slice_counts(obs, mode), 0).sum()) for mode in range(obs.order))
    return cp_parameters(obs.shape, rank) - lacking


def _problem_of_part(part: Entries) -> Problem:
    problem = Problem(part.obs, part.pool)
    problem.rows = part.rows  # sorted once, for all problems on these entries
    return problem


def _quarter(obs: Observations, key: int) -> np.ndarray:
    return part_stream(obs, key).integers(4, size=len(obs), dtype=np.uint8) == 0


def balance(factors: Factors, per_entry: bool = False) -> None:
    """Give each component the same norm (or RMS entry) in every mode, in place. The tensor stays as it is."""
    equalize_columns(factors.table, factors.offsets, factors.rank, per_entry)


def balanced(model: CP) -> Factors:
    factors = Factors.of([model.factors[0] * model.weights, *model.factors[1:]])
    balance(factors)
    return factors


def joined(*parts: np.ndarray, shape: tuple[int, ...]) -> Factors:
    """Factors whose components are the columns of these (Σn, r) arrays, in which the modes are stacked."""
    columns = np.column_stack(parts)
    factors = Factors(shape, columns.shape[1])
    factors.table[:, : factors.rank] = columns
    return factors


def columns_of(factors: Factors) -> np.ndarray:
    return factors.table[:, : factors.rank]


def model_of(factors: Factors, link: str = "identity") -> CP:
    return CP(np.ones(factors.rank), [factor.copy() for factor in factors.matrices], link=link)
