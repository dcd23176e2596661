"""The stage that chooses the low-rank fit by its held-out errors: a Tucker model, a start, a root, and averaging."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tc.core.holdout.comparison import improves, improves_typically, inflated, lowers
from tc.core.holdout.folds import MOST_FOLDS, Fold, Folds
from tc.core.kernels.khatri_rao import Factors
from tc.core.observations.parts import in_memory
from tc.core.solvers.cp.gibbs import noise_unevenness, smooth_modes
from tc.core.statistics import SAMPLE, sample_of
from tc.impute.low_rank.cp_fit import CPFit, CPSpec, fit_cp, sampled_rank_limit
from tc.impute.low_rank.effort import SMALL_DATA, average_rank, is_one_of_many, scored_effort
from tc.impute.low_rank.search import Search, grow, scaler_for, takes_log_odds, with_exactness
from tc.impute.low_rank.spectrum import Signal
from tc.impute.low_rank.tucker import with_tucker
from tc.impute.options import POWERS, Settings
from tc.impute.prepare.prepared import Prepared

LEAST_IMPROVEMENT = 0.02  # an average or a root is harder to read than one plain fit, so it must gain this share
ROOT_RANK = 7  # the highest that fits one vector register with the values: enough to compare roots
EVEN_NOISE = 0.05  # the variance that weights for the slices would save, below which it is lost in the noise
CLOSE = 0.2  # the residual over the values' deviation, below which a fit leaves little to other predictors
NEARING_EXACT = 10  # if an average cuts the typical error this much, the search gave up too soon
SHORT_CHAIN_LAG = 0.05  # the share by which a short chain may trail the search, and a full one still lead


class _Trial(NamedTuple):
    fits: tuple[CPFit, ...]  # on the folds that it was scored on
    errors: np.ndarray  # there, in standard deviations of their variables

    @property
    def fit(self) -> CPFit:
        return self.fits[0]

    def replacing(self, search: Search, start: Factors) -> Search:
        return search._replace(fit=self.fit, start=start, later_fits=self.fits[1:])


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

    def on_fold(number: int, own: Settings) -> tuple[CPFit, np.ndarray]:
        fold = folds.fold(number)
        fit = fit_cp(spec, fold.train, start, own, **effort)
        return fit, _errors(fit, data, fold, own)

    count = min(len(folds.splits), MOST_FOLDS, math.ceil(SAMPLE / len(data.obs)))
    fits, errors = zip(*settings.side_by_side(data.obs, [partial(on_fold, k) for k in range(count)]), strict=True)
    return _Trial(fits, np.concatenate(errors))


def _from_search(data: Prepared, folds: Folds, search: Search, settings: Settings, power: int) -> _Trial:
    """A short chain of low rank, which starts where a search under this root ends."""
    spec = search.fit.spec
    rank = min(max(search.start.rank, ROOT_RANK), sampled_rank_limit(settings, spec.scaler))
    if power != spec.scaler.power:
        spec = spec._replace(scaler=scaler_for(data, power, settings))
        search = grow(spec, folds.first, settings, rank if search.has_plateau else 1, is_rough=not search.has_plateau)
    return _try(spec._replace(average=True, rank=rank), search.start, data, folds, settings)


def _from_random(data: Prepared, folds: Folds, search: Search, settings: Settings, power: int) -> _Trial:
    """A short chain of low rank, which starts at random."""
    scaler = scaler_for(data, power, settings).centred(data.obs)
    rank = min(ROOT_RANK, sampled_rank_limit(settings, scaler))
    spec = CPSpec(scaler, search.fit.spec.shrinkage, average=True, rank=rank, starts_at_random=True)
    return _try(spec, search.start, data, folds, settings)


def _best_root(tried: Callable[[int], _Trial], best: _Trial, has_plateau: bool) -> CPFit:
    for power in list(POWERS.values())[1:]:
        root = tried(power)
        # A root can help the many small values and ruin the few large ones.
        is_ruinous = has_plateau and lowers(best.errors**2, root.errors**2)
        if is_ruinous or not improves_typically(root.errors, best.errors, 0):
            break
        best = root
    return best.fit


def _may_start_at_random(data: Prepared, search: Search, fold: Fold, settings: Settings) -> bool:
    options = settings.options
    is_free = options.average is not False and not options.nonnegative and settings.max_rank > ROOT_RANK
    return is_free and len(fold.values) > 0 and not (search.is_well_specified or is_one_of_many(data, search))


def _start(data: Prepared, folds: Folds, search: Search, settings: Settings) -> CPFit:
    """The end of a short chain, from the start and under the root that predict best; or else the search's fit."""
    values = in_memory(data.obs).values
    # Among mostly zeros, a root would only pull every prediction down.
    has_roots = settings.options.transform is None and values.min() >= 0 and np.count_nonzero(values) > len(values) / 2
    from_random, from_search = (partial(each, data, folds, search, settings) for each in (_from_random, _from_search))
    if _may_start_at_random(data, search, folds.first, settings):
        first = from_random(search.fit.spec.scaler.power)
        searched = _errors(search.fit, data, folds.first, settings)
        if not improves(searched, first.errors[: len(searched)], SHORT_CHAIN_LAG):
            return _best_root(from_random, first, search.has_plateau) if has_roots else first.fit
    if not has_roots:
        return search.fit
    if is_one_of_many(data, search) and len(data.obs) <= SMALL_DATA:  # a choice would flip with the seed
        return from_search(POWERS["sqrt"]).fit
    return _best_root(from_search, from_search(1), search.has_plateau)


def _is_well_specified(search: Search, fold: Fold, settings: Settings) -> bool:
    """Whether the noise is even, and the rank is clear or leaves little. Then no other kind of model can gain."""
    if settings.options.is_sampled or not search.has_plateau:
        return False
    is_close = search.residual < CLOSE * sample_of(in_memory(fold.train).values).std()
    if not (is_close or Signal.of(search, fold, settings).has_gap):
        return False
    return noise_unevenness(search.fit.spec.problem(in_memory(fold.train), settings.pool), search.start) < EVEN_NOISE


def _best_fit(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Search:
    folds = folds.only_first() if is_one_of_many(data, search) else folds
    options = settings.options
    start = _start(data, folds, search, settings)
    smooth = smooth_modes(start.factors, folds.first.train) if options.smooth is None else tuple(options.smooth)
    is_plain = start is search.fit and not smooth
    if is_plain and search.is_well_specified and Signal.of(search, folds.first, settings).has_gap:
        return search  # not even spare components can gain
    spec = start.spec._replace(average=options.average is not False, smooth=smooth)
    if spec.smooth and not spec.is_sampled:
        return _try(spec, start.factors, data, folds, settings).replacing(search, start.factors)
    rival = None
    if spec.is_sampled:
        spec = spec._replace(rank=average_rank(spec, data, search, settings))
        rival = _try(spec, start.factors, data, folds, settings, **scored_effort(spec, data, search))
        if options.is_sampled or not (search.has_plateau or search.fit.spec.is_tucker):
            return rival.replacing(search, start.factors)
    elif spec.scaler.power != search.fit.spec.scaler.power:
        start = grow(spec, folds.first, settings).fit
        rival = _try(spec, start.factors, data, folds, settings)
    plain = _try(search.fit.spec, search.start, data, folds, settings)
    if rival and improves_typically(rival.errors, plain.errors, 0 if spec.starts_at_random else LEAST_IMPROVEMENT):
        return rival.replacing(search, start.factors)
    return plain.replacing(search, plain.fit.factors)


def _of_log_odds(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Search:
    """An average under the Bernoulli loss. It takes the place of least squares, which gives no probabilities."""
    spec = CPSpec(shrinkage=search.fit.spec.shrinkage, loss="bernoulli", average=True, starts_at_random=True)
    spec = spec._replace(rank=average_rank(spec, data, search, settings), smooth=tuple(settings.options.smooth or ()))
    rival = _try(spec, search.start, data, folds.only_first(), settings, **scored_effort(spec, data, search))
    return rival.replacing(search._replace(train=None), rival.fit.factors)


def _without_weaker_train(search: Search, fold: Fold) -> Search:
    """Each further fold would search for a train again, which only repays its time if it is in the lead."""
    is_weaker = search.train and improves(search.fit.errors(fold), fold.values - search.train.held_predictions, z=0)
    return search._replace(train=None) if is_weaker else search


def select_low_rank(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Search:
    """An exact fit leaves nothing to choose, and nor does another loss or a tensor train that is far ahead."""
    search = with_tucker(search, folds.first, settings)
    options = settings.options
    is_own_choice = search.fit.spec.loss != "squared" and not options.is_sampled
    if search.is_exact or search.is_train_clear or is_own_choice:
        return search._replace(is_well_specified=True)
    if takes_log_odds(data, options):
        return _of_log_odds(data, folds, search, settings)
    search = search._replace(is_well_specified=_is_well_specified(search, folds.first, settings))
    best = _without_weaker_train(_best_fit(data, folds, search, settings), folds.first)
    if search.has_plateau:
        return best
    new, old = (np.median(np.abs(_errors(each.fit, data, folds.first, settings))) for each in (best, search))
    if new >= old / NEARING_EXACT:
        return best
    resumed = with_exactness(grow(search.fit.spec, folds.first, settings, may_stop=False), folds.first, settings)
    return resumed._replace(is_well_specified=True) if resumed.is_exact else best
