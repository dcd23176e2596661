"""Kronecker Alternating Minimization as the pseudo-code has it."""

from collections.abc import Iterable, Iterator, Sequence

from tc.kernels.rows import ModeRows
from tc.kernels.threads import Pool
from tc.observations.parts import Sorted, Whole
from tc.solvers.kronecker import Basis, RowEquations, without


def alternate(samples: Iterable[Sequence[ModeRows]], bases: list[Basis], pool: Pool) -> Iterator[list[Basis]]:
    """One step a sample. Every mode is updated from the last iterate."""
    for rows in samples:
        modes = [RowEquations(Whole(Sorted(rows, pool)), k, without(bases, k), pool) for k in range(len(bases))]
        bases = [mode.subspace(mode.sums(), basis.shape[1]) for mode, basis in zip(modes, bases, strict=True)]
        yield bases
