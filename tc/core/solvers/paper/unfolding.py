"""Unfolding: matrix alternating minimization on the n × n² unfolding along mode 0."""

import math
from collections.abc import Iterator

import numpy as np

from tc.core.driver import Outcome, Solver, Sweep, Task, cp_parameters
from tc.core.errors import argument, number
from tc.core.kernels.jacobian import squared_error
from tc.core.kernels.khatri_rao import Factors, fit_rows, row_sums
from tc.core.kernels.rows import ModeRows, index_type, mode_rows
from tc.core.kernels.simd import padded
from tc.core.kernels.subsample import Subsample
from tc.core.limits import check_low_order, check_workspace
from tc.core.models import Unfolded
from tc.core.observations import coordinates_of, group_by, other_modes
from tc.core.subspaces import orthonormal


class Unfolding(Solver):
    max_iter = 100

    def __init__(self, task: Task, *, subsample: float = 1.0) -> None:
        check_low_order("unfolding", task.obs.shape)
        obs, self.task, self.rank = task.obs, task, task.required_rank()
        self.subsample = number("subsample", subsample, 0, 1, ends="(]")
        self.matrix_shape = obs.shape[0], math.prod(obs.shape[1:])
        if self.rank > min(self.matrix_shape):
            raise ValueError(f"Rank {self.rank} is impossible for an unfolding of shape {self.matrix_shape}.")
        # Only the columns that hold an entry exist, so memory follows the observations.
        order, begins = group_by(obs, other_modes(obs.order, 0))
        self.fibres = coordinates_of(obs)[1:, order[begins]].T
        self.shape = obs.shape[0], len(self.fibres)
        check_workspace(24 * sum(self.shape) * padded(self.rank), self.rank)
        self.coordinates = np.empty((2, len(obs)), index_type(self.shape))
        self.coordinates[0] = coordinates_of(obs)[0]
        self.coordinates[1, order] = np.cumsum(begins) - 1

    def sweeps(self) -> Iterator[Sweep]:
        obs = self.task.obs
        rng = self.task.rng
        pool = self.task.pool
        rows, columns = (mode_rows(self.coordinates, obs.values, n, k) for k, n in enumerate(self.shape))
        factors = Factors(self.shape, self.rank)
        left = rng.standard_normal((self.shape[0], self.rank))

        def fitted(of: ModeRows, mode: int) -> np.ndarray:
            sample = Subsample.draw(self.subsample, rng)
            return fit_rows(
                lambda block: row_sums(of.only(block), factors, mode, pool, sample), of.size, factors.rank, pool
            )

        while True:
            factors[0][:] = orthonormal(left)
            factors[1][:] = right = fitted(columns, 1)
            factors[0][:] = left = fitted(rows, 0)
            model = Unfolded(left, right, self.fibres, obs.shape[1:])
            yield Sweep(model, self.task.relative(squared_error(rows, factors, pool)))

    def finish(self, last: Sweep) -> Outcome:
        parameters = cp_parameters(self.matrix_shape, self.rank)
        outcome = Outcome(last.model, last.residual, self.rank, parameters, {0: self.rank})
        determined = np.count_nonzero(np.bincount(self.coordinates[1]) >= self.rank)
        if thin := self.matrix_shape[1] - determined:
            outcome.warnings.append(
                f"{thin:,} of the unfolding's {self.matrix_shape[1]:,} columns have fewer than "
                f"{self.rank} entries, so their predictions are guesses. {argument('method', 'auto')} needs far fewer."
            )
        return outcome
