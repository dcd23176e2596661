"""The end of the pipeline: the fit on all entries, with its bounds, intervals, error estimate and warnings."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tc.auto.cp_fit import CPFit, CPSpec
from tc.auto.filler import Filler
from tc.auto.options import POWERS, Options, Settings
from tc.auto.predictors.base import Prediction
from tc.auto.predictors.low_rank import LowRank, LowRankFit
from tc.auto.predictors.train import Train, TrainFit
from tc.auto.search import Search
from tc.auto.stacking import Stack
from tc.kernels.khatri_rao import Factors
from tc.limits import ORDERS
from tc.models import CP, TT, Model, normalized, scaled
from tc.models.cp import dense
from tc.models.extras import Extras
from tc.models.uncertainty import Uncertainty
from tc.observations import slice_counts
from tc.prepare.bounds import natural_bounds, with_constant_series
from tc.prepare.layout import interpolated
from tc.prepare.prepared import Prepared
from tc.prepare.scaler import Scaler
from tc.prepare.statistics import are_counts
from tc.prepare.variables import Variables
from tc.solvers.cp.gibbs import smooth_modes
from tc.solvers.driver import Outcome, Task, cp_parameters
from tc.solvers.switches import is_on
from tc.validate.assessment import assess, disagreement, extrapolation_warnings, variable_scores
from tc.validate.calibration import calibrate, noise_model
from tc.validate.folds import Folds, OutOfFold


class Result(NamedTuple):
    data: Prepared
    fit: CPFit  # the low-rank part
    held: OutOfFold
    is_exact: bool = False
    fold_model: Model | None = None  # the model that predicts, as fitted without the first fold
    blend: Prediction | None = None  # of every cell, as dense arrays
    train: TT | None = None  # if it predicts in the place of `fit`
    smooth: tuple[int, ...] = ()  # the modes along which the model that predicts is smooth
    filler: Filler | None = None

    @classmethod
    def of(cls, data: Prepared, stack: Stack, search: Search) -> "Result":
        """From a stack that has been fitted to all entries."""
        fit, train = stack.fits[LowRank.name], None if stack.blend else stack.fits.get(Train.name)
        assert isinstance(fit, LowRankFit)
        result = cls(
            data, fit.fit, stack.held, search.is_exact, search.fit.model, stack.blend, None, fit.fit.spec.smooth
        )
        if search.train and isinstance(train, TrainFit):
            return result._replace(fold_model=search.train.train, train=train.fit.train, smooth=tuple(train.fit.smooth))
        return result._replace(filler=stack.filler)


class Checkpoint(NamedTuple):
    data: Prepared
    held: Folds | OutOfFold  # the entries that sweeps have not seen, or the errors from before they saw them all

    def result(self, model: CP, train: TT | None) -> Result:
        """The result if the sweeps are stopped at this model. A train predicts in its place."""
        model, held = normalized([model.factors[0] * model.weights, *model.factors[1:]], model.power), self.held
        fit = CPFit(CPSpec(Scaler(model.power)), model, Factors.of(model.factors))
        data = replace(self.data, variables=Variables.of(self.data.obs, []), layout=None)
        if isinstance(held, Folds):
            held = held.out_of_fold(held.first.values - (train or model).predict(held.first.indices))
        return Result(data, fit, held, train=train)


def _bounds(result: Result, options: Options) -> np.ndarray:
    if options.bounds is None and not result.is_exact and is_on("bounds"):
        return natural_bounds(result.data.given, result.data.variables)
    low, high = options.bounds if isinstance(options.bounds, tuple) else (None, None)
    ends = [[-np.inf if low is None else low], [np.inf if high is None else high]]
    return np.repeat(ends, len(result.data.variables.counts), axis=1)


def _dense_values(result: Result, options: Options) -> np.ndarray:
    """Every cell's prediction in the caller's units, where that is not the model's own. Otherwise an empty array."""
    data, obs, is_checked = result.data, result.data.obs, len(result.held.values) > 0
    if result.blend:
        values = result.blend.values * data.unit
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
        smooth=list(spec.smooth),
        scale=result.data.variables.modes,
        local=result.blend is not None,
        robust=bool(result.data.outliers),
        bounds=False if result.is_exact else None,
        loss=spec.loss,
    )
    return {name: list(x) if isinstance(x, tuple) else x for name, x in (made._asdict() | options.given).items()}


def outcome_of(result: Result, task: Task, residual: float, settings: Settings) -> Outcome:
    """The result in the units of the `task`, which still has the entries that were set aside."""
    data, fit, held, is_exact, fold_model, blend, train, smooth, filler = result
    obs, unit, layout, bounds = data.obs, data.unit, data.layout, _bounds(result, settings.options)
    clipped = np.clip(held.predictions, *bounds[:, data.variables.at(held.indices)] / unit)
    held, model = held._replace(errors=held.values - clipped), train or fit.model
    fold_model = None if is_exact or blend or not len(held.values) else fold_model

    # With priors or offsets, one entry determines a slice. With smoothness, its neighbours do.
    needed = 1 if fit.spec.is_sampled or blend or train or fit.spec.scaler.added_rank else fit.rank
    needs = {mode: needed for mode in range(obs.order) if mode not in (*smooth, *(data.axes.ordered if blend else ()))}
    if blend and blend.scales is not None:
        errors = Uncertainty(cells=blend.scales.astype(np.float32, copy=False))
    elif fit.spec.loss == "poisson" and not is_exact and are_counts(data.given.values):
        errors = Uncertainty(are_counts=np.array(True))
    else:
        errors = noise_model(data, fold_model or model, fit.rank, needs, is_noisy=fold_model is not None)
    # Held-out entries are few, and can miss a model that is far off in a corner. Two fits can be compared anywhere.
    estimate, warnings = assess(data, held, disagreement(obs, model, fold_model, settings.rng) if fold_model else 0)
    if blend and data.is_series:
        warnings += extrapolation_warnings(task.obs, data.axes)

    shown = fit.model if obs.order in ORDERS else model  # at these orders, `Fit.model` is promised to be CP
    extras = Extras(
        modes=np.array(data.variables.modes, int),
        local=_dense_values(result, settings.options),
        ordered=np.array(layout.ordered if layout else (), int),
        main=np.array(layout.main if layout else (), int),
        bounds=bounds,
        scores=variable_scores(data.variables, held) * [1, 1, unit, unit, unit],
        outliers=np.unique(np.vstack([np.empty((0, obs.order), np.intp), *data.outliers]), axis=0),
        train=scaled(train, unit) if train and shown is fit.model else None,
    )
    return Outcome(
        scaled(shown, unit / task.unit),
        residual,
        fit.rank if shown is fit.model else shown.rank,
        0 if blend or train else cp_parameters(obs.shape, needed),
        needs,
        [*data.warnings, *warnings],
        _choices(result, settings.options),
        calibrate(errors, model, held, unit).scaled(unit / task.unit),
        estimate,
        extras,
        filler,
    )
