"""Stacked generalization: predict held-out entries with every predictor, blend them, and refit on all entries."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tc.auto.blend import Blend, Candidates, cross_fitted, overall_error
from tc.auto.filler import Filler, Layer, free_mode
from tc.auto.options import Settings
from tc.auto.predictors import PREDICTORS
from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.auto.predictors.low_rank import LowRank, LowRankFit
from tc.auto.predictors.rows import RowModel
from tc.auto.predictors.train import Train
from tc.auto.search import Search
from tc.kernels.threads import SERIAL
from tc.observations.parts import Distributed
from tc.prepare.bounds import plausible_range
from tc.prepare.prepared import Prepared
from tc.solvers.cp.problem import Stage
from tc.solvers.switches import is_on
from tc.validate.comparison import improves_typically
from tc.validate.folds import Folds, OutOfFold

LEAST_IMPROVEMENT = 0.01  # a blend is stored as a dense array, so it must gain this share over the best model
LEAST_GAIN = 0.002  # of the blend's error: less would not repay a predictor's last fit
LEAST_GAIN_IF_LONG = 0.01  # on a sample, since the predictor then runs on every window of the whole
CHANCE_GAIN = 2.0  # over the held-out entries: one more weight gains a quarter of this by chance


class Stack(NamedTuple):
    layers: list[tuple[list[Predictor], Blend | None]]  # each with the blend of it and all before it, if any
    weights: dict[str, float]  # overall, by name
    fits: dict[str, Fitted]  # to the first fold, or after `refit` to all entries
    held: OutOfFold
    fill: np.ndarray = np.empty(0)  # the first fold's series, filled by the blend
    for_other_data: tuple[list[Blend], OutOfFold] | None = None  # if there is a blend
    blend: Prediction | None = None  # after `refit`: of every cell, as dense arrays
    filler: Filler | None = None  # after `refit`


class _Run(NamedTuple):
    """The predictors that have been fitted to one set of entries, by name."""

    data: Prepared
    cells: np.ndarray  # (k, d) that they predict. In a fold, the held-out ones come first
    fits: dict[str, Fitted]
    predictions: dict[str, Prediction]

    def candidates(self, count: int | None = None) -> Candidates:
        return Candidates.of(self.data, self.cells[:count], self.predictions.values())

    def only(self, names: Sequence[str]) -> "_Run":
        return self._replace(fits={k: self.fits[k] for k in names}, predictions={k: self.predictions[k] for k in names})

    def filled(self, blend: Blend) -> np.ndarray:
        return self.data.filled(self.cells, blend.predict(self.candidates()))

    def extended(self, layer: list[Predictor], blend: Blend | None, context: Context) -> Stage["_Run"]:
        """With one more layer, whose predictors work side by side. They start from the `blend` of the earlier ones."""
        data, settings, fits = self.data, context.settings, {}
        if blend is not None:
            context = context._replace(start=self.filled(blend))
        begun = settings.pool.map(lambda each: each.fit(data, context, settings.stream(each.name, context.fold)), layer)
        for predictor, fit in zip(layer, begun, strict=True):
            fits[predictor.name] = (yield from fit) if isinstance(fit, Generator) else fit
        predictions = settings.pool.map(lambda fit: fit.predict(data, context.start, self.cells), list(fits.values()))
        return _Run(data, self.cells, self.fits | fits, self.predictions | dict(zip(fits, predictions, strict=True)))


def _held_out(runs: Sequence[_Run], held: OutOfFold) -> Candidates:
    parts = [run.candidates(len(held.values) // len(runs)) for run in runs]
    values, scales, groupings = (np.hstack([part[k] for part in parts]) for k in range(3))
    return parts[0]._replace(values=values, scales=scales, groupings=groupings)


def _blend_or_model(stack: Stack, runs: Sequence[_Run], search: Search, settings: Settings) -> Stack:
    """The stack with its held-out errors, cut down to its best model unless the blend is better."""
    held, (models, blend), variables = stack.held, stack.layers[0], runs[0].data.variables
    size, deviations = len(held.values) // len(runs), variables.deviations[variables.at(held.indices)]
    errors = [held.values - np.hstack([run.predictions[each.name].values[:size] for run in runs]) for each in models]
    best = int(np.argmin([np.linalg.norm(each / deviations) for each in errors]))
    if blend is not None:
        truth = variables.standardize(held.values, held.indices)
        blended, scales = cross_fitted(_held_out(runs, held), truth, held.weights, held.blocks) * deviations
        is_table = runs[0].data.are_records and bool(variables.modes)
        is_better = improves_typically(blended / deviations, errors[best] / deviations, LEAST_IMPROVEMENT)
        if is_better or settings.options.local or is_table or not (search.has_plateau or search.train):
            return stack._replace(
                held=held._replace(errors=blended, scales=scales),
                fill=runs[0].filled(stack.layers[-1][1] or blend),
            )
    kept = [models[k] for k in sorted({0, best})]  # the first, CP, is `Fit.model` in any case
    return Stack([(kept, None)], {models[best].name: 1.0}, stack.fits, held._replace(errors=errors[best]))


def _useful(layer: list[Predictor], runs: Sequence[_Run], truth: np.ndarray, held: OutOfFold) -> list[Predictor]:
    """The predictors of the runs' last layer that lower the error of a blend."""
    is_long = runs[0].data.long_mode is not None and not runs[0].data.is_shuffled
    least = (LEAST_GAIN_IF_LONG if is_long else LEAST_GAIN) + CHANCE_GAIN / len(truth)
    values = dict(zip(runs[0].fits, _held_out(runs, held).values, strict=True))
    for each in (each for each in reversed(layer) if not each.is_kept):
        rest = {name: row for name, row in values.items() if name != each.name}
        with_it, without = (overall_error(np.array([*some.values()]), truth, held.weights) for some in (values, rest))
        values = rest if with_it > (1 - least) * without else values
    return [each for each in layer if each.name in values]


def _row_model(run: _Run, mode: int) -> RowModel:
    low_rank = run.fits[LowRank.name]
    assert isinstance(low_rank, LowRankFit)
    return RowModel.of(low_rank.fit, run.data.obs, mode)


def _for_other_data(stack: Stack, runs: Sequence[_Run], mode: int) -> tuple[list[Blend], OutOfFold]:
    """Each layer's weights, and their errors, with the cruder low-rank fit that other data gets."""
    held, variables, again = stack.held, runs[0].data.variables, []
    for run in runs:
        fit = LowRankFit(_row_model(run, mode).solve(run.data.obs, SERIAL))
        solved = {LowRank.name: fit.predict(run.data, np.empty(0), run.cells[: len(held.values) // len(runs)])}
        again.append(run._replace(data=run.data.along(mode), predictions=run.predictions | solved))
    candidates, truth = _held_out(again, held), variables.standardize(held.values, held.indices)
    counts = np.cumsum([len(layer) for layer, _ in stack.layers])
    blends = [Blend.fit(candidates._replace(values=candidates.values[:k]), truth, held.weights) for k in counts]
    deviations = variables.deviations[variables.at(held.indices)]
    errors, scales = cross_fitted(candidates, truth, held.weights, held.blocks) * deviations
    return blends, held._replace(errors=errors, scales=scales)


def _filler(stack: Stack, run: _Run, is_exact: bool) -> Filler | None:
    """From the fits to all entries. None if no mode can change its length, or if a train predicts."""
    data, mode = run.data, free_mode(run.data)
    if mode is None or Train.name in run.fits or isinstance(data.obs, Distributed):
        return None
    filler = Filler(_row_model(run, mode), data.unit, data.variables, stack.held, is_exact, channels=data.channels)
    if stack.for_other_data is None:
        return None if mode in filler.rows.spec.scaler.modes else filler
    (blends, held), layers = stack.for_other_data, []
    for (layer, _), blend in zip(stack.layers, blends, strict=True):
        own = (each for each in layer if each.name != LowRank.name)
        layers.append(Layer({each.name: each.carried(run.fits[each.name], data.along(mode)) for each in own}, blend))
    return filler._replace(held=held, layout=data.layout, layers=tuple(layers), profile=data.profile)


def cross_validate(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Stage[Stack]:
    """Fit each layer of predictors to every fold, and learn its weights from the held-out entries."""
    data = replace(data, layout=None) if settings.options.local is False else data
    holes = data.holes if data.layout else folds.first.indices[:0]
    splits = map(folds.fold, range(folds.n_folds))
    runs = [_Run(data.training(fold.train), np.vstack([fold.indices, holes]), {}, {}) for fold in splits]
    held = folds.out_of_fold(np.zeros(len(folds.first.values) * len(runs)))
    stack, blend, truth = Stack([], {}, {}, held), None, data.variables.standardize(held.values, held.indices)
    for predictors in PREDICTORS if data.layout else PREDICTORS[:1]:
        context, tried = Context(settings, search, stack.weights), []
        if not (layer := [each for each in predictors if each.applies(data, context) and is_on(each.name)]):
            continue
        for number, run in enumerate(runs):
            tried.append((yield from run.extended(layer, blend, context._replace(fold=number))))
        if layer := _useful(layer, tried, truth, held) if stack.layers else layer:
            runs = [run.only([*stack.fits, *(each.name for each in layer)]) for run in tried]
            blend = Blend.fit(_held_out(runs, held), truth, held.weights) if data.layout else None
            weights = dict(zip(runs[0].fits, blend.overall, strict=True)) if blend else {}
            stack = Stack([*stack.layers, (layer, blend)], weights, runs[0].fits, held)
    stack = _blend_or_model(stack, runs, search, settings)
    if stack.layers[0][1] and not search.train and (mode := free_mode(data)) is not None:
        return stack._replace(for_other_data=_for_other_data(stack, runs, mode))
    return stack


def refit(data: Prepared, stack: Stack, search: Search, settings: Settings) -> Stage[Stack]:
    """Fit the stack's predictors to all entries. A blend then predicts every cell."""
    data, shape, blend = data if stack.layers[0][1] else replace(data, layout=None), data.obs.shape, None
    cells = np.indices(shape, np.int32).reshape(len(shape), -1).T if data.layout else stack.held.indices[:0]
    run, context = (
        _Run(data, cells, {}, {}),
        Context(settings, search, stack.weights, first_fits=stack.fits, first_fill=stack.fill),
    )
    for layer, next_blend in stack.layers:
        run, blend = (yield from run.extended(layer, blend, context)), next_blend
    filler = _filler(stack, run, search.is_exact)
    if filler and data.are_records and data.variables.modes and settings.options.robust is not False:
        filler = filler._replace(plausible=plausible_range(data.obs, data.variables))
    stack = stack._replace(fits=run.fits, filler=filler)
    if blend is None:
        return stack
    candidates, at = run.candidates(), data.variables.at(cells).reshape(shape)
    values, scales = (
        of(candidates).reshape(shape) * data.variables.deviations[at] for of in (blend.predict, blend.scales)
    )
    return stack._replace(blend=Prediction(values + data.variables.means[at], scales))
