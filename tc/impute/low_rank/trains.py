"""The stage that sets a tensor train against CP, for data of order 4 or more."""

import math

import numpy as np

from tc.core.driver import Sweep, reported
from tc.core.holdout.comparison import improves
from tc.core.holdout.folds import Fold
from tc.core.kernels.khatri_rao import Factors
from tc.core.limits import DENSE, MAX_LOCAL_CELLS, ORDERS
from tc.core.observations import Observations, as_array, density, root_mean_square, side_of, subset
from tc.core.observations.parts import Distributed
from tc.core.solvers import tt
from tc.core.solvers.cp.problem import model_of
from tc.core.solvers.tt.smoothness import eligible_modes
from tc.impute.low_rank.cp_fit import CPFit, CPSpec
from tc.impute.low_rank.search import AUTOCORRELATED, Search, search_rank
from tc.impute.options import NEARLY_EXACT, Settings
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.variables import Variables

LEAST_ORDER = 4  # below it, a train of rank r is a CP model of rank at most r², which the rank search can reach
CLEAR_LEAD = 3  # averaging has not been seen to cut a CP fit's error by this factor
CHEAP_RANK = 12  # up to which a CP search takes about as long as a train's
MOST_CP_ORDER = 20  # the time of CP's search grows as the square of the order, and above this takes minutes
SEARCHED_ENTRIES = 2_000_000  # a train keeps vectors for each entry, so it sees all of them only once it has won
RANK_MARGIN = 2  # a CP model of rank r is a train of rank r, but a train can miss its weak components


def _allows_train(data: Prepared, fold: Fold, settings: Settings) -> bool:
    options = settings.options
    asks_for_cp = (
        options.average is not None
        or options.nonnegative
        or options.loss not in (None, "squared")
        or bool(side_of(data.obs))
    )
    is_possible = data.obs.order >= LEAST_ORDER and len(fold.values) > 0 and not isinstance(data.obs, Distributed)
    is_possible &= not data.channels and not data.hints.is_shuffled  # a train cannot fill other rows
    return is_possible and not asks_for_cp and options.transform in (None, "none")


def _search_train(fold: Fold, settings: Settings, to_beat: float = math.inf) -> tt.FittedTrain:
    options = settings.options
    rng = settings.stream("train")
    pool = settings.pool
    smooth = options.smooth and [mode for mode in options.smooth if mode in eligible_modes(fold.train.shape)]
    most = min(settings.max_rank, settings.usual_rank)
    known = fold.train
    if len(known) > SEARCHED_ENTRIES:
        known = subset(known, rng.random(len(known)) < SEARCHED_ENTRIES / len(known))
    sweeps = tt.search(
        known, fold.indices, fold.values, most, rng, pool, smooth=smooth, tol=settings.tol, to_beat=to_beat
    )
    return reported(sweeps, settings.report)


def _has_rivals(search: Search, fold: Fold) -> bool:
    """Whether the data is dense and has no low rank, so that predictors on the dense array may take the lead."""
    return not search.has_plateau and density(fold.train) >= DENSE and math.prod(fold.train.shape) <= MAX_LOCAL_CELLS


def _leaves_series(train: tt.FittedTrain, obs: Observations) -> bool:
    """Whether neighbours along some mode have residuals of one sign, which a Gaussian process would predict."""
    signs = as_array(obs, np.sign(obs.values - train.train.predict(obs.indices)))
    for mode in range(obs.order):
        along = np.moveaxis(signs, mode, 0)
        products = along[1:] * along[:-1]
        products = products[~np.isnan(products)]
        if len(products) and products.mean() - 2 / math.sqrt(len(products)) > AUTOCORRELATED:
            return True
    return False


def _with_train(search: Search, train: tt.FittedTrain, fold: Fold) -> Search:
    """The search with the train, if the held-out entries prefer that. Each variable counts alike."""
    variables = Variables.of(fold.train, search.fit.spec.scaler.modes)
    deviations = variables.deviations[variables.at(fold.indices)]
    new = fold.weighted(fold.values - train.held_predictions) / deviations
    old = fold.weighted(search.fit.errors(fold)) / deviations
    is_clear = bool(CLEAR_LEAD * np.linalg.norm(new) < np.linalg.norm(old))
    # Without noise, a few rare cells hold most of the error. The train's priors do better there, so it wins a draw.
    is_exact = bool(np.median(np.abs(new)) <= NEARLY_EXACT)
    is_kept = is_clear or improves(new, old) or (is_exact and not improves(old, new))
    if is_kept and not (is_clear or is_exact) and _has_rivals(search, fold):  # in a blend it would get no weight
        is_kept = not _leaves_series(train, fold.train)
    return search._replace(train=train, is_train_clear=is_clear, is_exact=is_exact) if is_kept else search


def _first_search(data: Prepared, fold: Fold, most: int, settings: Settings) -> Search:
    if most:
        return search_rank(data, fold, settings._replace(max_rank=most))
    mean = Factors.of([np.full((n, 1), 1.0 if k else fold.train.values.mean()) for k, n in enumerate(data.obs.shape)])
    residual = float(fold.train.values.std())
    settings.report(Sweep(model_of(mean), residual))
    return Search(CPFit(CPSpec(), model_of(mean), mean), mean, residual, True)


def search_models(data: Prepared, fold: Fold, settings: Settings) -> Search:
    """CP's search costs far more than a train's at a high rank, or above order 6. There the train goes first."""
    if not _allows_train(data, fold, settings):
        return search_rank(data, fold, settings)
    most = min(CHEAP_RANK, settings.max_rank) if data.obs.order in ORDERS else 0
    search = _first_search(data, fold, most, settings)
    if most and search.residual < settings.goal:
        return search
    is_capped = search.fit.rank >= most and (search.has_plateau or search.is_bounded)
    train = None
    bound = settings.max_rank
    if search.fit.spec.loss == "squared":
        to_beat = math.inf if is_capped or search.is_exact else root_mean_square(search.fit.errors(fold))
        train = _search_train(fold, settings, to_beat / CLEAR_LEAD if _has_rivals(search, fold) else to_beat)
        search = _with_train(search, train, fold)
        if data.obs.order > MOST_CP_ORDER:
            return search._replace(train=train, is_train_clear=True)
        bound = min(RANK_MARGIN * train.train.rank, bound) if search.train else bound
    if search.is_exact or not is_capped or bound <= most:
        return search
    search = search_rank(data, fold, settings._replace(max_rank=bound))
    return _with_train(search, train, fold) if train and search.fit.spec.loss == "squared" else search
