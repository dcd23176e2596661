"""The last step: from an estimate to an `Imputation`, with its intervals, its scores and its warnings."""

import math
from typing import Any

import numpy as np

from tc.core.driver import Outcome, cp_parameters
from tc.core.holdout.folds import OutOfFold
from tc.core.limits import ORDERS
from tc.core.models import scaled
from tc.core.models.cp import dense
from tc.core.models.uncertainty import Uncertainty
from tc.core.observations import Observations, side_of, slice_counts
from tc.core.solvers.cp.gibbs import smooth_modes
from tc.impute.options import NEARLY_EXACT, POWERS, Options, Settings
from tc.impute.output.assessment import assess, category_scores, disagreement, variable_scores
from tc.impute.output.bounds import with_constant_series
from tc.impute.output.calibration import calibrate, variable_factors
from tc.impute.output.decoding import Decoding
from tc.impute.output.draws.sampler import Sampler
from tc.impute.output.imputation import Imputation
from tc.impute.output.monotone import with_monotone_series
from tc.impute.prepare.coding import Coding
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.layout import interpolated
from tc.impute.prepare.structure.series import Series
from tc.impute.stacking.estimate import Estimate
from tc.impute.stacking.single_model import model_uncertainty


def finish(
    estimate: Estimate, decoding: Decoding | None, bounds: np.ndarray, obs: Observations, settings: Settings
) -> tuple[Outcome, Imputation]:
    """`obs` has all entries, those that were set aside too."""
    data = estimate.data
    coding = decoding.coding if decoding else None
    held, is_discrete = _bounded_errors(estimate, coding, bounds)
    holdout_error, warnings = _assessment(estimate, held, is_discrete, obs, settings)
    uncertainty, before_relations, numbers = _calibrated(estimate, decoding, held.take(~is_discrete))

    train = estimate.train and scaled(estimate.train, data.unit)
    shows_train = train is not None and obs.order not in ORDERS  # at lower orders, `Fit.model` is promised to be CP
    model = train if train and shows_train else scaled(estimate.low_rank.model, data.unit)
    values = _stored_values(estimate, settings.options)
    outliers = np.unique(np.vstack([np.empty((0, obs.order), np.intp), *data.outliers]), axis=0)
    sampler = Sampler(
        obs=obs,
        schema=data.hints.schema,
        outliers=outliers,
        spec=estimate.low_rank.spec,
        factors=estimate.low_rank.factors,
        unit=decoding.unit if decoding else data.unit,
        model=train or model,
        values=values,
        sparse=estimate.sparse,
        uncertainty=before_relations.scaled(data.unit),
        held=numbers,
        holes=decoding.holes if decoding else [],
        is_exact=estimate.is_exact,
    )
    imputation = Imputation(
        structure=Structure(data.variables, data.sampling),
        coding=coding,
        ensemble=estimate.ensemble,
        bounds=bounds,
        choices=_choices(estimate, settings.options),
        model=model,
        train=None if shows_train else train,
        values=values,
        sparse=estimate.sparse,
        uncertainty=uncertainty.scaled(data.unit),
        scores=_scores(estimate, coding, held, is_discrete),
        outliers=outliers,
        sampler=sampler,
    )
    row_unknowns = estimate.row_unknowns
    is_cp_alone = estimate.values is None and train is None and not estimate.is_blend
    outcome = Outcome(
        model=model,
        residual=math.nan,  # held-out entries judge this fit
        rank=model.rank if shows_train else estimate.low_rank.rank,
        parameters=cp_parameters(obs.shape, max(row_unknowns.values(), default=1)) if is_cp_alone else 0,
        row_unknowns=row_unknowns,
        warnings=[*estimate.warnings, *data.warnings, *warnings],
        choices=imputation.choices,
        holdout_error=holdout_error,
    )
    return outcome, imputation


def _bounded_errors(estimate: Estimate, coding: Coding | None, bounds: np.ndarray) -> tuple[OutOfFold, np.ndarray]:
    """The held-out entries with their predictions kept within the bounds, and a mask of the discrete ones."""
    held = estimate.held
    data = estimate.data
    is_discrete = coding.are_discrete[coding.variables_at(held.indices)] if coding else np.zeros(len(held.values), bool)
    clipped = np.clip(held.predictions, *bounds[:, data.variables.at(held.indices)] / data.unit)
    return held._replace(errors=np.where(is_discrete, held.errors, held.values - clipped)), is_discrete


def _assessment(
    estimate: Estimate, held: OutOfFold, is_discrete: np.ndarray, obs: Observations, settings: Settings
) -> tuple[float, list[str]]:
    """The error to expect on unseen entries, and the warnings."""
    data = estimate.data
    fold_model = estimate.noisy_fold_model
    if estimate.is_exact and np.linalg.norm(held.errors) > NEARLY_EXACT * np.linalg.norm(held.values):
        fold_model = estimate.model  # it only fits the entries, and may be far outside their range elsewhere
    if is_discrete.any() and is_discrete.all():
        error = float(np.mean(held.errors != 0))
        warnings: list[str] = []
    else:
        # Held-out entries are few, and can miss a model that is far off in a corner. Two fits can be compared anywhere.
        least = disagreement(data.obs, estimate.model, fold_model, settings.rng) if fold_model else 0
        error, warnings = assess(data, held.take(~is_discrete), least)
    if estimate.values is not None and data.is_ordered:
        warnings += data.sampling.warnings(obs)
    return error, warnings


def _calibrated(
    estimate: Estimate, decoding: Decoding | None, held: OutOfFold
) -> tuple[Uncertainty, Uncertainty, OutOfFold]:
    """The intervals; the expected errors before the relations were enforced; and the held-out numbers with theirs."""
    data = estimate.data
    if estimate.sparse:
        uncertainty = calibrate(Uncertainty(), estimate.model, held, data.unit)
        return uncertainty, uncertainty, held
    if estimate.scales is None:
        uncertainty = calibrate(model_uncertainty(estimate), estimate.model, held, data.unit)
        return uncertainty, uncertainty, held
    assert held.scales is not None
    factors = variable_factors(data.variables, held)
    held = held._replace(scales=held.scales * factors[data.variables.at(held.indices)])
    factors = data.variables.spread_over(factors)
    if decoding:  # a discrete variable keeps its probabilities
        factors = np.where(decoding.coding.discrete_cells(data.obs.order), 1, factors)

    def of_cells(scales: np.ndarray) -> Uncertainty:
        return Uncertainty(cells=np.multiply(scales, factors, out=np.empty(scales.shape, np.float32)))

    after = of_cells(estimate.scales)
    before = of_cells(decoding.scales) if decoding and decoding.coding.relations else after
    return calibrate(after, estimate.model, held, data.unit), before, held


def _stored_values(estimate: Estimate, options: Options) -> np.ndarray | None:
    """Every cell's prediction in the caller's units, where that is not the model's own."""
    data = estimate.data
    obs = data.obs
    if estimate.values is not None and data.layout and options.bounds is not False:
        values = with_constant_series(estimate.values, data.given, data.axes)
        # Records may be sorted with their holes last, so only series can be monotone.
        return with_monotone_series(values, data.given, data.axes) if isinstance(data.sampling, Series) else values
    if estimate.values is not None or estimate.sparse:
        return estimate.values
    is_checked = len(estimate.held.values) > 0
    if options.local is False or estimate.train or not data.fits_dense or (is_checked and not estimate.is_exact):
        return None
    # A model says nothing of an empty slice, so those are interpolated: along ordered modes, if the entries can tell.
    modes = [mode for mode in range(obs.order) if not slice_counts(obs, mode).all() and mode not in side_of(obs)]
    if modes and is_checked:
        ordered = {*(options.smooth or smooth_modes(estimate.low_rank.factors, obs)), data.hints.time}
        modes = [mode for mode in modes if mode in ordered]
    if not modes:
        return None
    values = dense(estimate.low_rank.model)
    for mode in modes:
        series = np.where(slice_counts(obs, mode) > 0, np.moveaxis(values, mode, -1), np.nan)
        values = np.moveaxis(interpolated(series), -1, mode)
    return values * data.unit


def _choices(estimate: Estimate, options: Options) -> dict[str, Any]:
    spec = estimate.low_rank.spec
    data = estimate.data
    made = Options(
        transform=next(name for name, power in POWERS.items() if power == spec.scaler.power),
        shrinkage=spec.shrinkage,
        average=spec.average,
        smooth=[mode for mode in spec.smooth if mode < data.obs.order],
        scale=data.variables.modes,
        local=estimate.is_blend,
        robust=bool(data.outliers),
        bounds=False if estimate.is_exact else None,
        loss=spec.loss,
    )
    choices = vars(made) | options.given
    del choices["kinds"], choices["relations"]
    return {name: list(value) if isinstance(value, list | tuple) else value for name, value in choices.items()}


def _scores(estimate: Estimate, coding: Coding | None, held: OutOfFold, is_discrete: np.ndarray) -> np.ndarray:
    variables = estimate.data.variables
    unit = estimate.data.unit
    units = [1, 1, unit, unit, unit]
    scores = variable_scores(variables, held.take(~is_discrete)) * units
    if coding is None or not coding.are_discrete.any():
        return scores
    levels = held.take(is_discrete)._replace(scales=None)
    of_levels = variable_scores(variables, levels) * units
    is_text = np.isin(coding.variables_at(levels.indices), list(coding.labels))
    of_levels[variables.at(levels.indices[is_text]), 2:] = np.nan
    return np.hstack([np.where(of_levels[:, 1:2] > 0, of_levels, scores), category_scores(variables, levels)])
