"""Stacked generalization: every predictor predicts the held-out entries, and their errors give its weights."""

from collections.abc import Sequence
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from tc.core.holdout.comparison import improves_typically
from tc.core.holdout.folds import Folds, OutOfFold
from tc.core.kernels.threads import SERIAL
from tc.core.observations import side_of
from tc.core.observations.parts import Distributed
from tc.impute.low_rank.search import Search
from tc.impute.options import Settings
from tc.impute.predictors import PREDICTORS
from tc.impute.predictors.base import Context, Fitted, Predictor
from tc.impute.predictors.low_rank import LowRank, LowRankFit
from tc.impute.predictors.rows import RowModel
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.records import Records
from tc.impute.prepare.structure.sampling import Scattered
from tc.impute.stacking.blend import Blend, cross_fitted, useful
from tc.impute.stacking.candidates import Candidates
from tc.impute.stacking.run import Run
from tc.impute.stacking.weights import Weights
from tc.impute.validation.patterns import EMPTY_SERIES

SETTLING_ENTRIES = 20_000  # from which a fold's held-out entries would hardly move what a predictor has learnt
LEAST_IMPROVEMENT = 0.01  # a blend is harder to store and to read, so it must gain this share over the best model
LEAST_GAIN = 0.002  # of the blend's error: less would not repay a predictor's last fit
LEAST_GAIN_IF_LONG = 0.01  # on a sample, since the predictor then runs on every window of the whole


class Blended(NamedTuple):
    """The blend of all layers, and its errors."""

    blend: Blend
    held: OutOfFold
    candidates: Candidates  # of the held-out cells


class Stack(NamedTuple):
    """What cross-validation has chosen."""

    layers: list[list[Predictor]]
    starts: list[Weights | None]  # for each layer, of all predictors before it, if it starts from those
    shares: dict[str, float]  # each predictor's overall weight
    fits: dict[str, Fitted]  # to the first fold
    held: OutOfFold
    own: Blended | None = None  # None if one model predicts alone
    for_other_data: Blended | None = None  # with the cruder low-rank fit that those get
    # If the last fit resumes: the series, with the mean of the folds' blends in their holes.
    fill: np.ndarray = np.empty(0)


class _HeldOut:
    """The entries of all folds. Any shows the error of a mean, so the first fold's imitate unlinked cells too."""

    def __init__(self, data: Prepared, folds: Folds) -> None:
        self._has_unlinked = data.structure.links is not None
        self.entries = folds._replace(splits=folds.splits + folds.splits[: self._has_unlinked]).out_of_fold()
        self.truth = data.variables.standardize(self.entries.values, self.entries.indices)
        self.deviations = data.variables.deviations[data.variables.at(self.entries.indices)]

    def candidates(self, runs: Sequence[Run]) -> Candidates:
        parts = [run.at_held_out().candidates() for run in runs]
        if self._has_unlinked:
            parts.append(parts[0].as_unlinked(np.ones(len(parts[0].scales), bool)))
        return Candidates.joined(parts)

    def blended(self, candidates: Candidates) -> Blended:
        blend = Blend.learnt(candidates, self.truth, self.entries.weights)
        return Blended(blend, cross_fitted(candidates, self.truth, self.entries, self.deviations), candidates)


def _layers(data: Prepared, context: Context) -> list[list[Predictor]]:
    settings = context.settings
    is_alone = context.search.is_exact or settings.options.local is False or isinstance(data.obs, Distributed)
    layers = (
        [each for each in layer if (data.is_dense or not each.needs_start) and each.applies(data, context)]
        for layer in (PREDICTORS[:1] if is_alone else PREDICTORS)
    )
    return [layer for layer in layers if layer]


def cross_validate(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Stack:
    """Fit each layer of predictors to every fold, and keep those that the blend needs."""
    if settings.options.local is False:
        data = data.with_sampling(Scattered())
    context = Context(settings, search, {}, search.is_well_specified)
    models, *others = _layers(data, context)
    held = _HeldOut(data, folds)

    def with_models(fold: int, own: Settings) -> Run:
        return Run.of_fold(data, folds.fold(fold)).extended(models, None, context._replace(fold=fold, settings=own))

    runs = settings.side_by_side(data.obs, [partial(with_models, fold) for fold in range(len(folds.splits))])
    stack = Stack([models], [None], {}, runs[0].fits, held.entries)
    if not len(held.truth) or not (others or data.structure.links):
        return _best_model(stack, runs, held)

    candidates = held.candidates(runs)
    for number, layer in enumerate(others):
        weights = None
        if any(each.needs_start for each in layer):
            weights = Weights.learnt(candidates, held.truth, held.entries.weights)
        elif not any(each.needs_start for later in others[number:] for each in later):
            stack = _with_fill(stack, runs, candidates, held)
            runs = [run.at_held_out() for run in runs]
        tasks = [partial(run.extended, layer, weights, context._replace(fold=k)) for k, run in enumerate(runs)]
        tried = settings.helpers(data.obs).map(call, tasks)
        with_layer = held.candidates(tried)
        kept = _useful(layer, data, with_layer, held)
        if kept:
            runs = [run.only([*stack.fits, *(each.name for each in kept)]) for run in tried]
            candidates = with_layer if kept == layer else held.candidates(runs)
            stack = stack._replace(layers=[*stack.layers, kept], starts=[*stack.starts, weights], fits=runs[0].fits)
    stack = _with_fill(stack, runs, candidates, held)

    may_fill_others = not search.train and data.free_mode is not None
    carried = [each.name for layer in stack.layers for each in layer if each.carries_over(data)]
    blend_carried = partial(_for_other_data, [run.only(carried) for run in runs], held)
    for_other_data = settings.helpers(data.obs).start(blend_carried) if may_fill_others else None
    own = held.blended(candidates)
    shares = dict(zip(stack.fits, own.blend.weights.overall, strict=True))
    alone = _best_model(stack, runs, held)
    if not _needs_blend(own, alone, shares, data, search, settings):
        return alone
    return stack._replace(shares=shares, held=own.held, own=own, for_other_data=for_other_data and for_other_data())


def _with_fill(stack: Stack, runs: Sequence[Run], candidates: Candidates, held: _HeldOut) -> Stack:
    resumes = any(each.resumes for layer in stack.layers for each in layer)
    if stack.fill.size or not resumes or len(runs[0].data.obs) <= SETTLING_ENTRIES:
        return stack
    weights = Weights.learnt(candidates, held.truth, held.entries.weights)
    return stack._replace(fill=np.mean([run.filled(weights) for run in runs], axis=0))


def _useful(layer: list[Predictor], data: Prepared, candidates: Candidates, held: _HeldOut) -> list[Predictor]:
    """Those of the last layer that lower the error of the blend, or that alone can draw a gap's errors."""
    is_long = data.hints.long_mode is not None and not data.hints.is_shuffled
    first = len(candidates.values) - len(layer)
    optional = [first + k for k, each in enumerate(layer) if not each.is_kept]
    least_gain = LEAST_GAIN_IF_LONG if is_long else LEAST_GAIN
    is_kept = useful(candidates, held.truth, held.entries, optional, least_gain)[first:]
    drawing = [k for k, each in enumerate(layer) if each.draws_gaps]
    if drawing and data.is_ordered and not is_long and not is_kept[drawing].any():
        is_kept[drawing[0]] = True
    return [each for each, is_needed in zip(layer, is_kept, strict=True) if is_needed]


def _best_model(stack: Stack, runs: Sequence[Run], held: _HeldOut) -> Stack:
    """The stack, cut down to the model that predicts best by itself."""
    models = stack.layers[0]
    predictions = [np.hstack([run.predictions[each.name].values[run.scored] for run in runs]) for each in models]
    count = len(predictions[0])
    entries = held.entries.take(np.arange(count))
    errors = [entries.values - each for each in predictions]
    best = int(np.argmin([np.linalg.norm(entries.weighted(each) / held.deviations[:count]) for each in errors]))
    kept = [models[k] for k in sorted({0, best})]  # the first, CP, is `Fit.model` in any case
    return Stack([kept], [None], {models[best].name: 1.0}, stack.fits, entries._replace(errors=errors[best]))


def _needs_blend(
    own: Blended, alone: Stack, shares: dict[str, float], data: Prepared, search: Search, settings: Settings
) -> bool:
    is_table = isinstance(data.sampling, Records) and bool(data.variables.modes)
    has_no_rank = data.is_dense and not (search.has_plateau or search.train)
    has_empty = data.is_dense and not side_of(data.obs) and (own.candidates.sides >= EMPTY_SERIES).any()
    has_two_patterns = data.structure.links or (data.structure.block_modes and not search.is_well_specified)
    if settings.options.local or is_table or has_no_rank or has_empty or has_two_patterns:
        return True
    deviations = data.variables.deviations[data.variables.at(own.held.indices)]
    new, old = (each.weighted(each.errors) / deviations for each in (own.held, alone.held))
    is_minor = sum(shares[name] for name in alone.shares) < 1 / 2 and np.linalg.norm(new) < np.linalg.norm(old)
    return bool(is_minor or improves_typically(new, old, LEAST_IMPROVEMENT))


def _for_other_data(runs: Sequence[Run], held: _HeldOut) -> Blended:
    again = []
    for run in map(Run.at_held_out, runs):
        data = run.data
        mode = data.free_mode
        assert mode is not None
        fit = LowRankFit(RowModel.of(run.low_rank, data.obs, mode).solve(data.obs, SERIAL))
        solved = {LowRank.name: fit.predict(data, np.empty(0), run.held.indices)}
        again.append(Run.at(data.along(mode), run.held.indices)._replace(predictions=run.predictions | solved))
    return held.blended(held.candidates(again))
