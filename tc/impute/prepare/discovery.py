"""The step that works out the data's structure from its hints and its values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from tc.core.holdout.folds import PARTS
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.limits import DENSE
from tc.core.observations import Observations, as_array, coordinates_of, density, slice_counts
from tc.core.observations.parts import Distributed
from tc.core.solvers.cp.gibbs import smooth_modes
from tc.core.statistics import PRIOR_ENTRIES, extremes
from tc.impute.options import Settings
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.axes import field_modes, find_layout, is_ordered, looks_like_series, smoothest_mode
from tc.impute.prepare.structure.kriging import Kriging
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.links import Links
from tc.impute.prepare.structure.log_scale import LogScale
from tc.impute.prepare.structure.records import Records
from tc.impute.prepare.structure.sampling import Sampling, Scattered, SparseSeries
from tc.impute.prepare.structure.series import Series
from tc.impute.prepare.structure.series_table import MOST_REGRESSORS
from tc.impute.prepare.structure.variables import Variables, unit_modes

MAX_POSITION = 2**62  # of a cell in the table of series
THIN = 0.07  # the observed share below which kriging and smooth factors beat the predictors of a dense array
ROWS_PER_COLUMN, MOST_COLUMNS = 2, 400  # of records. In a wider table, the rows' covariance says more than the columns'


class FirstFit(Protocol):
    """The low-rank fit to the values as they are."""

    @property
    def factors(self) -> Factors: ...

    def residuals(self, obs: Observations, pool: Pool) -> np.ndarray: ...


def with_column_units(data: Prepared, settings: Settings) -> Prepared:
    """A table's columns are variables, unless they are steps of one and some have too few entries for a unit."""
    mode = data.hints.column_mode
    obs = data.obs
    if mode is None or data.channels or not data.fits_dense or settings.options.scale is not None:
        return data
    counts = slice_counts(obs, mode)
    are_steps = counts[counts > 0].min() <= PRIOR_ENTRIES and is_ordered(
        as_array(obs), mode, settings.stream("columns")
    )
    if not are_steps:
        return data
    return replace(data, structure=replace(data.structure, hints=replace(data.hints, column_mode=None)))


def find_structure(data: Prepared, fit: FirstFit, loss: str, settings: Settings) -> Prepared:
    data = data.with_variables(_variables(data, fit, loss, settings))
    data = data.with_sampling(_sampling(data, fit, loss, settings))
    if settings.options.local is False:
        return data
    log_scale = LogScale.of(data.obs, data.variables, data.among_plain(np.ones(len(data.obs), bool)))
    has_partners = data.is_dense and data.is_ordered and data.axes.main[0] == data.free_mode
    partners = data.table.partners() if has_partners and 2 < data.table.width <= MOST_REGRESSORS else None
    return replace(data, structure=replace(data.structure, log_scale=log_scale, partners=partners))


def _variables(data: Prepared, fit: FirstFit, loss: str, settings: Settings) -> Variables:
    modes = [] if loss != "squared" else data.given_modes(settings.options)
    if modes is None:
        modes = unit_modes(data.obs, fit.residuals(data.obs, settings.pool))
    if data.hints.is_shuffled:
        modes = [mode for mode in modes if mode != 0]
    variables = Variables.of(data.obs, modes)
    channels = data.channels
    if channels and variables.modes == [channels.mode]:  # a rare level must not outweigh the others
        largest = extremes(variables.deviations, channels.owners, len(channels.owners))[1]
        return variables._replace(deviations=largest[channels.owners])
    return variables


def _sampling(data: Prepared, fit: FirstFit, loss: str, settings: Settings) -> Sampling:
    """It is not dense where such an array would cost too much, or could show nothing."""
    obs = data.obs
    options = settings.options
    if len(obs) < PARTS or options.local is options.robust is False:
        return Scattered()
    time = data.hints.time
    width = math.prod(obs.shape[1:])
    is_tall = ROWS_PER_COLUMN * width <= obs.shape[0] and 1 < width <= MOST_COLUMNS and time is None
    if data.hints.is_shuffled:
        return Records(Layout(obs.shape, (), ())) if is_tall and data.fits_dense else Scattered()
    is_dense = density(obs) >= DENSE
    may_gain = is_dense and (loss != "poisson" or options.local is not None)
    if not (data.fits_dense and (may_gain or smooth_modes(fit.factors, obs))):
        time = smoothest_mode(obs, data.standardized_values) if time is None else time
        if time is None or math.prod(obs.shape) > MAX_POSITION:
            return Scattered()
        if not data.fits_dense:
            return SparseSeries(Layout(obs.shape, (time,), (time,)))
    array = data.standardized()
    layout = find_layout(array, settings.rng, time)
    if is_tall and is_dense and obs.order == 2 and not looks_like_series(layout, array):
        sorted_modes = (0,) if 0 in layout.ordered else ()
        return Records(Layout(obs.shape, sorted_modes, sorted_modes))
    if layout.main and _is_thin(layout.series(array)):
        return SparseSeries(layout._replace(periods=()))
    return Series(layout) if layout.main else Scattered(layout)


def _is_thin(series: np.ndarray) -> bool:
    """Whether entries are few, and do not come in runs either."""
    is_known = np.isfinite(series)
    in_runs = np.count_nonzero(is_known[..., 1:] & is_known[..., :-1]) / np.count_nonzero(is_known)
    return bool(max(is_known.mean(), in_runs) < THIN)


def of_exact_data(data: Prepared, modes: list[int]) -> Prepared:
    """It needs only the variables that its fit has."""
    variables = Variables.of(data.obs, modes)
    return replace(data, structure=Structure(variables, Scattered(), data.channels, data.hints))


def with_kriging(data: Prepared, smooth: Sequence[int], settings: Settings) -> Prepared:
    """Dense data has Gaussian processes that see all entries at once. `smooth` are the modes of smooth factors."""
    obs = data.obs
    if density(obs) >= DENSE or len(obs) < PARTS or settings.options.local is False:
        return data
    ordered = sorted({*data.structure.ordered_modes, *smooth, *field_modes(obs, data.standardized_values)})
    if not ordered:
        return data
    kriging = Kriging.learnt(coordinates_of(obs).T, data.standardized_values, obs.shape, ordered)
    return replace(data, structure=replace(data.structure, kriging=kriging))


def with_links(data: Prepared) -> Prepared:
    """A sample stands for data that may link more, and a cluster's entries are elsewhere."""
    if data.hints.long_mode is not None or isinstance(data.obs, Distributed):
        return data
    time = data.hints.time
    links = Links.of(data.obs, [*data.structure.ordered_modes, *([] if time is None else [time])])
    return replace(data, structure=replace(data.structure, links=links))
