"""The stage that tries a Tucker model, where the components lie in so few directions that a full core is smaller."""

import math

from tc.core.driver import cp_parameters
from tc.core.holdout.comparison import improves
from tc.core.holdout.folds import Fold
from tc.core.models.multilinear import tucker_parameters
from tc.core.observations import side_of, weights_of
from tc.core.solvers.tucker import can_fit
from tc.impute.low_rank.cp_fit import fit_cp, rank_limit
from tc.impute.low_rank.search import Search, with_exactness
from tc.impute.low_rank.spectrum import Signal
from tc.impute.options import Settings


def _is_allowed(search: Search, fold: Fold, settings: Settings) -> bool:
    options = settings.options
    asks_for_cp = options.is_sampled or options.average is False or options.nonnegative or options.shrinkage is not None
    is_plain = search.fit.spec.loss == "squared" and weights_of(fold.train) is None and not side_of(fold.train)
    return is_plain and not asks_for_cp and not search.is_exact and len(fold.values) > 0


def _expected_error(residual: float, parameters: int, count: int) -> float:
    """Generalized cross-validation. It tells two fits apart where a few held-out entries would be lost in the noise."""
    return residual / (1 - parameters / count) if parameters < count else math.inf


def with_tucker(search: Search, fold: Fold, settings: Settings) -> Search:
    """The search with a Tucker fit in the place of its components, if that is better."""
    if not _is_allowed(search, fold, settings):
        return search
    obs = fold.train
    spec = search.fit.spec
    ranks = Signal.of(search, fold, settings).ranks
    if not can_fit(obs, ranks) or math.prod(ranks) // max(ranks) > rank_limit(settings, spec.scaler):
        return search
    parameters = tucker_parameters(obs.shape, ranks)
    rival_parameters = cp_parameters(obs.shape, search.start.rank)
    if parameters >= rival_parameters:
        return search

    fit = fit_cp(spec._replace(ranks=ranks), obs, search.start, settings)
    problem = spec.problem(obs, settings.pool)
    residual = problem.relative(problem.error(fit.factors))
    errors = fit.errors(fold)
    expected = _expected_error(residual, parameters, len(obs))
    is_better = expected < _expected_error(search.residual, rival_parameters, len(obs))
    if not is_better or improves(search.fit.errors(fold), errors):
        return search

    tucker = Search(fit, fit.factors, residual, search.has_plateau)
    if search.train and improves(fold.values - search.train.held_predictions, errors):
        tucker = tucker._replace(train=search.train, is_train_clear=search.is_train_clear)
    if Signal.of(tucker, fold, settings).has_gap:
        tucker = tucker._replace(has_plateau=True)
    return with_exactness(tucker, fold, settings)
