"""Kronecker completion, the paper's main algorithm.

It keeps one subspace of dimension r for each mode. A sweep updates each in turn:

1. Draw a random subsample of the observed entries.
2. Fit each row of the mode's unfolding by least squares, over the Kronecker product of the other modes' bases.
3. Take the top r left singular vectors of those rows' coefficients as the new basis.

The estimate is the tensor in the product of the subspaces that fits the observed entries best. Standard alternating
minimization fits over r Khatri-Rao columns in step 2, where this has r² at order 3.
"""

import math
from collections.abc import Iterator, Sequence

from tc.core.driver import Outcome, Solver, Sweep, Task
from tc.core.errors import argument, number, one_of
from tc.core.kernels import kronecker as kernels
from tc.core.kernels.subsample import Subsample
from tc.core.limits import MAX_CORE, check_low_order, check_workspace
from tc.core.models import Tucker
from tc.core.models.multilinear import tucker_parameters
from tc.core.solvers.paper.row_equations import Basis, KroneckerEquations
from tc.core.solvers.paper.starts import starting_factors
from tc.core.subspaces import orthonormal

MODE_ORDERS = ("sequential", "simultaneous")


class Kronecker(Solver):
    max_iter = 200
    only_sums = True
    takes_ranks = True

    def __init__(
        self, task: Task, *, subsample: float = 0.5, init: str = "random", mode_order: str = "sequential"
    ) -> None:
        check_low_order("kronecker", task.obs.shape)
        self.task = task
        self.subsample = number("subsample", subsample, 0, 1, ends="(]")
        self.sequential = one_of("mode_order", mode_order, MODE_ORDERS) == "sequential"
        self.ranks = checked_ranks(task)
        self.start = [orthonormal(factor) for factor in starting_factors(task, self.ranks, init)]

    def sweeps(self, start: Tucker | None = None) -> Iterator[Sweep]:
        rng = self.task.rng
        pool = self.task.pool
        parts = self.task.parts()
        bases = start.factors if start else self.start
        while True:
            previous = bases
            bases = list(bases)
            for mode, rank in enumerate(self.ranks):
                equations = KroneckerEquations(parts, mode, without(bases if self.sequential else previous, mode), pool)
                sample = Subsample.draw(self.subsample, rng)
                sums = equations.sums(sample)
                bases[mode] = equations.subspace(sums, rank)
            if not self.sequential:  # the last mode's equations are over bases that have since moved
                equations = KroneckerEquations(parts, mode, bases[:-1], pool)
                sums = equations.sums()
            elif not sample.is_whole:
                sums = sums + equations.sums(sample.complement())
            core, error = equations.project(sums, bases[-1])
            yield Sweep(Tucker(core, bases), self.task.relative(error))

    def finish(self, last: Sweep) -> Outcome:
        return tucker_outcome(last, self.ranks)


def without(bases: Sequence[Basis], mode: int) -> list[Basis]:
    return [*bases[:mode], *bases[mode + 1 :]]


def checked_ranks(task: Task) -> list[int]:
    shape = task.obs.shape
    rank = task.required_rank()
    if rank > max(shape):
        raise ValueError(f"Rank {rank} is impossible for this method: no mode of shape {tuple(shape)} is that long.")
    ranks = task.mode_ranks()
    if math.prod(ranks) > MAX_CORE:
        raise ValueError(
            f"Rank {task.ranks or rank} at order {len(shape)} gives a core of {math.prod(ranks):,} entries, and "
            f"the limit is {MAX_CORE:,}. Lower the rank, or use {argument('method', 'auto')}."
        )
    lengths = [kernels.sums_length(ranks[:mode] + ranks[mode + 1 :]) for mode in range(len(shape))]
    check_workspace(8 * max(map(math.prod, zip(shape, lengths, strict=True))), rank)
    return ranks


def tucker_outcome(last: Sweep, ranks: Sequence[int]) -> Outcome:
    parameters = tucker_parameters(last.model.shape, ranks)
    return Outcome(last.model, last.residual, max(ranks), parameters, dict(enumerate(ranks)))
