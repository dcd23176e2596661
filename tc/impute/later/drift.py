"""The check of an ensemble on later series. If it errs far more than it expects, its weights are learnt again."""

from dataclasses import replace

import numpy as np

from tc.core.errors import listed
from tc.core.holdout.folds import Folds, OutOfFold
from tc.core.observations import as_array, slice_counts
from tc.core.statistics import TINY
from tc.impute.later.windows import cut_out
from tc.impute.options import Settings
from tc.impute.predictors import BASELINES, INTERPOLATION
from tc.impute.predictors.base import Context
from tc.impute.predictors.low_rank import LowRank, LowRankFit
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.series import Series
from tc.impute.prepare.structure.stretches import sample_length
from tc.impute.stacking.blend import Blend, cross_fitted
from tc.impute.stacking.candidates import Candidates
from tc.impute.stacking.ensemble import Ensemble, Layer
from tc.impute.stacking.run import Run
from tc.impute.validation.patterns import INSIDE
from tc.impute.validation.splitter import hold_out

LEAST_READINGS = 40
DRIFTED = 2.5  # the errors over the size that the ensemble expects
SIGNIFICANT = 8  # the sum of the excesses over that
DRIFT_ADVICE = "A sensor may have drifted. Fit the model again."


def _windows(ensemble: Ensemble, data: Prepared) -> list[Prepared]:
    """The last, where a drift shows, and the one that has the most holes. Both need readings to hold out."""
    counts = slice_counts(data.obs, ensemble.mode)
    length = min(sample_length(data.obs.shape, ensemble.mode), len(counts))
    starts = np.unique(np.minimum(np.arange(0, len(counts), length), len(counts) - length))
    totals = np.append(0, np.cumsum(counts))
    entries = totals[starts + length] - totals[starts]
    usable = np.flatnonzero(2 * entries >= entries.max())
    chosen = np.unique(starts[[usable[entries[usable].argmin()], usable[-1]]]).tolist()
    array = as_array(data.obs)
    spans = [(start + (ensemble.origin - start) % ensemble.period, start + length) for start in chosen]
    windows = [cut_out(ensemble, array, start, stop) for start, stop in spans if start < stop]
    return [window for window in windows if len(window.obs) >= LEAST_READINGS]


def _run(ensemble: Ensemble, window: Prepared, folds: Folds, number: int, settings: Settings) -> Run:
    """The ensemble's predictions of one fold."""
    run = Run.of_fold(window, folds.fold(number))
    low_rank = LowRankFit(ensemble.rows.solve(run.data.obs, settings.pool))
    predictions = {str(k): each for k, each in enumerate(ensemble.predictions(run.cells, low_rank))}
    return run._replace(fits={LowRank.name: low_rank}, predictions=predictions).at_held_out()


def _expected(ensemble: Ensemble, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """The ensemble's predictions, and the mean size of error that it expects."""
    held = ensemble.held
    variables = run.data.variables
    if ensemble.blend is None:
        typical = np.mean(np.abs(held.errors) / variables.deviations[variables.at(held.indices)])
        return run.predictions["0"].values, typical * run.cells.deviations
    values, scales = ensemble.blend.predict(run.cells, run.candidates())
    assert held.scales is not None
    return values, scales * np.average(np.abs(held.errors) / held.scales, weights=held.weights)


def _drifted(ensemble: Ensemble, run: Run, held: OutOfFold) -> list[int]:
    """The variables whose errors in ordinary gaps are far larger than expected."""
    cells = run.cells
    values, scales = _expected(ensemble, run)
    ratios = np.minimum(np.abs(held.values - values) / (scales + TINY), 4 * DRIFTED)  # no one reading decides
    is_blackout = (cells.placement.shares == 0) & (run.data.table.width > 1)
    weights = held.weights * (cells.placement.sides == INSIDE) * ~is_blackout
    excess = np.bincount(cells.owners[cells.variables], weights * (ratios - DRIFTED))
    return np.flatnonzero(excess > SIGNIFICANT).tolist()


def _relearnt(ensemble: Ensemble, window: Prepared, folds: Folds, settings: Settings) -> Ensemble:
    """With baselines that are fitted to this window, as one more layer."""
    context = Context(settings, None, {})  # type: ignore[arg-type]
    layer = [each for each in (INTERPOLATION, *BASELINES) if each.applies(window, context)]
    runs = [_run(ensemble, window, folds, k, settings).extended(layer, None, context) for k in range(len(folds.splits))]
    candidates = Candidates.joined([run.candidates() for run in runs])
    held = folds.out_of_fold()
    truth = window.variables.standardize(held.values, held.indices)
    fits = {f"later_{each.name}": each.parameters(each.fit(window, context, settings.rng), window) for each in layer}
    return replace(
        ensemble,
        layers=(*ensemble.layers, Layer(fits, None)),
        blend=Blend.learnt(candidates, truth, held.weights),
        held=cross_fitted(candidates, truth, held, np.hstack([run.cells.deviations for run in runs])),
    )


def adapted(ensemble: Ensemble, data: Prepared, settings: Settings) -> tuple[Ensemble, list[int]]:
    """The ensemble for this data, and the variables that have drifted."""
    time = data.hints.time
    checked = ensemble
    if ensemble.blend is None and time is not None:
        series = Series(Layout(ensemble.structure.shape, (time,), (time,)))
        checked = replace(ensemble, structure=replace(ensemble.structure, sampling=series))
    is_series = checked.structure.main_modes and checked.structure.sampling.is_dense
    if not (is_series and data.fits_dense and len(ensemble.held.values)) or ensemble.is_exact:
        return ensemble, []
    for window in _windows(checked, data):
        folds = hold_out(window, settings)
        if drifted := _drifted(checked, _run(checked, window, folds, 0, settings), folds.only_first().out_of_fold()):
            return _relearnt(checked, window, folds, settings), drifted
    return ensemble, []


def drift_warning(names: list[str]) -> str:
    return (
        f"On this data's own readings the model predicts {listed([*map(repr, names)])} far worse than it expects, so "
        "its predictors were weighted again, beside baselines. " + DRIFT_ADVICE
    )
