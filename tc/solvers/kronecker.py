"""Kronecker Completion: alternating minimization of subspaces, then projection onto their product."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.linalg import lapack

from tc.errors import argument, number, one_of
from tc.kernels import kronecker as kernels
from tc.kernels.cholesky import RIDGE, SINGULAR
from tc.kernels.simd import aligned_zeros
from tc.kernels.subsample import EVERYTHING, Subsample
from tc.kernels.threads import Pool
from tc.limits import MAX_CORE, check_low_order, check_workspace
from tc.models import Tucker
from tc.observations.parts import Parts, Sorted
from tc.solvers.driver import Outcome, Solver, Sweep, Task
from tc.solvers.starts import starting_factors
from tc.subspaces import orthonormal, top_left_singular_vectors

Basis = np.ndarray  # (n, r), with orthonormal columns
MODE_ORDERS = ("sequential", "simultaneous")


def _row_sums(part: Sorted, mode: int, others: Sequence[Basis], sample: Subsample) -> np.ndarray:
    rows, tables = part.rows[mode], kernels.tables_of(others)
    sums = aligned_zeros(rows.size, kernels.sums_length(tables.ranks))
    add = partial(kernels.add_row_sums, rows, tables=tables, sample=sample, sums=sums)
    part.pool.over_rows(add, rows.starts, len(rows.values) * max(kernels.useful_flops(tables.ranks), 200))
    return sums


def _error(part: Sorted, mode: int, others: Sequence[Basis], coefficients: np.ndarray) -> float:
    return kernels.squared_error(part.rows[mode], kernels.tables_of(others, summed=False), coefficients, part.pool)


class RowEquations:
    """The normal equations of every row of one mode, over the Kronecker product of the other bases."""

    def __init__(self, parts: Parts[Sorted], mode: int, others: Sequence[Basis], pool: Pool) -> None:
        self.parts, self.mode, self.others, self.pool = parts, mode, others, pool
        self.ranks = tuple(basis.shape[1] for basis in others)

    def sums(self, sample: Subsample = EVERYTHING) -> np.ndarray:
        return self.parts.sum(_row_sums, self.mode, self.others, sample)

    def subspace(self, sums: np.ndarray, rank: int) -> Basis:
        """Fit each row, then keep the top directions of the (n, r²) coefficients."""
        return top_left_singular_vectors(kernels.solve_row_sums(sums, kernels.layout(self.ranks), self.pool), rank)

    def project(self, sums: np.ndarray, basis: Basis) -> tuple[np.ndarray, float]:
        """The core that fits best, with this mode last, and its squared error. The sums are over all entries."""
        gram, right = kernels.core_equations(sums, self.ranks, basis, self.pool)
        core = _solve_symmetric(gram, right).reshape(basis.shape[1], -1)
        return core.T.reshape(*self.ranks, -1), self.parts.sum(_error, self.mode, self.others, basis @ core)


def _solve_symmetric(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False)
    if failed or (factor.diagonal() ** 2 < SINGULAR * gram.diagonal()).any():
        gram.flat[:: len(gram) + 1] += RIDGE * gram.diagonal().max() or 1.0
        factor, _ = lapack.dpotrf(gram.T, lower=True, clean=False)
    return lapack.dpotrs(factor, right, lower=True)[0]


def without(bases: Sequence[Basis], mode: int) -> list[Basis]:
    return [*bases[:mode], *bases[mode + 1 :]]


def mode_ranks(shape: Sequence[int], rank: int) -> list[int]:
    """The rank in each mode. A mode shorter than the rank is kept whole."""
    if rank > max(shape):
        raise ValueError(f"Rank {rank} is impossible for this method: no mode of shape {tuple(shape)} is that long.")
    ranks = [min(rank, size) for size in shape]
    if math.prod(ranks) > MAX_CORE:
        raise ValueError(
            f"Rank {rank} at order {len(shape)} gives a core of {math.prod(ranks):,} entries, and "
            f"the limit is {MAX_CORE:,}. Lower the rank, or use {argument('method', 'auto')}."
        )
    lengths = [kernels.sums_length(ranks[:mode] + ranks[mode + 1 :]) for mode in range(len(shape))]
    check_workspace(8 * max(map(math.prod, zip(shape, lengths, strict=True))), rank)
    return ranks


def tucker_outcome(last: Sweep, ranks: Sequence[int]) -> Outcome:
    parameters = math.prod(ranks) + sum(rank * (n - rank) for n, rank in zip(last.model.shape, ranks, strict=True))
    return Outcome(last.model, last.residual, max(ranks), parameters, dict(enumerate(ranks)))


class Kronecker(Solver):
    max_iter, only_sums = 200, True

    def __init__(
        self, task: Task, *, subsample: float = 0.5, init: str = "random", mode_order: str = "sequential"
    ) -> None:
        check_low_order("kronecker", task.obs.shape)
        self.task = task
        self.subsample = number("subsample", subsample, 0, 1, ends="(]")
        self.sequential = one_of("mode_order", mode_order, MODE_ORDERS) == "sequential"
        self.ranks = mode_ranks(task.obs.shape, task.required_rank())
        self.start = [orthonormal(factor) for factor in starting_factors(task, self.ranks, init)]

    def sweeps(self) -> Iterator[Sweep]:
        rng, pool = self.task.rng, self.task.pool
        parts, bases = self.task.parts(), self.start
        while True:
            previous, bases = bases, list(bases)
            for mode, rank in enumerate(self.ranks):
                equations = RowEquations(parts, mode, without(bases if self.sequential else previous, mode), pool)
                sums = equations.sums(sample := Subsample.draw(self.subsample, rng))
                bases[mode] = equations.subspace(sums, rank)
            if not self.sequential:  # the last mode's equations are over bases that have since moved
                equations = RowEquations(parts, mode, bases[:-1], pool)
                sums = equations.sums()
            elif not sample.is_whole:
                sums = sums + equations.sums(sample.complement())
            core, error = equations.project(sums, bases[-1])
            yield Sweep(Tucker(core, bases), self.task.relative(error))

    def finish(self, last: Sweep) -> Outcome:
        return tucker_outcome(last, self.ranks)
