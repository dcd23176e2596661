"""Post-processing, first step: the best fit within the product of the subspaces."""

from tc.core.kernels.kronecker import squared_error, tables_of
from tc.core.kernels.rows import ModeRows
from tc.core.kernels.threads import Pool
from tc.core.models import Tucker
from tc.core.observations.parts import Sorted, Whole
from tc.core.solvers.paper.row_equations import Basis, KroneckerEquations


def project(last_mode: ModeRows, bases: list[Basis], pool: Pool) -> Tucker:
    equations = KroneckerEquations(Whole(Sorted([last_mode], pool)), 0, bases[:-1], pool)
    core, _ = equations.project(equations.sums(), bases[-1])
    return Tucker(core, bases)


def tucker_error(first_mode: ModeRows, model: Tucker, pool: Pool) -> float:
    """The squared error on other entries than the projection saw."""
    coefficients = model.factors[0] @ model.core.reshape(len(model.core), -1)
    return squared_error(first_mode, tables_of(model.factors[1:], summed=False), coefficients, pool)
