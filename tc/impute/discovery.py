"""The steps that work out the data's structure from its hints and its values, and hold out entries accordingly."""

import math

from tc.core.holdout.folds import PARTS, Folds, split
from tc.core.limits import DENSE
from tc.core.observations import density
from tc.core.solvers.cp.gibbs import smooth_modes
from tc.core.statistics import extremes
from tc.core.switches import is_on
from tc.impute.low_rank.search import Search, given_modes
from tc.impute.options import Settings
from tc.impute.prepared import Prepared
from tc.impute.structure.axes import find_layout, looks_like_series
from tc.impute.structure.layout import Layout
from tc.impute.structure.records import Records
from tc.impute.structure.sampling import Sampling, Scattered, by_variable
from tc.impute.structure.series import Series
from tc.impute.structure.variables import Variables, unit_modes

ROWS_PER_COLUMN, MOST_COLUMNS = 2, 400  # of records. In a wider table, the rows' covariance says more than the columns'


def find_structure(data: Prepared, search: Search, settings: Settings) -> Prepared:
    data = data.with_variables(_variables(data, search, settings))
    return data.with_sampling(_sampling(data, search, settings))


def _variables(data: Prepared, search: Search, settings: Settings) -> Variables:
    modes = [] if search.fit.spec.loss != "squared" else given_modes(data, settings)
    if modes is None:
        modes = unit_modes(data.obs, search.fit.residuals(data.obs, settings.pool))
    if data.hints.is_shuffled:
        modes = [mode for mode in modes if mode != 0]
    variables = Variables.of(data.obs, modes if modes and is_on("variables") else [])
    channels = data.channels
    if channels and variables.modes == [channels.mode]:  # a rare level must not outweigh the others
        largest = extremes(variables.deviations, channels.owners, len(channels.owners))[1]
        return variables._replace(deviations=largest[channels.owners])
    return variables


def _sampling(data: Prepared, search: Search, settings: Settings) -> Sampling:
    """It has no layout where a dense array would cost too much, or could show nothing."""
    obs = data.obs
    options = settings.options
    if len(obs) < PARTS or not data.fits_dense or options.local is options.robust is False:
        return Scattered()
    time = data.hints.time
    width = math.prod(obs.shape[1:])
    is_tall = ROWS_PER_COLUMN * width <= obs.shape[0] and 1 < width <= MOST_COLUMNS and time is None
    if data.hints.is_shuffled:
        return Records(Layout(obs.shape, (), ())) if is_tall else Scattered()
    is_dense = density(obs) >= DENSE
    may_gain = is_dense and (search.fit.spec.loss != "poisson" or options.local is False)
    if not (options.local or may_gain or smooth_modes(search.fit.factors, obs)):
        return Scattered()
    array = data.standardized()
    layout = find_layout(array, settings.rng)
    if is_tall and is_dense and obs.order == 2 and not looks_like_series(layout, array):
        sorted_modes = (0,) if 0 in layout.ordered else ()
        return Records(Layout(obs.shape, sorted_modes, sorted_modes))
    if layout.main:
        return Series(layout)
    return Scattered(layout) if time is None else Series(Layout(obs.shape, (time,), (time,)))


def without_structure(data: Prepared, search: Search, settings: Settings) -> Prepared:
    """Exact data needs only the variables that its fit has."""
    variables = Variables.of(data.obs, settings.options.scale or search.fit.spec.scaler.modes)
    return data.with_variables(variables).with_sampling(Scattered())


def hold_out(data: Prepared, settings: Settings) -> Folds:
    modes = given_modes(data, settings) or ()
    return by_variable(lambda obs: split(obs, settings.rng, settings.pool, modes), data.obs, data.channels)


def split_again(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Folds:
    """Folds that suit the structure. A tensor train keeps those that chose it, since it has seen all other entries."""
    if settings.options.local is False or search.train:
        return folds
    return data.sampling.folds(data.obs, data.channels, settings.rng) or folds
