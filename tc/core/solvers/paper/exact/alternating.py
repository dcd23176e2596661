"""Kronecker Alternating Minimization as the pseudo-code has it."""

from collections.abc import Iterable, Iterator, Sequence

from tc.core.kernels.rows import ModeRows
from tc.core.kernels.threads import Pool
from tc.core.observations.parts import Sorted, Whole
from tc.core.solvers.paper.kronecker import without
from tc.core.solvers.paper.row_equations import Basis, KroneckerEquations


def alternate(samples: Iterable[Sequence[ModeRows]], bases: list[Basis], pool: Pool) -> Iterator[list[Basis]]:
    """One step a sample. Every mode is updated from the last iterate."""
    for rows in samples:
        modes = [KroneckerEquations(Whole(Sorted(rows, pool)), k, without(bases, k), pool) for k in range(len(bases))]
        bases = [mode.subspace(mode.sums(), basis.shape[1]) for mode, basis in zip(modes, bases, strict=True)]
        yield bases
