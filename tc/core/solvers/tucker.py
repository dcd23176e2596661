"""A Tucker fit from a good start: by Riemannian Gauss-Newton at order 3, and otherwise by the paper's method."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from tc.core.driver import Report, Task
from tc.core.kernels.threads import Pool
from tc.core.limits import MAX_CORE, ORDERS
from tc.core.models import Tucker
from tc.core.models.multilinear import are_possible
from tc.core.observations import Observations
from tc.core.solvers.paper.kronecker import Kronecker
from tc.core.solvers.rivals.riemannian_gn import RiemannianGN

MOST_SWEEPS = 50
WORKSPACE, WORKSPACE_PER_ENTRY = 2**25, 4  # doubles for the rows' Gram matrices, whichever is more


def can_fit(obs: Observations, ranks: Sequence[int]) -> bool:
    """The paper's method solves each row of an unfolding over the other modes' bases, which takes more entries."""
    if obs.order not in ORDERS[1:] or not are_possible(ranks) or math.prod(ranks) > MAX_CORE:
        return False
    widths = math.prod(ranks) // np.array(ranks)
    is_affordable = max(obs.shape * widths**2) <= max(WORKSPACE, WORKSPACE_PER_ENTRY * len(obs))
    return bool(obs.order == 3 or (max(obs.shape * widths) < len(obs) and is_affordable))


def refined(
    obs: Observations, start: Tucker, gain: float, goal: float, rng: np.random.Generator, pool: Pool, report: Report
) -> Tucker:
    """Sweep until the relative residual is below `goal`, or the squared error falls by less than the share `gain`."""
    task = Task(obs, start.rank, goal, rng, pool, 1.0, start.core.shape)
    solver = RiemannianGN(task) if obs.order == 3 else Kronecker(task, subsample=1.0)
    before = math.inf
    for sweep in itertools.islice(solver.sweeps(start), MOST_SWEEPS):
        report(sweep)
        if not goal < sweep.residual < math.sqrt(1 - gain) * before:
            break
        before = sweep.residual
    assert isinstance(sweep.model, Tucker)
    return sweep.model
