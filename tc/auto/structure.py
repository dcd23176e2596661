"""The stages that find the data's variables and axes, and hold out entries accordingly."""

from dataclasses import replace

from tc.auto.options import Settings
from tc.auto.search import Search, given_modes
from tc.observations import density
from tc.prepare.axes import find_layout
from tc.prepare.layout import Layout
from tc.prepare.prepared import Prepared
from tc.prepare.variables import Variables, unit_modes
from tc.solvers.cp.gibbs import smooth_modes
from tc.solvers.switches import is_on
from tc.validate.folds import PARTS, Folds, split_series

DENSE = 0.1  # the observed share from which a Gaussian process can gain without any ordered mode


def _layout(data: Prepared, search: Search, settings: Settings) -> Layout | None:
    """None where a dense array would cost too much, or could show nothing."""
    obs, options = data.obs, settings.options
    if len(obs) < PARTS or not data.fits_dense or options.local is options.robust is False:
        return None
    is_dense = density(obs) >= DENSE and (search.fit.spec.loss != "poisson" or options.local is False)
    if not (options.local or is_dense or smooth_modes(search.fit.factors, obs)):
        return None
    layout, time = find_layout(data.standardized(), settings.rng), obs.labels and obs.labels.time
    return Layout(obs.shape, (time,), (time,)) if isinstance(time, int) and not layout.main else layout


def find_structure(data: Prepared, search: Search, settings: Settings) -> Prepared:
    modes = [] if search.fit.spec.loss == "poisson" else given_modes(data, settings)
    if modes is None:
        modes = unit_modes(data.obs, search.fit.residuals(data.obs, settings.pool))
    data = replace(data, variables=Variables.of(data.obs, modes if modes and is_on("variables") else []))
    return replace(data, layout=_layout(data, search, settings))


def without_structure(data: Prepared, search: Search, settings: Settings) -> Prepared:
    """Exact data needs only the variables that its fit has."""
    variables = Variables.of(data.obs, settings.options.scale or search.fit.spec.scaler.modes)
    return replace(data, variables=variables, layout=None)


def split_again(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Folds:
    """Series get folds that copy their gaps, since an outage is harder to fill than a lone hole.

    A tensor train keeps the folds that chose it, since it has seen all other entries.
    """
    is_wanted = data.is_series and settings.options.local is not False and not search.train and is_on("gap_folds")
    return split_series(data.obs, data.axes, settings.rng) if is_wanted else folds
