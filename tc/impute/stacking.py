"""Stacked generalization: predict held-out entries with every predictor, blend them, and refit on all entries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from tc.core.driver import ignore
from tc.core.holdout.comparison import improves_typically
from tc.core.holdout.folds import Folds, OutOfFold
from tc.core.kernels.threads import SERIAL
from tc.core.observations import Observations
from tc.core.observations.parts import Distributed
from tc.core.switches import is_on
from tc.impute.blend import Blend, Candidates, cross_fitted, overall_error
from tc.impute.ensemble import Ensemble, Layer, free_mode
from tc.impute.estimate import Estimate
from tc.impute.low_rank.cp_fit import CPFit
from tc.impute.low_rank.search import Search
from tc.impute.options import Settings
from tc.impute.predictors import PREDICTORS
from tc.impute.predictors.base import SETTLING_ENTRIES, Context, Fitted, Prediction, Predictor
from tc.impute.predictors.low_rank import LowRank, LowRankFit
from tc.impute.predictors.rows import RowModel
from tc.impute.predictors.train import Train, TrainFit
from tc.impute.prepared import Prepared
from tc.impute.structure import Structure
from tc.impute.structure.records import Records
from tc.impute.structure.sampling import Scattered

LEAST_IMPROVEMENT = 0.01  # a blend is stored as a dense array, so it must gain this share over the best model
LEAST_GAIN = 0.002  # of the blend's error: less would not repay a predictor's last fit
LEAST_GAIN_IF_LONG = 0.01  # on a sample, since the predictor then runs on every window of the whole
CHANCE_GAIN = 2.0  # over the held-out entries: one more weight gains a quarter of this by chance

Outcome = tuple[Fitted, Prediction]
Pending = Callable[[], Outcome]


class Stack(NamedTuple):
    """What cross-validation has chosen."""

    layers: list[tuple[list[Predictor], Blend | None]]  # each with the blend of it and all before it, if any
    weights: dict[str, float]  # overall, by name
    fits: dict[str, Fitted]  # to the first fold
    held: OutOfFold
    folds: int  # whose entries `held` lists
    fill: np.ndarray = np.empty(0)  # the first fold's series, filled by the blend
    for_other_data: tuple[list[Blend], OutOfFold] | None = None  # if there is a blend

    @property
    def has_blend(self) -> bool:
        return self.layers[0][1] is not None


class _Run(NamedTuple):
    """The predictors that have been fitted to one set of entries, by name."""

    data: Prepared
    cells: np.ndarray  # (k, d) that they predict. In a fold, the held-out ones come first
    fits: dict[str, Fitted]
    predictions: dict[str, Prediction]

    @property
    def low_rank(self) -> CPFit:
        fit = self.fits[LowRank.name]
        assert isinstance(fit, LowRankFit)
        return fit.fit

    def candidates(self, count: int | None = None) -> Candidates:
        return Candidates.of(self.data, self.cells[:count], self.predictions.values())

    def only(self, names: Sequence[str]) -> "_Run":
        return self._replace(fits={k: self.fits[k] for k in names}, predictions={k: self.predictions[k] for k in names})

    def filled(self, blend: Blend) -> np.ndarray:
        data = self.data
        at = np.flatnonzero(np.isnan(data.series.take(data.axes.positions(self.cells))))
        predictions = [Prediction(each.values[at]) for each in self.predictions.values()]
        return data.filled(self.cells[at], blend.predict(Candidates.of(data, self.cells[at], predictions)))

    def outcome(self, predictor: Predictor, context: Context) -> Outcome:
        fit = predictor.fit(self.data, context, context.settings.stream(predictor.name, context.fold))
        return fit, fit.predict(self.data, context.start, self.cells)

    def extended(
        self, layer: list[Predictor], blend: Blend | None, context: Context, begun: Mapping[str, Pending] = {}
    ) -> "_Run":
        """With one more layer, whose predictors start from the `blend` of the earlier ones, unless they have begun."""
        if blend is not None and any(predictor.name not in begun for predictor in layer):
            context = context._replace(start=self.filled(blend))
        tasks = [begun.get(predictor.name, partial(self.outcome, predictor, context)) for predictor in layer]
        # The models of the first layer report their sweeps, so they take turns. Other predictors work side by side.
        pool = context.settings.pool if self.fits else SERIAL
        fits, predictions = zip(*pool.map(call, tasks), strict=True)
        names = [predictor.name for predictor in layer]
        return self._replace(
            fits=self.fits | dict(zip(names, fits, strict=True)),
            predictions=self.predictions | dict(zip(names, predictions, strict=True)),
        )


def cross_validate(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Stack:
    """Fit each layer of predictors to every fold, and learn its weights from the held-out entries."""
    if settings.options.local is False:
        data = data.with_sampling(Scattered())
    holes = data.holes if data.layout else folds.first.indices[:0]
    splits = map(folds.fold, range(folds.n_folds))
    runs = [_Run(data.training(fold.train), np.vstack([fold.indices, holes]), {}, {}) for fold in splits]
    held = folds.out_of_fold()
    truth = data.variables.standardize(held.values, held.indices)
    stack = Stack([], {}, {}, held, len(runs))
    blend = None
    for predictors in PREDICTORS if data.layout else PREDICTORS[:1]:
        context = Context(settings, search, stack.weights)
        layer = [each for each in predictors if each.applies(data, context) and is_on(each.name)]
        if not layer:
            continue
        tasks = [partial(run.extended, layer, blend, context._replace(fold=k)) for k, run in enumerate(runs)]
        tried = (settings.helpers(data.obs) if stack.layers else SERIAL).map(call, tasks)
        if stack.layers:
            layer = _useful(layer, tried, truth, held)
        if layer:
            runs = [run.only([*stack.fits, *(each.name for each in layer)]) for run in tried]
            blend = Blend.fit(_held_out(runs, held), truth, held.weights) if data.layout else None
            weights = dict(zip(runs[0].fits, blend.overall, strict=True)) if blend else {}
            stack = Stack([*stack.layers, (layer, blend)], weights, runs[0].fits, held, len(runs))
    mode = free_mode(data)
    if not stack.has_blend or search.train or mode is None:
        return _blend_or_model(stack, runs, search, settings)
    for_other_data = settings.helpers(data.obs).start(partial(_for_other_data, stack, runs, mode))
    stack = _blend_or_model(stack, runs, search, settings)
    return stack._replace(for_other_data=for_other_data()) if stack.has_blend else stack


def _held_out(runs: Sequence[_Run], held: OutOfFold) -> Candidates:
    parts = [run.candidates(len(held.values) // len(runs)) for run in runs]
    return parts[0]._replace(
        values=np.hstack([part.values for part in parts]),
        scales=np.hstack([part.scales for part in parts]),
        groupings=np.hstack([part.groupings for part in parts]),
    )


def _useful(layer: list[Predictor], runs: Sequence[_Run], truth: np.ndarray, held: OutOfFold) -> list[Predictor]:
    """The predictors of the runs' last layer that lower the error of a blend, or that alone can draw a gap's errors."""
    hints = runs[0].data.hints
    is_long = hints.long_mode is not None and not hints.is_shuffled
    least = (LEAST_GAIN_IF_LONG if is_long else LEAST_GAIN) + CHANCE_GAIN / len(truth)

    def error(predictions: dict[str, np.ndarray]) -> float:
        return overall_error(np.array([*predictions.values()]), truth, held.weights)

    kept = dict(zip(runs[0].fits, _held_out(runs, held).values, strict=True))
    for predictor in reversed(layer):
        rest = {name: values for name, values in kept.items() if name != predictor.name}
        drawing = [each for each in layer if each.draws_gaps and each.name in kept]
        is_needed_to_draw = drawing == [predictor] and runs[0].data.is_ordered and not is_long
        if not (predictor.is_kept or is_needed_to_draw) and error(kept) > (1 - least) * error(rest):
            kept = rest
    return [predictor for predictor in layer if predictor.name in kept]


def _blend_or_model(stack: Stack, runs: Sequence[_Run], search: Search, settings: Settings) -> Stack:
    """The stack with its held-out errors, cut down to its best model unless the blend is better."""
    held = stack.held
    data = runs[0].data
    models, blend = stack.layers[0]
    size = len(held.values) // len(runs)
    deviations = data.variables.deviations[data.variables.at(held.indices)]
    errors = [held.values - np.hstack([run.predictions[each.name].values[:size] for run in runs]) for each in models]
    best = int(np.argmin([np.linalg.norm(held.weighted(each) / deviations) for each in errors]))
    if blend is not None:
        truth = data.variables.standardize(held.values, held.indices)
        blended, scales = cross_fitted(_held_out(runs, held), truth, held.weights, held.blocks) * deviations
        is_table = isinstance(data.sampling, Records) and bool(data.variables.modes)
        is_better = improves_typically(
            held.weighted(blended) / deviations, held.weighted(errors[best]) / deviations, LEAST_IMPROVEMENT
        )
        if is_better or settings.options.local or is_table or not (search.has_plateau or search.train):
            fill = runs[0].filled(stack.layers[-1][1] or blend)
            return stack._replace(held=held._replace(errors=blended, scales=scales), fill=fill)
    kept = [models[k] for k in sorted({0, best})]  # the first, CP, is `Fit.model` in any case
    weights = {models[best].name: 1.0}
    return Stack([(kept, None)], weights, stack.fits, held._replace(errors=errors[best]), stack.folds)


def _for_other_data(stack: Stack, runs: Sequence[_Run], mode: int) -> tuple[list[Blend], OutOfFold]:
    """Each layer's weights, and their errors, with the cruder low-rank fit that other data gets."""
    held = stack.held
    size = len(held.values) // len(runs)
    again = []
    for run in runs:
        fit = LowRankFit(RowModel.of(run.low_rank, run.data.obs, mode).solve(run.data.obs, SERIAL))
        solved = {LowRank.name: fit.predict(run.data, np.empty(0), run.cells[:size])}
        again.append(run._replace(data=run.data.along(mode), predictions=run.predictions | solved))
    candidates = _held_out(again, held)
    variables = runs[0].data.variables
    truth = variables.standardize(held.values, held.indices)
    counts = np.cumsum([len(layer) for layer, _ in stack.layers])
    blends = [Blend.fit(candidates._replace(values=candidates.values[:k]), truth, held.weights) for k in counts]
    deviations = variables.deviations[variables.at(held.indices)]
    errors, scales = cross_fitted(candidates, truth, held.weights, held.blocks) * deviations
    return blends, held._replace(errors=errors, scales=scales)


def predict_afresh(
    data: Prepared, stack: Stack, search: Search, settings: Settings, train: Observations, cells: np.ndarray, turn: int
) -> Prediction:
    """As in one more fold, which trains on these entries."""
    data = data.training(train) if stack.has_blend else data.training(train).with_sampling(Scattered())
    run = _Run(data, np.vstack([cells, data.holes]) if stack.has_blend else cells, {}, {})
    settings = settings._replace(rng=settings.stream("afresh", turn), report=ignore)
    resumed = stack.fits if len(train) > SETTLING_ENTRIES else {}
    context = Context(settings, search, stack.weights, fold=stack.folds + turn, first_fits=resumed)
    blend = None
    for layer, next_blend in stack.layers:
        run = run.extended(layer, blend, context)
        blend = next_blend
    if blend is None:
        return run.predictions[layer[-1].name]
    candidates = run.candidates(len(cells))
    at = data.variables.at(cells)
    deviations = data.variables.deviations[at]
    return Prediction(
        blend.predict(candidates) * deviations + data.variables.means[at], blend.scales(candidates) * deviations
    )


def refit(data: Prepared, stack: Stack, search: Search, settings: Settings) -> Estimate:
    """Fit the stack's predictors to all entries. A blend then predicts every cell."""
    shape = data.obs.shape
    if stack.has_blend:
        run = _Run(data, np.indices(shape, np.int32).reshape(len(shape), -1).T, {}, {})
    else:
        run = _Run(data.with_sampling(Scattered()), stack.held.indices[:0], {}, {})
    context = Context(settings, search, stack.weights, first_fits=stack.fits)
    early = [predictor for layer, _ in stack.layers for predictor in layer if predictor.resumes]
    begin = settings.helpers(data.obs).start
    begun = {each.name: begin(partial(run.outcome, each, context._replace(start=stack.fill))) for each in early}
    blend = None
    for layer, next_blend in stack.layers:
        run = run.extended(layer, blend, context, begun)
        blend = next_blend
    estimate = Estimate(
        data,
        run.low_rank,
        stack.held,
        search.is_exact,
        fold_model=search.fit.model,
        informed_modes=run.low_rank.spec.smooth,
        ensemble=_ensemble(stack, run, search, settings),
    )
    if blend is not None:
        candidates = run.candidates()
        deviations = data.variables.spread_over(data.variables.deviations)
        values = blend.predict(candidates).reshape(shape) * deviations + data.variables.spread_over(
            data.variables.means
        )
        scales = blend.scales(candidates).reshape(shape) * deviations
        return replace(estimate, values=values * data.unit, scales=scales, is_blend=True)
    train = run.fits.get(Train.name)
    if search.train and isinstance(train, TrainFit):
        smooth = tuple(train.fit.smooth)
        return replace(estimate, train=train.fit.train, fold_model=search.train.train, informed_modes=smooth)
    return estimate


def _ensemble(stack: Stack, run: _Run, search: Search, settings: Settings) -> Ensemble | None:
    """From the fits to all entries. None if no mode can change its length, or if a train predicts."""
    data = run.data
    mode = free_mode(data)
    if mode is None or Train.name in run.fits or isinstance(data.obs, Distributed):
        return None
    rows = RowModel.of(run.low_rank, data.obs, mode)
    structure = Structure(data.variables, Scattered(), data.channels)
    if stack.for_other_data is None:
        if mode in rows.spec.scaler.modes:
            return None
        return Ensemble(rows, data.unit, structure, stack.held, search.is_exact, (), np.empty(0))
    blends, held = stack.for_other_data
    layers = []
    for (layer, _), blend in zip(stack.layers, blends, strict=True):
        others = (each for each in layer if each.name != LowRank.name)
        fits = {each.name: each.parameters(run.fits[each.name], data.along(mode)) for each in others}
        layers.append(Layer(fits, blend))
    sampling = data.sampling
    if settings.options.robust is not False:
        sampling = sampling.with_outlier_test(data.obs, data.variables)
    structure = replace(structure, sampling=sampling)
    return Ensemble(rows, data.unit, structure, held, search.is_exact, tuple(layers), data.profile)
