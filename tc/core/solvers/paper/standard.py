"""Standard Alternating Minimization: each factor in turn, over the Khatri-Rao product of the others."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from tc.core.driver import Outcome, Solver, Sweep, Task, cp_parameters
from tc.core.errors import number
from tc.core.kernels.jacobian import squared_error
from tc.core.kernels.khatri_rao import Factors, fit_rows, row_sums
from tc.core.kernels.subsample import Subsample
from tc.core.limits import check_workspace
from tc.core.models import CP, normalized
from tc.core.observations.parts import Entries
from tc.core.solvers.paper.starts import starting_factors


def rescaled_columns(factor: np.ndarray) -> np.ndarray:
    """Columns with a mean square near 1, so that products over many modes stay in range.

    The next update absorbs the lengths, so this changes no model.
    """
    lengths = np.sqrt(np.einsum("ir,ir->r", factor, factor)) / 2.0 ** (len(factor).bit_length() // 2)
    return factor / np.where(lengths > 0, lengths, 1)


def cp_outcome(model: CP, residual: float, shape: Sequence[int]) -> Outcome:
    unknowns = dict.fromkeys(range(len(shape)), model.rank)
    return Outcome(model, residual, model.rank, cp_parameters(tuple(shape), model.rank), unknowns)


def _row_sums(part: Entries, factors: Factors, mode: int, sample: Subsample, block: slice) -> np.ndarray:
    return row_sums(part.rows[mode].only(block), factors, mode, part.pool, sample)


def _error(part: Entries, factors: Factors) -> float:
    return squared_error(part.rows[0], factors, part.pool)


class Standard(Solver):
    max_iter = 1000
    only_sums = True

    def __init__(self, task: Task, *, subsample: float = 0.5, init: str = "random") -> None:
        self.task, rank = task, task.required_rank()
        self.subsample = number("subsample", subsample, 0, 1, ends="(]")
        check_workspace(32 * sum(task.obs.shape) * rank, rank)
        self.factors = Factors.of(starting_factors(task, [rank] * task.obs.order, init))

    def sweeps(self) -> Iterator[Sweep]:
        rng = self.task.rng
        pool = self.task.pool
        factors = self.factors
        parts = self.task.parts()
        order = len(factors.shape)
        while True:
            for mode in range(order):
                sums_of = partial(parts.sum, _row_sums, factors, mode, Subsample.draw(self.subsample, rng))
                factor = fit_rows(sums_of, factors.shape[mode], factors.rank, pool, parts.doubles)
                factors[mode][:] = factor if mode == order - 1 else rescaled_columns(factor)
            model = CP(np.ones(factors.rank), [factor.copy() for factor in factors.matrices])
            yield Sweep(model, self.task.relative(parts.sum(_error, factors)))

    def finish(self, last: Sweep) -> Outcome:
        assert isinstance(last.model, CP)
        return cp_outcome(normalized(last.model.factors), last.residual, self.task.obs.shape)
