"""The stages that search for the rank: first on the values as they are, and again once their structure is known."""

import math
from typing import NamedTuple

import numpy as np

from tc.core.diagnosis import bound_warning
from tc.core.holdout.comparison import lowers
from tc.core.holdout.folds import Fold
from tc.core.kernels.khatri_rao import Factors
from tc.core.limits import highest_rank
from tc.core.observations import as_array, thinnest_slices, weights_of
from tc.core.solvers.cp.gauss_newton import ROUGH
from tc.core.solvers.cp.gibbs import smooth_modes
from tc.core.solvers.cp.losses import Poisson
from tc.core.solvers.cp.problem import determined_parameters
from tc.core.solvers.cp.rank.search import RankSearch
from tc.core.solvers.cp.rank.validation import HIGH_RANK, PATIENCE
from tc.core.solvers.tt import FittedTrain
from tc.core.statistics import are_counts
from tc.impute.low_rank.cp_fit import CPFit, CPSpec, fit_cp, rank_limit, scaled_fold
from tc.impute.low_rank.scaler import Scaler
from tc.impute.options import NEARLY_EXACT, POWERS, Options, Settings
from tc.impute.prepare.prepared import Prepared, are_zeros_and_ones
from tc.impute.prepare.structure.variables import WIDE_JUMP, Variables, unit_modes

OVERDISPERSED = 1.5  # the counts' variance over their mean, from which they are not Poisson
LARGEST_DISPERSION = 25  # one count's share of that is capped at five standard deviations
AUTOCORRELATED = 0.2  # the correlation of successive residuals at which no low rank will explain a series
OFFSET = 0.01  # the values' deviation over their mean, below which they have a large offset
START_RANK = 3  # enough for a fit that is only the start of an average


class Search(NamedTuple):
    """The best low-rank fit so far. It has not seen the entries that the first fold holds out."""

    fit: CPFit
    start: Factors  # for fits of the same kind to other entries
    residual: float  # relative, on the training entries
    has_plateau: bool  # False for most real data: each component gains less than the last, and no rank is right
    is_bounded: bool = False  # whether it ended at a bound on the rank, and more components would have helped
    is_exact: bool = False
    train: FittedTrain | None = None  # a tensor train, if one predicts better
    is_train_clear: bool = False  # whether it is so much better that no more work on CP could catch up
    is_well_specified: bool = False  # whether one model leaves only even noise. Known once the fit has been chosen
    later_fits: tuple[CPFit, ...] = ()  # as `fit`, for the next folds


def grow(
    spec: CPSpec, fold: Fold, settings: Settings, most: int | None = None, may_stop: bool = True, is_rough: bool = False
) -> Search:
    """Search the ranks up to `most`. Where there is no plateau it may stop early, since an average gets further.

    A rough search, for the start of an average, does not go past `most` to escape local minima.
    """
    spec = spec._replace(ranks=())
    scaler = spec.scaler
    problem = spec._replace(shrinkage=1.0, average=False, smooth=()).problem(fold.train, settings.pool, settings.report)
    may_stop = may_stop and settings.options.average is not False
    is_binary = spec.loss == "squared" and are_zeros_and_ones(fold.train)

    def is_left_to_others(factors: Factors) -> bool:
        return (is_binary and factors.rank >= HIGH_RANK) or bool(smooth_modes(factors, fold.train))

    is_series = is_left_to_others if may_stop else None
    bound = min(rank_limit(settings, scaler), most or settings.max_rank)
    spare = 0 if is_rough else PATIENCE
    search = RankSearch(problem, scaled_fold(fold, scaler), bound, settings.goal, settings.rng, is_series, spare)
    found = search.run()
    fit = CPFit.mean_of([found.factors], spec, fold.train)
    return Search(fit, found.factors, found.residual, found.has_plateau, found.is_bounded and most is None)


def _is_exact_by_variable(fit: CPFit, fold: Fold, errors: np.ndarray) -> bool:
    """Judged where the slices are determined. In a narrow table all count, since other predictors fill thin rows."""
    can_tell = thinnest_slices(fold.train, fold.indices) >= fit.row_unknowns(0)
    can_tell |= 2 * fit.rank >= min(fold.train.shape)
    variables = Variables.of(fold.train, fit.spec.scaler.modes)
    relative = errors / variables.deviations[variables.at(fold.indices)]
    return bool(not can_tell.any() or np.quantile(relative[can_tell], 0.75) <= NEARLY_EXACT)


def with_exactness(search: Search, fold: Fold, settings: Settings) -> Search:
    """An exact fit drops its ridge. It must be exact for each variable, since a large one could hide the others.

    An offset could hide the errors too.
    """
    fit = search.fit
    errors = np.abs(fit.errors(fold))
    modes = fit.spec.scaler.modes
    is_determined = determined_parameters(fold.train, fit.rank) < len(fold.train) or not len(errors)
    is_exact = bool(np.linalg.norm(errors) <= NEARLY_EXACT * np.linalg.norm(fold.values))
    is_exact |= is_determined and search.residual < settings.goal
    is_exact &= len(errors) > 0 or not settings.options.is_sampled  # unconfirmed, it does not overrule a prior
    if is_exact and len(errors) and (modes or fold.values.std() < OFFSET * abs(fold.values.mean())):
        is_exact = _is_exact_by_variable(fit, fold, errors)
    spec = fit.spec._replace(shrinkage=settings.options.shrinkage or 0.0)
    return search._replace(fit=fit._replace(spec=spec), is_exact=True) if is_exact else search


def bound_warnings(search: Search, is_blend: bool, settings: Settings) -> tuple[str, ...]:
    """Few entries hold back least squares alone, and neither an average nor a blend."""
    fit = search.fit
    is_full = fit.rank >= highest_rank(fit.model.shape)
    is_free = fit.rank < settings.max_rank and (fit.spec.is_sampled or is_blend)
    is_held_back = search.is_bounded and not (search.is_exact or is_full or is_free)
    return (bound_warning(fit.rank, settings.max_rank),) if is_held_back else ()


def scaler_for(data: Prepared, power: int, settings: Settings) -> Scaler:
    """Offsets are left in under a root or with non-negative factors, and where the rank has no room for them."""
    modes = data.variables.modes
    is_centred = power == 1 and not settings.options.nonnegative and settings.max_rank > len(modes)
    return Scaler.fit(data.obs, modes, power, is_centred)


def has_zero_counts(data: Prepared) -> bool:
    return bool(data.given.values.min() == 0) and are_counts(data.given.values)


def takes_log_odds(data: Prepared, options: Options) -> bool:
    """Whether the values are zeros and ones, and the options allow an average of their log odds."""
    is_open = options.loss in (None, "bernoulli") and options.average is not False and not options.nonnegative
    return is_open and data.is_binary


def autocorrelation(data: Prepared, fit: CPFit, settings: Settings) -> float:
    """The correlation of the signs of successive residuals along the series, less two standard errors."""
    weights = weights_of(data.obs)
    signs = np.sign(fit.residuals(data.obs, settings.pool)) * (1 if weights is None else np.sqrt(weights))
    signs = data.axes.series(as_array(data.obs, signs))
    signs = signs[np.isfinite(signs)]
    return float(signs[1:] @ signs[:-1] / len(signs) - 2 / math.sqrt(len(signs)))


def _search_poisson(data: Prepared, fold: Fold, spec: CPSpec, settings: Settings) -> Search | None:
    """A Poisson fit, if held-out counts scatter as Poisson ones do and are no likelier under least squares."""
    search = grow(spec._replace(loss="poisson"), fold, settings)
    if search.residual < settings.goal:
        return None  # least squares fits these exactly too, and with factors of either sign
    squared = fit_cp(spec, fold.train, search.start, settings, gain=ROUGH)
    rates = [np.maximum(fit.model.predict(fold.indices), 0) for fit in (squared, search.fit)]
    dispersions = np.minimum(data.unit * (fold.values - rates[1]) ** 2 / (rates[1] + 1e-12), LARGEST_DISPERSION)
    rival, own = (Poisson(fold.train).held_out(fold, fold.values - each) for each in rates)
    is_poisson = dispersions.sum() < OVERDISPERSED * max(len(dispersions), 1) and not lowers(rival, own)
    return search if is_poisson and search.has_plateau else None


def search_rank(data: Prepared, fold: Fold, settings: Settings) -> Search:
    """The first search. Variables in very different units are already rescaled, which does not change the rank."""
    options = settings.options
    modes = data.given_modes(options)
    search = None
    power = POWERS[options.transform or "none"]
    shrinkage = 1.0 if options.shrinkage is None else options.shrinkage
    spec = CPSpec(Scaler(power), shrinkage, options.loss or "squared", options.nonnegative)
    if options.loss is None and has_zero_counts(data) and not takes_log_odds(data, options):
        search = _search_poisson(data, fold, spec, settings)
    if search is None:
        scaler = Scaler.fit(data.obs, unit_modes(data.obs, jump=WIDE_JUMP) if modes is None else modes, power, False)
        search = grow(spec._replace(scaler=scaler), fold, settings)
    return with_exactness(search, fold, settings)


def search_again(data: Prepared, fold: Fold, is_new: bool, search: Search, settings: Settings) -> Search:
    """The search with each variable standardized, or its fit without the entries of a fold that `is_new`."""
    spec = search.fit.spec
    options = settings.options
    has_plateau = search.has_plateau
    # A narrow table runs out of components before the search can give up, but its residuals show that it would have.
    if has_plateau and data.is_ordered and data.is_dense and options.average is not False:
        has_plateau = autocorrelation(data, search.fit, settings) <= AUTOCORRELATED
    if data.variables.modes or spec.scaler.steps:
        spec = spec._replace(scaler=scaler_for(data, spec.scaler.power, settings))
        again = grow(spec, fold, settings, None if has_plateau else START_RANK, is_rough=not has_plateau)
        is_bounded = again.is_bounded if has_plateau else search.is_bounded
        search = again._replace(is_bounded=is_bounded, train=search.train, is_train_clear=search.is_train_clear)
    elif is_new:
        fit = fit_cp(spec, fold.train, search.start, settings, gain=ROUGH)
        search = search._replace(fit=fit, start=fit.factors)
    return with_exactness(search._replace(has_plateau=has_plateau and search.has_plateau), fold, settings)
