"""Stacked generalization: predict held-out entries with every predictor, blend them, and refit on all entries."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tc.auto.blend import Blend, Candidates, cross_fitted
from tc.auto.options import Settings
from tc.auto.predictors import PREDICTORS
from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.auto.search import Search
from tc.prepare.prepared import Prepared
from tc.solvers.cp.problem import Stage
from tc.solvers.switches import is_on
from tc.validate.comparison import improves_typically
from tc.validate.folds import Folds, OutOfFold

LEAST_IMPROVEMENT = 0.01  # a blend is stored as a dense array, so it must gain this share over the best model


class Stack(NamedTuple):
    layers: list[tuple[list[Predictor], Blend | None]]  # each with the blend of it and all before it, if any
    weights: dict[str, float]  # overall, by name
    fits: dict[str, Fitted]  # to the first fold, or after `refit` to all entries
    held: OutOfFold
    fill: np.ndarray = np.empty(0)  # the first fold's series, filled by the blend
    blend: Prediction | None = None  # after `refit`: of every cell, as dense arrays


class _Run(NamedTuple):
    """The predictors that have been fitted to one set of entries, by name."""

    data: Prepared
    cells: np.ndarray  # (k, d) that they predict. In a fold, the held-out ones come first
    fits: dict[str, Fitted]
    predictions: dict[str, Prediction]

    def candidates(self, count: int | None = None) -> Candidates:
        return Candidates.of(self.data, self.cells[:count], self.predictions.values())

    def filled(self, blend: Blend) -> np.ndarray:
        guesses = np.zeros(self.data.series.shape)
        guesses.flat[self.data.axes.positions(self.cells)] = blend.predict(self.candidates())
        return np.where(np.isnan(self.data.series), guesses, self.data.series)

    def extended(self, layer: list[Predictor], blend: Blend | None, context: Context) -> Stage["_Run"]:
        """With one more layer, whose predictors work side by side. They start from the `blend` of the earlier ones."""
        data, settings, fits = self.data, context.settings, {}
        if blend is not None:
            context = context._replace(fill=self.filled(blend), earlier=self.fits)
        begun = settings.pool.map(lambda each: each.fit(data, context, settings.stream(each.name, context.fold)), layer)
        for predictor, fit in zip(layer, begun, strict=True):
            fits[predictor.name] = (yield from fit) if isinstance(fit, Generator) else fit
        predictions = settings.pool.map(lambda fit: fit.predict(data, context, self.cells), list(fits.values()))
        return _Run(data, self.cells, self.fits | fits, self.predictions | dict(zip(fits, predictions, strict=True)))


def _held_out(runs: Sequence[_Run], held: OutOfFold) -> Candidates:
    values, scales, groupings, sizes = zip(
        *(run.candidates(len(held.values) // len(runs)) for run in runs), strict=True
    )
    return Candidates(np.hstack(values), np.hstack(scales), np.hstack(groupings), sizes[0])


def _blend_or_model(stack: Stack, runs: Sequence[_Run], search: Search, settings: Settings) -> Stack:
    """The stack with its held-out errors, cut down to its best model unless the blend is better."""
    held, (models, blend), variables = stack.held, stack.layers[0], runs[0].data.variables
    size, deviations = len(held.values) // len(runs), variables.deviations[variables.at(held.indices)]
    errors = [held.values - np.hstack([run.predictions[each.name].values[:size] for run in runs]) for each in models]
    best = int(np.argmin([np.linalg.norm(each / deviations) for each in errors]))
    if blend is not None:
        truth = variables.standardize(held.values, held.indices)
        blended, scales = cross_fitted(_held_out(runs, held), truth, held.weights, held.blocks) * deviations
        is_better = improves_typically(blended / deviations, errors[best] / deviations, LEAST_IMPROVEMENT)
        if is_better or settings.options.local or not (search.has_plateau or search.train):
            return stack._replace(
                held=held._replace(errors=blended, scales=scales), fill=runs[0].filled(stack.layers[-1][1] or blend)
            )
    kept = [models[k] for k in sorted({0, best})]  # the first, CP, is `Fit.model` in any case
    return Stack([(kept, None)], {models[best].name: 1.0}, stack.fits, held._replace(errors=errors[best]))


def cross_validate(data: Prepared, folds: Folds, search: Search, settings: Settings) -> Stage[Stack]:
    """Fit each layer of predictors to every fold, and learn its weights from the held-out entries."""
    data = replace(data, layout=None) if settings.options.local is False else data
    holes = np.argwhere(np.isnan(data.standardized())) if data.layout else folds.first.indices[:0]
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
        new = Blend.fit(_held_out(tried, held), truth, held.weights) if data.layout else None
        weights = dict(zip(tried[0].fits, new.overall, strict=True)) if new else {}
        if all(weights.get(each.name, 1) >= each.least_weight for each in layer):
            runs, blend, stack = tried, new, Stack([*stack.layers, (layer, new)], weights, tried[0].fits, held)
    return _blend_or_model(stack, runs, search, settings)


def refit(data: Prepared, stack: Stack, search: Search, settings: Settings) -> Stage[Stack]:
    """Fit the stack's predictors to all entries. A blend then predicts every cell."""
    data, shape, blend = data if stack.layers[0][1] else replace(data, layout=None), data.obs.shape, None
    cells = np.indices(shape, np.int32).reshape(len(shape), -1).T if data.layout else stack.held.indices[:0]
    run, context = (
        _Run(data, cells, {}, {}),
        Context(settings, search, stack.weights, first_fold=stack.fits, first_fill=stack.fill),
    )
    for layer, next_blend in stack.layers:
        run, blend = (yield from run.extended(layer, blend, context)), next_blend
    if blend is None:
        return stack._replace(fits=run.fits)
    candidates, at = run.candidates(), data.variables.at(cells).reshape(shape)
    values, scales = (
        of(candidates).reshape(shape) * data.variables.deviations[at] for of in (blend.predict, blend.scales)
    )
    return stack._replace(fits=run.fits, blend=Prediction(values + data.variables.means[at], scales))
