"""The stages that find the data's variables and axes, and hold out entries accordingly."""

import math
from dataclasses import replace

from tc.auto.options import Settings
from tc.auto.search import Search, given_modes
from tc.observations import density
from tc.prepare.axes import find_layout, with_records
from tc.prepare.layout import Layout
from tc.prepare.prepared import Prepared
from tc.prepare.statistics import extremes
from tc.prepare.variables import Variables, unit_modes
from tc.solvers.cp.gibbs import smooth_modes
from tc.solvers.switches import is_on
from tc.validate.folds import PARTS, Folds, by_variable, split, split_records, split_series

DENSE = 0.1  # the observed share from which a Gaussian process can gain without any ordered mode
ROWS_PER_COLUMN, MOST_COLUMNS = 2, 400  # of records. In a wider table, the rows' covariance says more than the columns'


def _layout(data: Prepared, search: Search, settings: Settings) -> Layout | None:
    """None where a dense array would cost too much, or could show nothing."""
    obs, options = data.obs, settings.options
    if len(obs) < PARTS or not data.fits_dense or options.local is options.robust is False:
        return None
    width, time = math.prod(obs.shape[1:]), obs.labels and obs.labels.time
    is_tall = ROWS_PER_COLUMN * width <= obs.shape[0] and 1 < width <= MOST_COLUMNS and not isinstance(time, int)
    if data.is_shuffled:
        return Layout(obs.shape, (), (), (), True) if is_tall else None
    is_dense = density(obs) >= DENSE and (search.fit.spec.loss != "poisson" or options.local is False)
    if not (options.local or is_dense or smooth_modes(search.fit.factors, obs)):
        return None
    layout = find_layout(array := data.standardized(), settings.rng)
    if is_tall and obs.order == 2 and density(obs) >= DENSE:
        return with_records(layout, array)
    return Layout(obs.shape, (time,), (time,)) if isinstance(time, int) and not layout.main else layout


def find_structure(data: Prepared, search: Search, settings: Settings) -> Prepared:
    modes = [] if search.fit.spec.loss == "poisson" else given_modes(data, settings)
    if modes is None:
        modes = unit_modes(data.obs, search.fit.residuals(data.obs, settings.pool))
    modes = [mode for mode in modes if mode or not data.is_shuffled]
    data = replace(data, variables=Variables.of(data.obs, modes if modes and is_on("variables") else []))
    if data.channels and data.variables.modes == [data.channels.mode]:  # a rare level must not outweigh the others
        largest = extremes(data.variables.deviations, data.channels.owners, len(data.channels.owners))[1]
        data = replace(data, variables=data.variables._replace(deviations=largest[data.channels.owners]))
    return replace(data, layout=_layout(data, search, settings))


def without_structure(data: Prepared, search: Search, settings: Settings) -> Prepared:
    """Exact data needs only the variables that its fit has."""
    variables = Variables.of(data.obs, settings.options.scale or search.fit.spec.scaler.modes)
    return replace(data, variables=variables, layout=None)


def hold_out(data: Prepared, settings: Settings) -> Folds:
    return by_variable(lambda obs: split(obs, settings.rng, settings.pool), data.obs, data.channels)


def split_again(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Folds:
    """Series get folds that copy their gaps, since an outage is harder to fill than a lone hole. Records get folds
    that reach every column.

    A tensor train keeps the folds that chose it, since it has seen all other entries.
    """
    if settings.options.local is False or search.train:
        return folds
    if data.is_series and is_on("gap_folds"):
        return by_variable(lambda obs: split_series(obs, data.axes, settings.rng), data.obs, data.channels)
    return (
        by_variable(lambda obs: split_records(obs, settings.rng), data.obs, data.channels)
        if data.are_records
        else folds
    )
