"""Learn once, and fill data of any length: long data from a sample of itself, and later data from an earlier fit."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from tc.auto import pipeline
from tc.auto.filler import Filler, best_phase, fill_windows, spikes_in
from tc.auto.long_gaps import mend_long_gaps
from tc.auto.options import Settings
from tc.auto.result import Checkpoint, Result
from tc.auto.structure import DENSE
from tc.limits import CELLS_PER_ENTRY, MAX_DENSE_CELLS, MAX_LOCAL_CELLS, highest_rank
from tc.models.cp import dense
from tc.observations import Observations, coordinates_of, density, with_values
from tc.prepare.bounds import outside
from tc.prepare.prepared import Prepared
from tc.prepare.sample import sample_along, sample_length
from tc.prepare.variables import Variables
from tc.solvers.cp.problem import Stage
from tc.solvers.driver import DIVERGED, Sweep

LONG = 3  # times a sample's length, from which sampling saves enough time
FEW_SLICES = 0.05  # of a sample's steps: so few other slices are determined by it, even without a blend
MOST_EXCESS = 3  # times the sample's noise variance: a larger residual shows a component that the sample lacks


def apply(filler: Filler, data: Prepared, phase: int | None, settings: Settings) -> Result:
    """Fill data that has the filler's variables. `phase` is the step of the period at which it begins, if known."""
    is_robust, pool = settings.options.robust is not False, settings.pool

    def in_its_units(data: Prepared) -> Prepared:
        obs = with_values(data.given, data.given.values / filler.unit) if data.unit != filler.unit else data.obs
        obs.labels = data.obs.labels
        return replace(data, obs=obs, unit=filler.unit)

    data = in_its_units(data)
    is_series = filler.layout and filler.layout.main and not filler.layout.are_records
    if is_robust and is_series and (spikes := spikes_in(filler, data, pool)).any():
        data = in_its_units(data.without(spikes))
    if filler.plausible is not None:
        wild = data.among_plain(outside(filler.plausible, data.obs, filler.variables._replace(shape=data.obs.shape)))
        data = in_its_units(data.without(wild)) if 0 < np.count_nonzero(wild) < len(wild) else data
    shape, fit = data.obs.shape, filler.rows.solve(data.obs, pool)
    phase = best_phase(filler, data) if phase is None else phase % filler.period
    filler = filler._replace(origin=-phase)
    blend = fill_windows(filler, data, fit, phase, pool) if filler.layout else None
    variables = filler.variables._replace(shape=shape, counts=Variables.of(data.obs, filler.variables.modes).counts)
    data = replace(data, variables=variables, layout=filler.layout and filler.layout._replace(shape=shape))
    indices = filler.held.indices.astype(np.intp) % shape  # only their variables matter
    return Result(data, fit, filler.held._replace(indices=indices), filler.is_exact, fit.model, blend, filler=filler)


def long_mode(obs: Observations, settings: Settings) -> int | None:
    """The mode along which to sample, or None if the data is to be fitted whole."""
    options, time, cells = settings.options, obs.labels.time if obs.labels else None, math.prod(obs.shape)
    mode = int(np.argmax(obs.shape)) if time is None else time
    is_one_fit = options.average is False or mode in (options.scale or ())
    is_dense = density(obs) >= (DENSE if time is None else 1 / CELLS_PER_ENTRY) and cells <= MAX_DENSE_CELLS
    is_long = obs.shape[mode] > (1 if cells > MAX_LOCAL_CELLS else LONG) * sample_length(obs.shape, mode)
    return mode if is_long and is_dense and not is_one_fit else None


def _quietly(data: Prepared, settings: Settings) -> Stage[Result]:
    """The pipeline on data of another shape, whose checkpoints would mislead the caller."""
    steps = pipeline.run(data, settings._replace(max_rank=min(settings.max_rank, highest_rank(data.obs.shape))))
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            return end.value
        if isinstance(step, Sweep) and step.residual < DIVERGED:
            yield step


def _by_windows(data: Prepared, mode: int, settings: Settings) -> Stage[Result | None]:
    """None if the sample shows that the data needs a fit to all entries."""
    sample, shape = sample_along(data.given, mode), data.obs.shape
    learnt = yield from _quietly(replace(data.with_entries(sample), long_mode=mode), settings)
    if not (filler := learnt.filler) or filler.rows.spec.loss != "squared":
        return None
    is_series = filler.layout is not None and bool(filler.layout.main)
    is_determined = filler.layout or sum(shape) - shape[mode] <= FEW_SLICES * sample.shape[mode]
    if not is_determined or (learnt.data.outliers and not is_series and not learnt.data.are_records):
        return None
    result = apply(filler, data, -sample.origin, settings)
    if not result.blend:
        scaled = result.fit.spec.problem(result.data.obs, settings.pool)
        return result if scaled.error(result.fit.factors) < MOST_EXCESS * filler.rows.noise * scaled.count else None

    def fill(means: Observations) -> Stage[np.ndarray]:
        options = settings.options._replace(scale=filler.variables.modes, robust=False, transform=None, loss="squared")
        coarse = yield from _quietly(
            replace(Prepared.of(means), channels=data.channels), settings._replace(options=options)
        )
        return coarse.data.unit * (coarse.blend.values if coarse.blend else dense(coarse.fit.model))

    if mode in result.data.axes.ordered:
        holes = np.ones(shape, bool)
        holes[tuple(coordinates_of(result.data.obs))] = False
        yield from mend_long_gaps(result.blend.values, holes, mode, filler.period, fill)
    return result


def run(data: Prepared, settings: Settings) -> Generator[Sweep | Checkpoint, None, Result]:
    """The pipeline, on a sample if the data is long."""
    if (mode := long_mode(data.obs, settings)) is not None:
        result = yield from _by_windows(data, mode, settings)
        if result:
            return result
    return (yield from pipeline.run(data, settings))
