"""The step in which plain answers compete with the fit: for each variable, on cells that lie as its holes do.

The answers are first blended among themselves, and that blend then takes a share of each hole's prediction.
"""

import math
from dataclasses import replace

import numpy as np

from tc.core.statistics import TINY
from tc.core.switches import is_on
from tc.impute.calibration import with_dense_predictions
from tc.impute.estimate import Estimate
from tc.impute.options import Settings
from tc.impute.plain.monotone import keep_monotone
from tc.impute.plain.patterns import placement
from tc.impute.plain.trials import Refit, Trial, like_untested_holes, of_folds
from tc.impute.plain.verdict import ErrorSizes, Verdict, judge
from tc.impute.plain.view import View

SMALL_ARRAY = 1_000_000  # cells, up to which even data without a layout is laid out
CHUNK = 1 << 18  # holes that are answered at once


def usual_ratio(estimate: Estimate) -> float:
    held = estimate.held
    if held.scales is None:
        held = with_dense_predictions(estimate).held
    assert held.scales is not None
    return float(np.average(np.abs(held.errors) / held.scales, weights=held.weights)) + TINY


def with_verdict(estimate: Estimate, view: View, holes: np.ndarray, verdict: Verdict, sizes: ErrorSizes) -> Estimate:
    """With these holes answered. The estimate has dense predictions, which are changed in place."""
    assert estimate.values is not None
    assert estimate.scales is not None
    unit = estimate.data.unit
    for some in np.split(holes, range(CHUNK, len(holes), CHUNK)) if len(holes) else ():
        at = tuple(view.cells_at(some).T)
        answers = view.answers(view.table, some)
        values, scales = verdict.blended(answers, estimate.values[at] / unit, estimate.scales[at])
        estimate.values[at] = values * unit
        estimate.scales[at] = sizes.applied(verdict.at(answers.groups), answers, scales)
    return estimate


def hole_groups(view: View, holes: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """(2, k): the groups that each may be in. Only its answers will show whether a hole is small."""
    is_wide = ~np.isnan(view.offsets[holes // view.length])
    return np.array([view.groups(holes, patterns, False), view.groups(holes, patterns, is_wide)])


def may_compete(estimate: Estimate, settings: Settings) -> bool:
    data = estimate.data
    is_affordable = data.layout is not None or (data.fits_dense and math.prod(data.obs.shape) <= SMALL_ARRAY)
    is_wanted = settings.options.local is not False and not estimate.is_exact and len(estimate.held.values) > 0
    return is_affordable and is_wanted and is_on("plain_answers")


def compete(estimate: Estimate, folds: int, refit: Refit, settings: Settings) -> Estimate:
    """`folds` is the number of those whose entries `estimate.held` lists."""
    hints = estimate.data.hints
    is_sample = hints.long_mode is not None or hints.is_shuffled  # only its parameters will be used
    if is_sample or not may_compete(estimate, settings):
        return estimate
    view = View(estimate.data)
    holes = np.flatnonzero(~view.table.is_known)
    patterns = placement(view.table, holes).patterns
    groups = hole_groups(view, holes, patterns)
    in_folds = of_folds(view, estimate.held, folds)
    further = list(like_untested_holes(view, estimate.data.obs, holes, patterns, in_folds, refit)) if len(holes) else []
    verdict = judge(Trial.joined([in_folds, *further]), np.unique(groups))

    is_changed = verdict.shares > 0
    if estimate.values is None and not is_changed[verdict.at(groups)].any():
        return estimate
    for trial in further:  # their cells are harder than the folds', so they set the width of their own intervals
        is_changed[verdict.at(trial.answers.groups[~np.isnan(trial.scales)])] = True
    estimate = with_dense_predictions(estimate)
    held = estimate.held
    assert held.scales is not None
    trial = Trial.joined([in_folds._replace(scales=held.scales), *further])
    sizes = ErrorSizes.of(verdict, trial, usual_ratio(estimate))
    sizes = sizes._replace(factors=np.where(is_changed, sizes.factors, 1))
    estimate = with_verdict(estimate, view, holes[is_changed[verdict.at(groups)].any(axis=0)], verdict, sizes)
    keep_monotone(estimate, view)
    values, scales = verdict.blended(in_folds.answers, held.predictions, held.scales)
    scales = sizes.applied(verdict.at(in_folds.answers.groups), in_folds.answers, scales)
    held = held._replace(errors=held.values - values, scales=scales)
    return replace(estimate, held=held, is_blend=True)
