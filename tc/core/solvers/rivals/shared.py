"""What the two rivals share: their start, their guard against long steps, and the algebra of a small core."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tc.core.driver import Outcome, Solver, Sweep, Task
from tc.core.errors import argument, one_of
from tc.core.kernels.tucker import Parts, TuckerJacobian, workspace_bytes
from tc.core.limits import check_workspace
from tc.core.models import Tucker
from tc.core.observations import coordinates_of, density, rows_by
from tc.core.solvers.paper.kronecker import tucker_outcome
from tc.core.solvers.spectral import off_diagonal_gram, shared_fibres, top_eigenvectors
from tc.core.subspaces import orthonormal

RESOLUTION = 1e-14  # of a Gram matrix's eigenvalues: directions below it are rounding, and are not moved along
CLIPPINGS = 3
HALVINGS = 20
SETTLED = 1e-9  # a step that gains this share of the squared error has found a stationary point


def unfold(core: np.ndarray, mode: int) -> np.ndarray:
    return np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1)


def multiply(core: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The core, multiplied along each mode by that mode's matrix."""
    a, b, c = matrices
    return b @ (a @ core.reshape(len(core), -1)).reshape(len(a), *core.shape[1:]) @ c.T


def inverse(gram: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    kept = values > RESOLUTION * values[-1]
    return vectors[:, kept] / values[kept] @ vectors[:, kept].T


def spread_out(basis: np.ndarray) -> np.ndarray:
    """Clip entries to their RMS. On thin data the weak eigenvectors are spikes on a few rows, which a fit keeps."""
    limit = 1 / math.sqrt(len(basis))
    for _ in range(CLIPPINGS):
        basis = orthonormal(np.clip(basis, -limit, limit))
    return basis


class Point(NamedTuple):
    model: Tucker
    jacobian: TuckerJacobian
    gradient: Parts  # of half the squared error
    error: float  # squared, on the observed entries


class Rival(Solver):
    takes_ranks = True
    regrowth: float  # of a halved step, a sweep

    def __init__(self, task: Task, clip: bool) -> None:
        shape = task.obs.shape
        rank = task.required_rank()
        if len(shape) != 3:
            raise ValueError(
                f"This method needs order 3, and the data has order {len(shape)}. Use {argument('method', 'auto')}."
            )
        self.task, self.p, self.clip = task, density(task.obs), one_of("clip", clip, (True, False))
        self.ranks = task.mode_ranks()
        check_workspace(workspace_bytes(shape, rank) + 256 * math.prod(self.ranks), rank)
        self.rows = rows_by(task.obs, 0)

    def at(self, model: Tucker) -> Point:
        jacobian = TuckerJacobian(self.rows, model.core, model.factors, self.task.pool)
        return Point(model, jacobian, *jacobian.gradient())

    def spectral_start(self) -> Tucker:
        """The top eigenvectors of each unfolding's Gram matrix, less its diagonal, and the data over p in them."""
        obs = self.task.obs
        bases = []
        for mode, (size, rank) in enumerate(zip(obs.shape, self.ranks, strict=True)):
            entries, starts = shared_fibres(obs, mode)
            gram = off_diagonal_gram(obs.values[entries], coordinates_of(obs)[mode][entries], starts, size)
            basis = top_eigenvectors(gram, size, rank, "LA", self.task.rng, tol=1e-3)
            bases.append(spread_out(basis) if self.clip else basis)
        return Tucker(-self.at(Tucker(np.zeros(self.ranks), bases)).gradient[0] / self.p, bases)

    @abstractmethod
    def update(self, point: Point) -> Callable[[float], Tucker]:
        """The method's next model, as a function of the share of its step that is taken."""

    def sweeps(self, start: Tucker | None = None) -> Iterator[Sweep]:
        """A step that would raise the error is halved, and later steps grow back to the whole."""
        point = self.at(start or self.spectral_start())
        share = 1.0
        while True:
            before = point.error
            moved = self.update(point)
            for _ in range(HALVINGS):
                if (reached := self.at(moved(share))).error <= before:
                    point = reached
                    break
                share /= 2
            yield Sweep(point.model, self.task.relative(point.error))
            if before - point.error <= SETTLED * before and self.task.tol > 0:
                return
            share = min(1.0, self.regrowth * share)

    def finish(self, last: Sweep) -> Outcome:
        return tucker_outcome(last, self.ranks)
