"""The check of an ensemble on series that it was not fitted to. Where it clearly loses, plain answers take over."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tc.core.errors import listed
from tc.core.observations import Observations, as_array, slice_counts, with_values
from tc.impute.baselines.patterns import INSIDE, PATTERNS, SHAPE, Hidden, like_holes, placement
from tc.impute.calibration import with_dense_predictions
from tc.impute.estimate import Estimate
from tc.impute.options import Settings
from tc.impute.plain.contest import hole_groups, holes_to_answer, in_chunks, may_compete, usual_ratio, with_verdict
from tc.impute.plain.monotone import keep_monotone
from tc.impute.plain.trials import Trial, of_hidden, refitted
from tc.impute.plain.verdict import ErrorSizes, Verdict, judge
from tc.impute.plain.view import View
from tc.impute.predictors.base import Prediction
from tc.impute.prepared import Prepared
from tc.impute.structure.stretches import sample_length
from tc.impute.windows import apply_ensemble, cut_out

LEAST_READINGS = 40
LEAST_ERRORS = 4  # independent ones, in a group that the ensemble loses
STRIDE = 17  # between the scattered readings that are hidden besides. It is no usual period
LOSING = 1.5  # the ratio of squared errors from which the ensemble has lost
FAR_BEHIND = 6  # the same, for a saved model on data that has not drifted: its user expects its own fills
DRIFTED = 2.5  # its errors over the size that it expects, from which the user is warned
SIGNIFICANT = 12  # the squared errors by which it must lose
DRIFT_ADVICE = "A sensor may have drifted. Fit the model again."


def _windows(estimate: Estimate, is_later: bool) -> Iterator[tuple[Prepared, int]]:
    """Each with its first step: the one that has the most holes, and of later data the last, where a drift shows.

    Their readings are to be hidden, so they need some.
    """
    ensemble = estimate.ensemble
    assert ensemble is not None
    data = estimate.data
    counts = slice_counts(data.obs, ensemble.mode)
    length = min(sample_length(data.obs.shape, ensemble.mode), len(counts))
    starts = np.unique(np.minimum(np.arange(0, len(counts), length), len(counts) - length))
    totals = np.append(0, np.cumsum(counts))
    entries = totals[starts + length] - totals[starts]
    usable = np.flatnonzero((2 * entries >= entries.max()) & (entries >= LEAST_READINGS))
    if not len(usable):
        return
    emptiest = usable[entries[usable].argmin()]
    for start in np.unique(starts[[emptiest, usable[-1] if is_later else emptiest]]).tolist():
        window = cut_out(ensemble, as_array(data.obs), start, start + length)
        yield replace(window, structure=replace(window.structure, hints=data.hints)), start


def _trial(estimate: Estimate, window: Prepared, view: View, start: int, settings: Settings) -> Trial:
    ensemble = estimate.ensemble
    assert ensemble is not None
    without_search = settings._replace(options=replace(settings.options, robust=False))

    def refit(train: Observations, cells: np.ndarray, turn: int) -> Prediction:
        data = Prepared(train, with_values(train, train.values * ensemble.unit), ensemble.unit, window.structure)
        other = with_dense_predictions(apply_ensemble(ensemble, data, start - ensemble.origin, without_search))
        assert other.values is not None
        assert other.scales is not None
        return Prediction(other.values[tuple(cells.T)] / ensemble.unit, other.scales[tuple(cells.T)])

    holes = np.flatnonzero(~view.table.is_known)
    copies = like_holes(view.table, holes, placement(view.table, holes).patterns, 0)
    scattered = np.setdiff1d(view.table.readings[STRIDE // 2 :: STRIDE], copies.cells)
    if len(copies.cells) + len(scattered) > 0.8 * len(window.obs):
        copies = Hidden(holes[:0], holes[:0])
        scattered = view.table.readings[STRIDE // 2 :: STRIDE]
    hidden = Hidden(*(np.union1d(each, scattered) for each in copies))
    return of_hidden(view, hidden).with_fit(*refitted(view, window.obs, hidden, refit, 0))


def _losers(verdict: Verdict, ratio: float) -> np.ndarray:
    """The variables, as `View.owners` numbers them."""
    has_lost = (verdict.ratios > ratio) & (verdict.gains > SIGNIFICANT) & (verdict.counts >= LEAST_ERRORS)
    return np.unique(verdict.groups[has_lost] // PATTERNS // 2)


def _has_drifted(trial: Trial, usual: float) -> bool:
    """Whether a variable's errors in ordinary gaps are far larger than the ensemble expects."""
    owners, patterns = np.divmod(trial.answers.groups, PATTERNS)
    sides, _, is_alone = np.unravel_index(patterns, SHAPE)
    is_ordinary = (sides == INSIDE) & (is_alone == 0)
    ratios = np.abs(trial.truth - trial.fitted) / (usual * trial.scales)
    counts = np.bincount(owners // 2, is_ordinary)
    return bool((np.bincount(owners // 2, ratios * is_ordinary) > DRIFTED * (counts + 1)).any())


def with_fallback(estimate: Estimate, settings: Settings, is_later: bool) -> tuple[Estimate, list[int]]:
    """The estimate of `apply_ensemble`, and the variables that have fallen back because the data has drifted."""
    data = estimate.data
    is_series = data.is_ordered or data.hints.time is not None
    if not (is_series and may_compete(data, estimate.held, settings)) or estimate.is_exact:
        return estimate, []
    for window, start in _windows(estimate, is_later):
        trial = _trial(estimate, window, View(window, data), start, settings)
        usual = usual_ratio(estimate)
        has_drifted = _has_drifted(trial, usual)
        ratio = 1 if has_drifted else FAR_BEHIND if is_later else LOSING
        losers = _losers(judge(trial, np.empty(0, int)), ratio)
        if len(losers):
            break
    else:
        return estimate, []

    view = View(data)
    holes = np.flatnonzero(~view.table.is_known & np.isin(view.owners, losers)[:, None])
    groups = hole_groups(view, holes, placement(view.table, holes).patterns)
    verdict = judge(trial, np.flatnonzero(np.bincount(groups.ravel())))
    estimate = with_dense_predictions(estimate)
    if not has_drifted:  # after a drift, all intervals have to be widened
        holes = holes_to_answer(estimate, view, holes, verdict.shares[verdict.at(groups)] > 0)
    estimate = with_verdict(estimate, view, in_chunks(view, holes), verdict, ErrorSizes.of(verdict, trial, usual))
    keep_monotone(estimate, view)
    return estimate, np.unique(view.owners[holes // view.length]).tolist() if has_drifted else []


def fallback_warning(names: list[str]) -> str:
    return (
        f"On this data's own readings the model predicts {listed([*map(repr, names)])} worse than an interpolation "
        "or a regression does, so those have taken its place. " + DRIFT_ADVICE
    )
