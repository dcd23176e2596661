"""Alternating least squares on a train, in which each bond's rank may rise or fall by the way."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tc.core.kernels.rows import frozen
from tc.core.kernels.simd import LANES, aligned_zeros, padded
from tc.core.kernels.threads import Pool
from tc.core.kernels.train import Slices, add_leverages, advance, boundary, slice_sums
from tc.core.limits import MAX_WORKSPACE_BYTES, check_workspace
from tc.core.models import TT
from tc.core.models.tt import orthogonalized
from tc.core.observations import Observations, coordinates_of
from tc.core.solvers.tt.core import CorePrior, Update, independent_update, smooth_update
from tc.core.solvers.tt.weights import Weighting

ROUNDING = 3e-15  # the least deviation of a residual, for values of size 1
MOST_UNKNOWNS = 1024  # in a slice: a sweep's time grows as their square


@dataclass(frozen=True)
class SweepSettings:
    """What a sweep depends on, besides the train and the entries."""

    smooth: frozenset[int]  # the modes whose slices are fitted in the polynomial basis
    noise: float  # the variance of a weighted residual on unseen entries, which sets the strength of the prior
    weighting: Weighting
    prior: CorePrior


class SweepPlan(NamedTuple):
    """How one sweep is to update the cores and the ranks."""

    settings: SweepSettings
    rng: np.random.Generator
    bound: int  # on the ranks
    grow: bool = False  # each bond keeps one direction more than is significant, and draws it if there is none
    least: float = 0.0  # singular values below this are dropped


class Alternation:
    """A train, and each entry's interfaces with it. Held-out entries are predicted, and never fitted.

    A sweep updates the cores from one end to the other, and the next sweep goes back. All lists here are kept in
    the order of the last sweep, so the code knows only one direction.
    """

    def __init__(self, obs: Observations, held_indices: np.ndarray, pool: Pool) -> None:
        fitted = coordinates_of(obs)
        self.values = obs.values
        self.pool = pool
        self.coordinates = frozen(np.hstack([fitted, held_indices.T.astype(fitted.dtype)]).copy())
        self.count = self.coordinates.shape[1]
        bytes_a_rank = 8 * self.count * (obs.order + 1)
        check_workspace(bytes_a_rank * LANES, 2)
        self.affordable_rank = MAX_WORKSPACE_BYTES // bytes_a_rank // LANES * LANES
        self.slices = [Slices.of(index, size) for index, size in zip(fitted, obs.shape, strict=True)]
        self.modes: list[int] = []
        self.cores: list[np.ndarray] = []
        self.interfaces: list[np.ndarray] = []

    @property
    def train(self) -> TT:
        return TT(self.cores if self.modes[0] == 0 else _mirrored(self.cores))

    def start_from(self, train: TT) -> None:
        self.cores, self.modes = orthogonalized(train).cores, list(range(len(train.cores)))
        self.interfaces = [boundary(self.count)]
        for core, index in zip(self.cores[:-1], self.coordinates, strict=False):
            out = aligned_zeros(self.count, padded(core.shape[2]))
            self.interfaces.append(advance(self.interfaces[-1], index, core, out, self.pool))
        self.interfaces.append(self.interfaces[0])

    def sweep(self, step: SweepPlan | None, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Update each core once. Returns every entry's prediction, and its leverage over the mean.

        `roots` are the square roots of the fitted entries' weights. Without a `step`, the tensor stays as it is.
        """
        self.cores = _mirrored(self.cores)
        self.modes = self.modes[::-1]
        self.interfaces = self.interfaces[::-1]
        cores = self.cores
        leverages = np.zeros(self.count)
        weighted = (roots, roots * self.values)
        for k, mode in enumerate(self.modes):
            r, n, s = cores[k].shape
            sides = (self.interfaces[k], self.interfaces[k + 1])
            precision = max(add_leverages(sides, 1 / (r * s), roots, leverages, self.pool), ROUNDING)
            update = Update(cores[k], np.zeros(s), np.zeros((r, n)))
            if step:
                sums_of = partial(slice_sums, self.slices[mode], weighted, sides, (r, s), self.pool)
                solve = smooth_update if mode in step.settings.smooth else independent_update
                noise = max(step.settings.noise, ROUNDING**2)
                update = solve(cores[k], sums_of, step.settings.prior, noise, precision, step.rng)
            if k < len(cores) - 1:
                self._move_on(k, update, step)
        cores[-1] = update.core
        predictions = advance(sides[0], self.coordinates[mode], cores[-1], np.empty((self.count, LANES)), self.pool)
        return predictions[:, 0], leverages / (leverages.mean() or 1.0)

    def _move_on(self, k: int, update: Update, step: SweepPlan | None) -> None:
        """Make core k orthonormal, with the new rank of the bond after it, and renew that bond's interface."""
        cores = self.cores
        out = self.interfaces[k + 1]
        r, _, s = cores[k].shape
        _, size, after = cores[k + 1].shape
        useful = size * after + (size == 1)  # the bonds around a mode of size 1 can only grow together
        most = min(self.affordable_rank, useful, max(s, MOST_UNKNOWNS // max(r, after)))
        rule = (min(most, step.bound), step.grow, step.least) if step else (most, False, 0.0)
        cores[k], parameters = _split(update, *rule)
        cores[k + 1] = (parameters @ cores[k + 1].reshape(s, -1)).reshape(-1, size, after)
        if out.shape[1] != padded(len(parameters)):
            out = aligned_zeros(self.count, padded(len(parameters)))
        self.interfaces[k + 1] = advance(self.interfaces[k], self.coordinates[self.modes[k]], cores[k], out, self.pool)


def _mirrored(cores: list[np.ndarray]) -> list[np.ndarray]:
    return [core.transpose(2, 1, 0) for core in reversed(cores)]


def _split(update: Update, most: int, grow: bool, least: float) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal core with the bond's new rank, and the matrix that the next core has to absorb."""
    r, n, s = update.core.shape
    left, singular, right = np.linalg.svd(update.core.reshape(-1, s) / n**0.5, full_matrices=False)
    thresholds = np.maximum(right**2 @ update.thresholds, max(least, ROUNDING) ** 2)
    rank = min(max(int(np.sum(singular**2 > thresholds)), 1) + grow, most, r * n)
    left = left[:, :rank]
    parameters = (singular[:, None] * right)[:rank]
    if rank > len(singular):  # the new direction has no weight yet, so the tensor stays as it is
        new = update.candidate.ravel()
        for _ in range(2):
            new = new - left @ (new @ left)
            new /= np.linalg.norm(new)
        left = np.column_stack([left, new])
        parameters = np.vstack([parameters, np.zeros(s)])
    return left.reshape(r, n, rank) * n**0.5, parameters
