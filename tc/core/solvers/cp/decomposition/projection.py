"""The factor rows of new slices, with the other factors fixed."""

import numpy as np

from tc.core.kernels.als import REVIVAL, update
from tc.core.kernels.threads import Pool
from tc.core.models import CP
from tc.core.observations import slice_counts
from tc.core.solvers.cp.decomposition.components import is_vanished
from tc.core.solvers.cp.decomposition.data import Data
from tc.core.solvers.cp.decomposition.objective import Objective

POISSON_STEP = 0.5  # a full step towards a lower rate may overshoot
MOST_STEPS = 500
SETTLED = 1e-11


def projected(model: CP, data: Data, mode: int, background: float, pool: Pool) -> np.ndarray:
    """(slices, rank): the rows that take the place of `model.factors[mode]`. A slice with no entries gets NaN."""
    present = ~is_vanished(model.weights)
    old_rows = model.factors[mode][:, present]
    factors = [factor[:, present] for factor in model.factors]
    factors[mode] = np.tile(np.abs(old_rows).mean(axis=0) * model.weights[present], (data.obs.shape[mode], 1))
    objective = Objective(data, int(present.sum()), pool, background)
    table = objective.iterate(factors).accepted
    rows = objective.factors(table)[mode]
    space = objective.workspace()
    for _ in range(MOST_STEPS):
        before = rows.copy()
        objective.linearize(table, mode, space)
        update(objective.terms, table, mode, 0.0, POISSON_STEP if background else 1.0, *space)
        if not background or np.abs(rows - before).max() < SETTLED * np.abs(rows).max():
            break
    rows[np.abs(rows) < 1000 * REVIVAL] = 0
    result = np.zeros((len(rows), model.rank))
    result[:, present] = rows / model.weights[present]
    result[slice_counts(data.obs, mode) == 0] = np.nan
    return result
