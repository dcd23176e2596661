"""The function that a decomposition minimizes, and the sweeps that lower it."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tc.core.driver import cp_parameters
from tc.core.kernels.als import Terms, update
from tc.core.kernels.khatri_rao import MOST_QUADS, narrow_places
from tc.core.kernels.loops import QUAD
from tc.core.kernels.rows import frozen
from tc.core.kernels.simd import aligned_zeros, padded
from tc.core.kernels.stacked_rows import linearize, stacked_rows
from tc.core.kernels.sweeps import (
    SLOW_SWEEPS,
    STATE,
    Iterate,
    Schedule,
    conclude,
    run_sweeps,
    sweep_settings,
    update_side,
)
from tc.core.kernels.threads import BLOCK_FLOPS, Pool
from tc.core.kernels.tiles import even
from tc.core.limits import check_workspace
from tc.core.observations import coordinates_of, density
from tc.core.solvers.cp.decomposition.data import Data
from tc.core.solvers.cp.decomposition.side import Coupling
from tc.core.solvers.cp.decomposition.smoothing import best_stiffness
from tc.core.solvers.cp.losses import BACKGROUND

LEAST_SMOOTHED = 3  # slices, which a second difference needs
LEAST_VARIANCE = 1e-20  # of the noise, on values with a root mean square of 1


class Workspace(NamedTuple):
    """For each row of one factor, as `linearize` leaves them."""

    sums: np.ndarray
    errors: np.ndarray


class Objective:
    """The error on the entries, plus that on the side data, plus the roughness of the smooth modes.

    `background` is the rate that the Poisson loss adds. By default it follows from the values.
    """

    def __init__(self, data: Data, rank: int, pool: Pool, background: float | None = None) -> None:
        obs = data.obs
        self.data = data
        self.rank = rank
        self.pool = pool
        check_workspace(8 * max(obs.shape) * even(rank + 1) * padded(rank), rank)
        weights = frozen(np.empty(0) if data.weights is None else data.weights)
        self.rows = stacked_rows(coordinates_of(obs), obs.values, weights, obs.shape, pool)
        self.coupling = Coupling(data.side, self.rows.offsets)
        modes = np.arange(obs.order + 1)
        smoothing = np.zeros((obs.order + 1, rank))
        smoothing[[mode for mode in data.smooth if obs.shape[mode] >= LEAST_SMOOTHED]] = density(obs)
        self.terms = Terms(
            offsets=np.append(self.rows.offsets, self.coupling.end),
            links=self.coupling.links(np.ones(self.coupling.end - self.coupling.first)),
            is_coupled=np.isin(modes[:-1], list(data.side)),
            is_nonnegative=np.isin(modes, data.nonnegative),
            smoothing=smoothing,
            background=background_of(data) if background is None else background,
        )
        self._places = narrow_places(min(rank, QUAD * MOST_QUADS))
        self._flops = len(obs) * (100 + 8 * rank + rank**2)  # of one factor's sums
        self.energy = self._energy() or 1.0

    def _energy(self) -> float:
        """The error of the zero tensor."""
        if self.terms.background == 0:
            return float(self.rows.energies[: self.data.obs.shape[0]].sum())
        return self.error(self.zero_table())

    def zero_table(self) -> np.ndarray:
        return aligned_zeros(self.coupling.end, padded(self.rank))

    def factors(self, table: np.ndarray) -> list[np.ndarray]:
        """Views of the tensor's factors."""
        return [table[first:last, : self.rank] for first, last in pairwise(self.rows.offsets.tolist())]

    def iterate(self, factors: Sequence[np.ndarray], error: float | None = None) -> Iterate:
        """The beginning of a descent. `error` is the factors' own, if it is roughly known."""
        table = self.zero_table()
        table[: self.coupling.first, : self.rank] = np.concatenate(factors)
        iterate = Iterate(table, self.zero_table(), np.zeros(1, STATE))
        iterate.state["error"] = self.energy if error is None else error
        restart(iterate)
        return iterate

    def workspace(self) -> Workspace:
        rows = max(*self.data.obs.shape, self.coupling.end - self.coupling.first)
        return Workspace(aligned_zeros(rows, even(self.rank + 1), padded(self.rank)), np.zeros(rows))

    def linearize(self, table: np.ndarray, mode: int, space: Workspace, is_precise: bool = True) -> None:
        model = table, self.rank, self._places
        loss = self.terms.background, is_precise
        first, last = self.rows.offsets[mode : mode + 2]
        self.pool.over_rows(
            lambda block: linearize(self.rows, model, mode, (block.start, block.stop), loss, *space),
            self.rows.starts[first : last + 1],
            self._flops,
        )

    def error(self, table: np.ndarray) -> float:
        """On the tensor's entries."""
        space = self.workspace()
        self.linearize(table, 0, space)
        return float(np.cumsum(space.errors)[-1])  # in the order in which the compiled sweeps add them

    def schedule(self, prior: float, least_gain: float) -> Schedule:
        return Schedule(prior, least_gain, len(self.data.obs), self.energy)

    def descend(self, iterates: Sequence[Iterate], schedule: Schedule, sweeps: int) -> None:
        """Several iterates take a thread each, and a single one all threads. The results are the same."""

        def on_one_thread(iterate: Iterate) -> None:
            run_sweeps(self.rows, self.terms, iterate, schedule, sweeps, self._places, *self.workspace())

        if len(iterates) != 1 or self._flops < 2 * BLOCK_FLOPS:
            self.pool.map(on_one_thread, iterates)
            return
        for _ in range(sweeps):
            if not has_converged(iterates[0]):
                self._threaded_sweep(iterates[0], schedule)

    def _threaded_sweep(self, iterate: Iterate, schedule: Schedule) -> None:
        table = iterate.trial
        space = self.workspace()
        ridge, step, is_precise = sweep_settings(iterate, schedule)
        update_side(self.terms, table, *space)
        for mode in range(self.data.obs.order):
            self.linearize(table, mode, space, is_precise)
            error = update(self.terms, table, mode, ridge, step, *space)
        if self.terms.background > 0:
            error = self.error(table)
        conclude(self.terms, iterate, error, schedule)

    @property
    def has_free_weights(self) -> bool:
        """Whether it has side data or smoothness, whose weights are to be estimated."""
        return bool(self.data.side) or bool(self.terms.smoothing.any())

    def reweigh(self, iterate: Iterate) -> None:
        """Estimate the weights of side data and of roughness from a fit. Descents have to restart afterwards."""
        obs = self.data.obs
        table = iterate.accepted
        freedom = max(len(obs) - cp_parameters(obs.shape, self.rank), len(obs) / 10)
        variance = max(error_of(iterate) / freedom, LEAST_VARIANCE)
        if self.data.side:
            links = self.coupling.links(self.coupling.column_weights(table, self.rank, variance))
            self.terms = self.terms._replace(links=links)
        factors = self.factors(table)
        squares = np.array([np.sum(factor**2, axis=0) for factor in factors])
        space = self.workspace()
        for mode in np.flatnonzero(self.terms.smoothing[:, 0]).tolist():
            self.linearize(table, mode, space)
            sums = space.sums[: obs.shape[mode]]
            other_squares = np.delete(squares, mode, axis=0).prod(axis=0)
            for r, column in enumerate(factors[mode].T):
                precisions = sums[:, r, r]
                stiffness = best_stiffness(precisions, sums[:, self.rank, r] + precisions * column, variance)
                self.terms.smoothing[mode, r] = stiffness / max(other_squares[r], 1e-300)

    def relative(self, error: float) -> float:
        return math.sqrt(error / self.energy)


def background_of(data: Data) -> float:
    return (float(data.obs.values.mean()) or 1.0) / BACKGROUND if data.loss == "poisson" else 0.0


def restart(iterate: Iterate) -> None:
    """Forget the momentum and the objective's value, as when the objective has changed."""
    iterate.trial[:] = iterate.accepted
    iterate.state[0] = (math.inf, error_of(iterate), 1.0, 0)


def objective_of(iterate: Iterate) -> float:
    """Its logarithm."""
    return float(iterate.state["objective"][0])


def error_of(iterate: Iterate) -> float:
    return float(iterate.state["error"][0])


def has_converged(iterate: Iterate) -> bool:
    return bool(iterate.state["slow_sweeps"][0] >= SLOW_SWEEPS)
