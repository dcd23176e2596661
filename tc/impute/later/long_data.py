"""Long data: when a sample may stand for it, and what the windows cannot see."""

import math
from collections.abc import Callable

import numpy as np

from tc.core.holdout.gaps import neighbours
from tc.core.kernels.threads import Pool
from tc.core.limits import CELLS_PER_ENTRY, DENSE, MAX_DENSE_CELLS, MAX_LOCAL_CELLS
from tc.core.observations import Observations, coordinates_of, density
from tc.impute.options import Options
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.records import Records
from tc.impute.prepare.structure.series import Series
from tc.impute.prepare.structure.stretches import sample_length
from tc.impute.stacking.estimate import Estimate

LONG = 3  # times a sample's length, from which sampling saves enough time
FEW_SLICES = 0.05  # of a sample's steps: so few other slices are determined by it, even without a blend
MOST_EXCESS = 3  # times the sample's noise variance: a larger residual shows a component that the sample lacks
DEEP = 32  # from a window's length over this to the nearest entry, the block means start to count


def long_mode(data: Prepared, options: Options) -> int | None:
    """The mode along which to sample, or None if the data is to be fitted whole."""
    obs = data.obs
    time = data.hints.time
    cells = math.prod(obs.shape)
    mode = int(np.argmax(obs.shape)) if time is None else time
    is_one_fit = options.average is False or mode in (options.scale or ())
    is_dense = density(obs) >= (DENSE if time is None else 1 / CELLS_PER_ENTRY) and cells <= MAX_DENSE_CELLS
    is_long = obs.shape[mode] > (1 if cells > MAX_LOCAL_CELLS else LONG) * sample_length(obs.shape, mode)
    return mode if is_long and is_dense and not is_one_fit else None


def can_stand_for_all(sample: Estimate) -> bool:
    """False if the fit to a sample shows that the data needs a fit to all entries."""
    ensemble = sample.ensemble
    if ensemble is None or ensemble.rows.spec.loss != "squared":
        return False
    shape = sample.data.obs.shape
    steps = shape[ensemble.mode]
    is_determined = sample.values is not None or sum(shape) - steps <= FEW_SLICES * steps
    # Windows can find the outliers of series and of records, but not the gross errors of a low-rank tensor.
    has_test = isinstance(ensemble.structure.sampling, Series) or isinstance(sample.data.sampling, Records)
    return is_determined and (has_test or not sample.data.outliers)


def lacks_a_component(estimate: Estimate, pool: Pool) -> bool:
    """Whether a low-rank model that predicts alone fits all entries much worse than it did the sample."""
    assert estimate.ensemble is not None
    if estimate.is_blend:
        return False
    problem = estimate.low_rank.spec.problem(estimate.data.obs, pool)
    return not problem.error(estimate.low_rank.factors) < MOST_EXCESS * estimate.ensemble.rows.noise * problem.count


def mend_long_gaps(estimate: Estimate, complete: Callable[[Observations], np.ndarray]) -> None:
    """Shift the values of gaps that outlast a window, in place.

    Their level comes from the data's block means, which `complete` sees all at once.
    """
    ensemble = estimate.ensemble
    if ensemble is None or estimate.values is None or ensemble.mode not in estimate.data.structure.ordered_modes:
        return
    obs = estimate.data.obs
    mode = ensemble.mode
    size = obs.shape[mode]
    length = sample_length(obs.shape, mode)
    least = math.ceil(size / length)
    block = next((k for k in range(least, 2 * least) if ensemble.period % k == 0), least)  # keeps the period whole
    edges = np.r_[0:size:block, size]
    is_hole = np.ones(obs.shape, bool)
    is_hole[tuple(coordinates_of(obs))] = False
    is_hole = np.moveaxis(is_hole, mode, -1)
    is_empty = np.logical_and.reduceat(is_hole, edges[:-1], axis=-1)

    before, after = neighbours(is_empty)
    steps = np.arange(is_empty.shape[-1])
    depths = block * np.minimum(steps - before, after - steps) * ~is_empty.all(axis=-1, keepdims=True)
    weights = np.clip(DEEP * depths / length - 1, 0, 1)
    if not weights.any():
        return

    values = np.moveaxis(estimate.values, mode, -1)
    means = np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges)
    completed = complete(Observations.from_dense(np.moveaxis(np.where(is_empty, np.nan, means), -1, mode)))
    shifts = weights * (np.moveaxis(completed, mode, -1) - means)
    centres = (edges[1:] + edges[:-1] - 1) / 2
    for series in map(tuple, np.argwhere(weights.any(axis=-1))):
        holes = np.flatnonzero(is_hole[series])
        values[series][holes] += np.interp(holes, centres, shifts[series])
