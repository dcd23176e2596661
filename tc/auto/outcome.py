"""From a result to what a fit shows: its bounds, intervals, error estimate, scores and warnings."""

from dataclasses import replace
from typing import Any

import numpy as np

from tc.auto.options import POWERS, Options, Settings
from tc.auto.predictors.base import Prediction
from tc.auto.result import Posterior, Result
from tc.limits import ORDERS
from tc.models import Model, scaled
from tc.models.cp import dense
from tc.models.extras import Extras
from tc.models.uncertainty import LEAST_RESIDUAL, Uncertainty
from tc.observations import slice_counts
from tc.prepare.bounds import natural_bounds, with_constant_series
from tc.prepare.coding import Coding
from tc.prepare.kinds.base import Kind
from tc.prepare.layout import interpolated
from tc.prepare.statistics import are_counts
from tc.solvers.cp.gibbs import smooth_modes
from tc.solvers.driver import Outcome, Task, cp_parameters
from tc.solvers.switches import is_on
from tc.validate.assessment import assess, category_scores, disagreement, extrapolation_warnings, variable_scores
from tc.validate.calibration import calibrate, noise_model, variable_factors
from tc.validate.folds import OutOfFold


def bounds_of(result: Result, options: Options, coding: Coding | None) -> np.ndarray:
    """(2, variables). Angles and categories have none."""
    given, variables = result.data.given, result.data.variables
    low, high = options.bounds if isinstance(options.bounds, tuple) else (None, None)
    bounds = np.repeat(
        [[-np.inf if low is None else low], [np.inf if high is None else high]], len(variables.counts), 1
    )
    if options.bounds is None and result.earlier_bounds is not None:
        bounds = result.earlier_bounds
    elif options.bounds is None and not result.is_exact and is_on("bounds"):
        bounds = natural_bounds(given, variables)
    if coding is None or coding.is_plain:
        return bounds
    bounds, sizes = bounds.copy(), variables.spread_over(bounds[0]).shape
    owners = coding.variables_at(np.indices(sizes).reshape(len(sizes), -1).T)
    for part in coding.own_parts:
        own = np.isin(owners, part.variables)
        bounds[:, own] = part.kind.bounds(bounds[:, own])
    return bounds


def _dense_values(result: Result, options: Options) -> np.ndarray:
    """Every cell's prediction in the caller's units, where that is not the model's own. Otherwise an empty array."""
    data, obs, is_checked = result.data, result.data.obs, len(result.held.values) > 0
    if result.blend:
        values = result.decoded.values if result.decoded else result.blend.values * data.unit
        return values if options.bounds is False else with_constant_series(values, data.given, data.axes)
    if options.local is False or result.train or not data.fits_dense or (is_checked and not result.is_exact):
        return np.empty(0)
    # A model says nothing of an empty slice, so those are interpolated: along ordered modes, if the entries can tell.
    modes = [mode for mode in range(obs.order) if not slice_counts(obs, mode).all()]
    if modes and is_checked:
        modes = sorted(
            {*modes} & {*(options.smooth or smooth_modes(result.fit.factors, obs)), obs.labels and obs.labels.time}
        )
    values = dense(result.fit.model) if modes else np.empty(0)
    for mode in modes:
        series = np.where(slice_counts(obs, mode) > 0, np.moveaxis(values, mode, -1), np.nan)
        values = np.moveaxis(interpolated(series), -1, mode)
    return values * data.unit


def _choices(result: Result, options: Options) -> dict[str, Any]:
    spec = result.fit.spec
    made = Options(
        transform=next(name for name, power in POWERS.items() if power == spec.scaler.power),
        shrinkage=spec.shrinkage,
        average=spec.average,
        smooth=[mode for mode in spec.smooth if mode < result.data.obs.order],
        scale=result.data.variables.modes,
        local=result.blend is not None and result.is_blended,
        robust=bool(result.data.outliers),
        bounds=False if result.is_exact else None,
        loss=spec.loss,
    )
    chosen = {name: list(x) if isinstance(x, tuple) else x for name, x in (made._asdict() | options.given).items()}
    return {name: value for name, value in chosen.items() if name not in ("kinds", "relations")}


def _needs(result: Result) -> dict[int, int]:
    """By mode, the entries that determine a slice: one with priors or offsets, and none where others inform it."""
    fit, ordered = result.fit, result.data.axes.ordered if result.blend else ()
    needed = 1 if fit.spec.is_sampled or result.blend or result.train or fit.spec.scaler.added_rank else fit.rank
    informed = (*result.smooth, *ordered, *(result.decoded.informed if result.decoded else ()))
    return {mode: needed for mode in range(result.data.obs.order) if mode not in informed}


def _fold_model(result: Result) -> Model | None:
    return None if result.is_exact or result.blend or not len(result.held.values) else result.fold_model


def _model_errors(result: Result) -> Uncertainty:
    """Of a model that predicts alone."""
    data, fit, fold_model = result.data, result.fit, _fold_model(result)
    if fit.spec.loss == "poisson" and not result.is_exact and are_counts(data.given.values):
        return Uncertainty(are_counts=np.array(True))
    return noise_model(data, fold_model or result.train or fit.model, fit.rank, _needs(result), fold_model is not None)


def with_dense_predictions(result: Result) -> Result:
    """With a model's predictions and their expected errors in the place of a blend's, if there is none."""
    if result.blend:
        return result
    model, shape, held = result.train or result.fit.model, result.data.obs.shape, result.held
    errors = replace(_model_errors(result), scores=np.ones(1))

    def scales(predictions: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.ptp(errors.interval(model, predictions, cells, 0.5), axis=0) / 2 + LEAST_RESIDUAL

    values = model.predict(cells := np.indices(shape, np.int32).reshape(len(shape), -1).T)
    blend = Prediction(values.reshape(shape), scales(values, cells).reshape(shape))
    held = held._replace(scales=scales(held.predictions, held.indices))
    return result._replace(blend=blend, held=held, is_blended=False, train=None)


def _uncertainties(result: Result, held: OutOfFold) -> tuple[Uncertainty, Uncertainty, OutOfFold]:
    """The intervals; the expected errors before the relations were enforced; and the held-out numbers with theirs."""
    data, decoded, model = result.data, result.decoded, result.train or result.fit.model
    if not result.blend:
        return (calibrated := calibrate(_model_errors(result), model, held, data.unit)), calibrated, held
    assert held.scales is not None
    assert result.blend.scales is not None
    factors = variable_factors(data.variables, held)
    held = held._replace(scales=held.scales * factors[data.variables.at(held.indices)])
    factors, tensors = data.variables.spread_over(factors), [result.blend.scales]
    if decoded:  # a discrete variable keeps its probabilities
        factors = np.where(decoded.coding.along(_is_discrete, data.obs.order), 1, factors / data.unit)
        tensors = [decoded.scales, decoded.scales_before]
    found = [Uncertainty(cells=np.multiply(each, factors, out=np.empty(each.shape, np.float32))) for each in tensors]
    return calibrate(found[0], model, held, data.unit), found[-1], held


def _is_discrete(kind: Kind) -> bool:
    return kind.is_discrete


def _scores(result: Result, held: OutOfFold, is_discrete: np.ndarray) -> np.ndarray:
    variables, unit = result.data.variables, result.data.unit
    scores = variable_scores(variables, held.take(~is_discrete)) * [1, 1, unit, unit, unit]
    if not (result.decoded and result.decoded.coding.flags(_is_discrete).any()):
        return scores
    levels = held.take(is_discrete)._replace(scales=None)
    own, coding = variable_scores(variables, levels) * [1, 1, unit, unit, unit], result.decoded.coding
    is_text = np.isin(coding.variables_at(levels.indices), list(coding.labels))
    own[variables.at(levels.indices[is_text]), 2:] = np.nan
    return np.hstack([np.where(own[:, 1:2] > 0, own, scores), category_scores(variables, levels)])


def outcome_of(result: Result, task: Task, residual: float, settings: Settings) -> Outcome:
    """The result in the units of the `task`, which still has the entries that were set aside."""
    (data, fit, held), blend, train, decoded = result[:3], result.blend, result.train, result.decoded
    obs, unit, layout, coding = data.obs, data.unit, data.layout, decoded.coding if decoded else None
    bounds = bounds_of(result, settings.options, coding)
    is_discrete = (
        coding.flags(_is_discrete)[coding.variables_at(held.indices)] if coding else np.zeros(len(held.values), bool)
    )
    clipped = np.clip(held.predictions, *bounds[:, data.variables.at(held.indices)] / unit)
    held = held._replace(errors=np.where(is_discrete, held.errors, held.values - clipped))
    model, fold_model, numbers, needs = train or fit.model, _fold_model(result), held.take(~is_discrete), _needs(result)

    # Held-out entries are few, and can miss a model that is far off in a corner. Two fits can be compared anywhere.
    estimate, warnings = assess(data, numbers, disagreement(obs, model, fold_model, settings.rng) if fold_model else 0)
    if is_discrete.any() and is_discrete.all():
        estimate, warnings = float(np.mean(held.errors != 0)), []
    if blend and data.is_series and not data.are_records:
        warnings += extrapolation_warnings(task.obs, data.axes)

    shown = fit.model if obs.order in ORDERS else model  # at these orders, `Fit.model` is promised to be CP
    extras = Extras(
        modes=np.array(data.variables.modes, int),
        local=_dense_values(result, settings.options),
        ordered=np.array(layout.ordered if layout else (), int),
        main=np.array(layout.main if layout else (), int),
        bounds=bounds,
        scores=_scores(result, held, is_discrete),
        outliers=np.unique(np.vstack([np.empty((0, obs.order), np.intp), *data.outliers]), axis=0),
        train=scaled(train, unit) if train and shown is fit.model else None,
    )
    uncertainty, before, numbers = _uncertainties(result, numbers)
    pending, of_channels = (decoded.pending, decoded.unit) if decoded else ([], unit)
    return Outcome(
        scaled(shown, unit / task.unit),
        residual,
        fit.rank if shown is fit.model else shown.rank,
        0 if blend or train else cp_parameters(obs.shape, max(needs.values(), default=1)),
        needs,
        [*data.warnings, *warnings],
        _choices(result, settings.options),
        uncertainty.scaled(unit / task.unit),
        estimate,
        extras,
        result.filler,
        coding,
        Posterior(fit.spec, fit.factors, of_channels, before.scaled(unit), numbers, pending, result.is_exact),
    )
