"""Series that only ever rise or only ever fall, as a running total does."""

import numpy as np

from tc.core.observations import Observations, as_array
from tc.impute.prepare.structure.layout import Layout

LEAST_STEPS = 20  # in one direction, with none in the other
GLANCE = 200  # first steps, in which nearly every other series has turned


def _is_rising(readings: np.ndarray) -> np.ndarray:
    return np.logical_not(np.any(readings < np.fmax.accumulate(readings, axis=-1), axis=-1))


def with_monotone_series(values: np.ndarray, obs: Observations, layout: Layout) -> np.ndarray:
    """The dense `values`, in which the fills of such series go the same way."""
    given = np.moveaxis(as_array(obs), layout.main, range(-len(layout.main), 0))
    given = given.reshape(*given.shape[: len(layout.others)], -1)
    filled = None
    for sign in (1, -1):
        for series in map(tuple, np.argwhere(_is_rising(sign * given[..., :GLANCE]))):
            readings = sign * given[series]
            floor = np.fmax.accumulate(readings)
            if not _is_rising(readings) or np.count_nonzero(floor[1:] > floor[:-1]) < LEAST_STEPS:
                continue
            filled = layout.series(values.copy()) if filled is None else filled
            ceiling = np.fmin.accumulate(readings[::-1])[::-1]
            fills = np.fmin(np.fmax(sign * filled[series], floor), ceiling)
            filled[series] = sign * np.maximum.accumulate(fills)
    return values if filled is None else layout.restore(filled)
