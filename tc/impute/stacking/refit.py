"""The stack's predictors, fitted to all entries."""

from dataclasses import replace
from functools import partial

import numpy as np

from tc.core.observations import as_array, weights_of
from tc.core.observations.parts import Distributed
from tc.core.statistics import PRIOR_ERRORS, SAMPLE
from tc.impute.low_rank.search import Search
from tc.impute.options import Settings
from tc.impute.predictors.base import Context, ModelFit
from tc.impute.predictors.low_rank import LowRank, LowRankFit
from tc.impute.predictors.rows import RowModel
from tc.impute.predictors.train import Train, TrainFit
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.layout import interpolated
from tc.impute.prepare.structure.sampling import Scattered
from tc.impute.stacking.candidates import Candidates
from tc.impute.stacking.ensemble import Ensemble, Layer, typical_scales
from tc.impute.stacking.estimate import Estimate, SparseBlend
from tc.impute.stacking.run import Run
from tc.impute.stacking.stack import Stack
from tc.impute.validation.patterns import PATTERNS


def _fitted(data: Prepared, stack: Stack, search: Search, settings: Settings) -> Run:
    """With the predictions of all holes of dense data, of some random ones of sparse data, or of none."""
    if stack.own is None or settings.options.local is False:
        data = data.with_sampling(Scattered())
    count = 0 if stack.own is None else min(len(data.obs), SAMPLE)
    some = settings.stream("holes").integers(data.obs.shape, size=(count, data.obs.order))
    run = Run.at(data, data.holes if data.is_dense else some)
    context = Context(settings, search, stack.shares, search.is_well_specified)
    begun = {}
    if stack.fill.size:
        context = context._replace(first_fits=stack.fits)
        # Holes beside held-out entries were filled without those, so the fill is moved to meet them.
        resumed = context._replace(start=stack.fill + interpolated(data.series - stack.fill))
        early = [predictor for layer in stack.layers for predictor in layer if predictor.resumes]
        begun = {each.name: settings.helpers(data.obs).start(partial(run.outcome, each, resumed)) for each in early}
    for layer, weights in zip(stack.layers, stack.starts, strict=True):
        run = run.extended(layer, weights, context, begun)
    return run


def refit(data: Prepared, stack: Stack, search: Search, settings: Settings) -> Estimate:
    """A blend of dense data then predicts every hole. One of sparse data waits until it is asked."""
    run = _fitted(data, stack, search, settings)
    estimate = Estimate(
        data,
        run.low_rank,
        stack.held,
        search.is_exact and stack.own is None,
        fold_model=search.fit.model,
        informed_modes=run.low_rank.spec.smooth,
        ensemble=_ensemble(stack, run, search, settings),
    )
    if stack.own is None:
        train = run.fits.get(Train.name)
        if search.train and isinstance(train, TrainFit):
            smooth = tuple(train.fit.smooth)
            return replace(estimate, train=train.fit.train, fold_model=search.train.train, informed_modes=smooth)
        return estimate

    data = run.data
    candidates = run.candidates()
    importance = _importance(stack.own.candidates, candidates)
    ensemble = estimate.ensemble
    ensemble = ensemble and replace(ensemble, held=ensemble.held._replace(importance=importance))
    estimate = replace(estimate, held=stack.held._replace(importance=importance), ensemble=ensemble, is_blend=True)
    if not data.is_dense:
        fits = run.fits | {
            name: ModelFit(fit.model) for name, fit in run.fits.items() if isinstance(fit, LowRankFit | TrainFit)
        }
        return replace(estimate, sparse=SparseBlend(data.obs, data.structure, data.unit, fits, stack.own.blend))
    # At an entry the other predictors give the entry itself, which counts as far as its weight does.
    trust = weights_of(data.obs)
    kept = (1 - stack.shares[LowRank.name]) * (1 if trust is None else np.minimum(trust / trust.mean(), 1))
    values = as_array(data.obs, data.obs.values - (1 - kept) * run.low_rank.residuals(data.obs, settings.pool))
    scales = np.broadcast_to(typical_scales(stack.held, data.variables), values.shape).copy()
    holes = tuple(data.holes.T)
    values[holes], scales[holes] = stack.own.blend.predict(run.cells, candidates)
    return replace(estimate, values=values * data.unit, scales=scales)


def _importance(held: Candidates, holes: Candidates) -> np.ndarray:
    """Each held-out cell stands for the holes of its variable and pattern. A few more lie as the held-out cells do."""
    keys = [each.owners[each.variables] * PATTERNS + each.patterns for each in (held, holes)]
    counts, of_holes = (np.bincount(each, minlength=len(holes.owners) * PATTERNS)[keys[0]] for each in keys)
    importance = of_holes / counts + PRIOR_ERRORS / len(counts)
    return importance / importance.mean()


def _ensemble(stack: Stack, run: Run, search: Search, settings: Settings) -> Ensemble | None:
    """From the fits to all entries. None if no mode can change its length, or if a train predicts."""
    data = run.data
    mode = data.free_mode
    if mode is None or Train.name in run.fits or isinstance(data.obs, Distributed):
        return None
    rows = RowModel.of(run.low_rank, data.obs, mode)
    structure = replace(data.structure, hints=Hints(), links=None)
    if stack.for_other_data is None:
        if mode in rows.spec.scaler.modes:
            return None
        return Ensemble(rows, data.unit, structure, stack.held, search.is_exact)
    layers = []
    for layer, weights in zip(stack.layers[1:], stack.starts[1:], strict=True):
        carried = [each for each in layer if each.carries_over(data)]
        fits = {each.name: each.parameters(run.fits[each.name], data.along(mode)) for each in carried}
        layers.append(Layer(fits, weights))
    if settings.options.robust is not False:
        structure = replace(structure, sampling=data.sampling.with_outlier_test(data.obs, data.variables))
    blend, held, _ = stack.for_other_data
    profile = data.profile if data.is_dense else np.empty(0)
    return Ensemble(rows, data.unit, structure, held, False, tuple(layers), blend, profile)
