"""The stage that chooses the low-rank fit by its held-out errors: a Tucker model, a root, and averaging."""

import math
from typing import NamedTuple

import numpy as np

from tc.core.holdout.comparison import improves_typically, inflated, lowers
from tc.core.holdout.folds import MOST_FOLDS, Fold, Folds
from tc.core.kernels.khatri_rao import Factors
from tc.core.observations.parts import in_memory
from tc.core.solvers.cp.gibbs import noise_unevenness, smooth_modes
from tc.core.solvers.cp.rank.validation import HIGH_RANK
from tc.core.statistics import SAMPLE
from tc.impute.low_rank.cp_fit import CPFit, CPSpec, fit_cp, sampled_rank_limit
from tc.impute.low_rank.search import Search, grow, scaler_for, with_exactness
from tc.impute.low_rank.spectrum import Signal
from tc.impute.low_rank.tucker import with_tucker
from tc.impute.options import POWERS, Settings
from tc.impute.prepare.prepared import Prepared

LEAST_IMPROVEMENT = 0.02  # an average or a root is harder to read than one plain fit, so it must gain this share
ROOT_RANK = 7  # the highest that fits one vector register with the values: enough to compare roots
SPARE_RANK = 3  # beyond twice the rank found: priors make room for weaker components than least squares can use
BLENDED_RANK = 31  # of the last fit beside other predictors. Time goes as its square
SMALL_DATA = 50_000  # entries, up to which the folds get about as much effort as the last fit
WINDOWS = 4  # of a chain that is scored, which is half as long as a final one
EVEN_NOISE = 0.05  # the variance that weights for the slices would save, below which it is lost in the noise
NEARING_EXACT = 10  # if an average cuts the typical error this much, the search gave up too soon


class _Trial(NamedTuple):
    fit: CPFit  # on the first fold
    errors: np.ndarray  # on the folds that it was scored on, in standard deviations of their variables


def _is_one_of_many(data: Prepared, search: Search) -> bool:
    """Whether other predictors will do most of the work, so that less effort on this one costs no accuracy."""
    return data.is_dense and not search.has_plateau


def scored_effort(data: Prepared, search: Search) -> dict[str, int]:
    """For the average of a fold. One short chain is much worse than the last fit, which small data can avoid."""
    if not _is_one_of_many(data, search):
        return {"windows": WINDOWS}
    return {"windows": WINDOWS // 2, "chains": 1 + (len(data.obs) <= SMALL_DATA)}


def _errors(fit: CPFit, data: Prepared, fold: Fold, settings: Settings) -> np.ndarray:
    spec = fit.spec
    deviations = data.variables.deviations
    errors = fold.weighted(fit.errors(fold)) / deviations[data.variables.at(fold.indices)]
    if spec.is_sampled or spec.is_tucker or spec.scaler.power != 1 or spec.loss != "squared":
        return errors
    unobserved = spec.problem(fold.train, settings.pool).unobserved_error(fit.factors)
    return inflated(errors, unobserved if spec.scaler.steps else unobserved / deviations[0] ** 2)


def _try(spec: CPSpec, start: Factors, data: Prepared, folds: Folds, settings: Settings, **effort: int) -> _Trial:
    """Only small data is scored on more than one fold."""
    fits = []
    errors = []
    for fold in map(folds.fold, range(min(len(folds.splits), MOST_FOLDS, math.ceil(SAMPLE / len(data.obs))))):
        fits.append(fit_cp(spec, fold.train, start, settings, **effort))
        errors.append(_errors(fits[-1], data, fold, settings))
    return _Trial(fits[0], np.concatenate(errors))


def _with_root(power: int, data: Prepared, fold: Fold, search: Search, most: int, settings: Settings) -> CPFit:
    spec = search.fit.spec._replace(scaler=scaler_for(data, power, settings))
    return grow(spec, fold, settings, most if search.has_plateau else 1, is_rough=not search.has_plateau).fit


def _best_root(data: Prepared, folds: Folds, search: Search, settings: Settings) -> CPFit:
    """The end of a short chain of low rank, under the root that predicts best.

    Small data beside other predictors gets the square root, since a choice would flip with the seed.
    """
    plain = search.fit.spec
    rank = max(search.start.rank, ROOT_RANK)
    spec = plain._replace(average=True, rank=min(rank, sampled_rank_limit(settings, plain.scaler)))

    def tried(power: int) -> _Trial:
        start = _with_root(power, data, folds.first, search, spec.rank, settings)
        return _try(spec._replace(scaler=start.spec.scaler), start.factors, data, folds, settings)

    if _is_one_of_many(data, search) and len(data.obs) <= SMALL_DATA:
        return tried(POWERS["sqrt"]).fit
    best = _try(spec, search.start, data, folds, settings)
    for power in list(POWERS.values())[1:]:
        root = tried(power)
        # A root can help the many small values and ruin the few large ones.
        is_ruinous = search.has_plateau and lowers(best.errors**2, root.errors**2)
        if is_ruinous or not improves_typically(root.errors, best.errors, 0):
            break
        best = root
    return best.fit


def _is_well_specified(search: Search, fold: Fold, settings: Settings) -> bool:
    """Whether the rank is clear and the noise even. Then neither spare components nor other priors can gain."""
    if settings.options.is_sampled or not (search.has_plateau and Signal.of(search, fold, settings).has_gap):
        return False
    return noise_unevenness(search.fit.spec.problem(in_memory(fold.train), settings.pool), search.start) < EVEN_NOISE


def _best_fit(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Search:
    folds = folds.only_first() if _is_one_of_many(data, search) else folds
    options = settings.options
    start = search.fit
    rival = None
    values = in_memory(data.obs).values
    # Among mostly zeros, a root would only pull every prediction down.
    if options.transform is None and values.min() >= 0 and np.count_nonzero(values) > len(values) / 2:
        start = _best_root(data, folds, search, settings)
    smooth = smooth_modes(start.factors, folds.first.train) if options.smooth is None else tuple(options.smooth)
    if start is search.fit and not smooth and _is_well_specified(search, folds.first, settings):
        return search
    spec = start.spec._replace(average=options.average is not False, smooth=smooth)
    if spec.smooth and not spec.is_sampled:
        return search._replace(fit=_try(spec, start.factors, data, folds, settings).fit, start=start.factors)
    if spec.is_sampled:
        highest = settings.max_rank
        if data.is_dense and options.local is not False:
            highest = BLENDED_RANK if len(data.obs) <= SMALL_DATA else HIGH_RANK - 1
        rank = 2 * search.start.rank + SPARE_RANK if search.has_plateau else highest
        spec = spec._replace(rank=min(rank, sampled_rank_limit(settings, spec.scaler)))
        rival = _try(spec, start.factors, data, folds, settings, **scored_effort(data, search))
        if options.is_sampled or not (search.has_plateau or search.fit.spec.is_tucker):
            return search._replace(fit=rival.fit, start=start.factors)
    elif spec.scaler.power != search.fit.spec.scaler.power:
        start = grow(spec, folds.first, settings).fit
        rival = _try(spec, start.factors, data, folds, settings)
    plain = _try(search.fit.spec, search.start, data, folds, settings)
    if rival and improves_typically(rival.errors, plain.errors, LEAST_IMPROVEMENT):
        return search._replace(fit=rival.fit, start=start.factors)
    return search._replace(fit=plain.fit, start=plain.fit.factors)


def select_low_rank(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Search:
    """An exact fit leaves nothing to choose, and nor does another loss or a tensor train that is far ahead."""
    search = with_tucker(search, folds.first, settings)
    is_own_choice = search.fit.spec.loss != "squared" and not settings.options.is_sampled
    if search.is_exact or search.is_train_clear or is_own_choice:
        return search
    best = _best_fit(data, folds, search, settings)
    if search.has_plateau:
        return best
    new, old = (np.median(np.abs(_errors(each.fit, data, folds.first, settings))) for each in (best, search))
    if new >= old / NEARING_EXACT:
        return best
    resumed = with_exactness(grow(search.fit.spec, folds.first, settings, may_stop=False), folds.first, settings)
    return resumed if resumed.is_exact else best
