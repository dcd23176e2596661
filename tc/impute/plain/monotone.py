"""Series that only ever rise or only ever fall, as a running total does."""

import numpy as np

from tc.impute.estimate import Estimate
from tc.impute.plain.view import View
from tc.impute.structure.records import Records

LEAST_STEPS = 20  # in one direction, with none in the other


def keep_monotone(estimate: Estimate, view: View) -> None:
    """Make their fills go the same way, in place. Records may be sorted with their holes last, so they are left."""
    table = view.table
    if not table.is_ordered or isinstance(estimate.data.sampling, Records) or estimate.values is None:
        return
    for sign in (1, -1):
        readings = sign * table.values
        floor = np.fmax.accumulate(readings, axis=1)
        is_monotone = ~(readings < floor).any(axis=1) & (np.sum(floor[:, 1:] > floor[:, :-1], axis=1) >= LEAST_STEPS)
        for series in np.flatnonzero(is_monotone):
            ceiling = np.fmin.accumulate(readings[series, ::-1])[::-1]
            holes = np.flatnonzero(~table.is_known[series])
            at = tuple(view.cells_at(series * view.length + holes).T)
            fills = np.fmax(sign * estimate.values[at] / estimate.data.unit, floor[series, holes])
            fills = np.maximum.accumulate(np.fmin(fills, ceiling[holes]))
            estimate.values[at] = sign * fills * estimate.data.unit
