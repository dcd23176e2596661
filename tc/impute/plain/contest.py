"""The step in which plain answers compete with the fit: for each variable, on cells that lie as its holes do.

The answers are first blended among themselves, and that blend then takes a share of each hole's prediction.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import CORRELATED_ERRORS, OutOfFold
from tc.core.observations import Observations, side_of
from tc.core.statistics import TINY
from tc.core.switches import is_on
from tc.impute.baselines.patterns import Hidden, placement
from tc.impute.calibration import with_dense_predictions
from tc.impute.estimate import Estimate
from tc.impute.options import Settings
from tc.impute.plain.monotone import keep_monotone
from tc.impute.plain.trials import Refit, Trial, like_untested_holes, of_folds, of_hidden, refitted
from tc.impute.plain.verdict import ErrorSizes, Verdict, judge
from tc.impute.plain.view import SMALL, Answers, View
from tc.impute.prepared import Prepared

SMALL_ARRAY = 1_000_000  # cells, up to which even data without a layout is laid out
CHUNK = 1 << 18  # holes that are answered at once
NEARLY_SMALL = 2 * SMALL


def usual_ratio(estimate: Estimate) -> float:
    held = estimate.held
    if held.scales is None:
        held = with_dense_predictions(estimate).held
    assert held.scales is not None
    return float(np.average(np.abs(held.errors) / held.scales, weights=held.weights)) + TINY


def _widening(view: View, holes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For the doubt about the size of a long gap's errors: the readings hold few copies of such a gap.

    With n copies, Student's 90% quantile is about 1 + 1/n times the normal one.
    """
    table = view.table
    readings = np.bincount(table.variables, table.counts)[table.variables[holes // view.length]]
    gaps = weights ** (-1 / CORRELATED_ERRORS)
    return 1 + gaps / np.maximum(readings, gaps)


Answered = Iterable[tuple[np.ndarray, Answers]]  # holes and their answers, in chunks


def in_chunks(view: View, holes: np.ndarray) -> Answered:
    for start in range(0, len(holes), CHUNK):
        some = holes[start : start + CHUNK]
        yield some, view.answers(view.table, some)


def with_verdict(estimate: Estimate, view: View, chunks: Answered, verdict: Verdict, sizes: ErrorSizes) -> Estimate:
    """The estimate has dense predictions, which are changed in place."""
    assert estimate.values is not None
    assert estimate.scales is not None
    unit = estimate.data.unit
    for holes, answers in chunks:
        at = tuple(view.cells_at(holes).T)
        values, scales = verdict.blended(answers, estimate.values[at] / unit, estimate.scales[at])
        estimate.values[at] = values * unit
        scales = sizes.applied(verdict.at(answers.groups), answers, scales)
        estimate.scales[at] = scales * _widening(view, holes, answers.weights)
    return estimate


def hole_groups(view: View, holes: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """(2, k): the groups that each may be in. Only its answers will show whether a hole is small."""
    is_wide = ~np.isnan(view.offsets[holes // view.length])
    return np.array([view.groups(holes, patterns, False), view.groups(holes, patterns, is_wide)])


def may_compete(data: Prepared, held: OutOfFold, settings: Settings) -> bool:
    is_affordable = data.layout is not None or (data.fits_dense and math.prod(data.obs.shape) <= SMALL_ARRAY)
    return is_affordable and settings.options.local is not False and len(held.values) > 0 and is_on("plain_answers")


class Contest(NamedTuple):
    """The plain answers' trials. They need no fit, so they can be made beside it."""

    view: View
    holes: np.ndarray
    groups: np.ndarray  # as `hole_groups` gives them
    in_folds: Trial
    further: list[Trial]
    awaiting_fit: list[Hidden]  # of the first few further trials
    at_holes: Callable[[], Answered] | None  # if they are few, all holes are answered by a thread that is idle


def answered(data: Prepared, held: OutOfFold, folds: int, settings: Settings) -> Contest | None:
    """`folds` is the number of those whose entries `held` lists."""
    is_sample = data.hints.long_mode is not None or data.hints.is_shuffled  # only its parameters will be used
    if is_sample or not may_compete(data, held, settings):
        return None
    view = View(data)
    holes = np.flatnonzero(~view.table.is_known)
    if side_of(data.obs):
        holes = holes[~data.is_cold(view.cells_at(holes))]
    patterns = placement(view.table, holes).patterns
    in_folds = of_folds(view, held, folds)
    sets, refits = like_untested_holes(view, holes, patterns, in_folds) if len(holes) else ([], 0)
    further = [of_hidden(view, hidden) for hidden in sets]
    begin = settings.helpers(data.obs).start
    at_holes = begin(lambda: list(in_chunks(view, holes))) if len(holes) <= CHUNK else None
    return Contest(view, holes, hole_groups(view, holes, patterns), in_folds, further, sets[:refits], at_holes)


def with_refits(contest: Contest | None, obs: Observations, refit: Refit) -> Contest | None:
    if contest is None:
        return None
    further = list(contest.further)
    for turn, hidden in enumerate(contest.awaiting_fit):
        further[turn] = further[turn].with_fit(*refitted(contest.view, obs, hidden, refit, turn))
    return contest._replace(further=further, awaiting_fit=[])


def holes_to_answer(estimate: Estimate, view: View, holes: np.ndarray, is_changed: np.ndarray) -> np.ndarray:
    """`is_changed` has the shape of `hole_groups`. The fit and the nearest readings show that most holes are large."""
    assert estimate.values is not None
    table = view.table
    if_large, if_small = is_changed
    doubtful = holes[if_small & ~if_large]
    fitted = estimate.values[tuple(view.cells_at(doubtful).T)] / estimate.data.unit
    least = np.fmin(fitted, np.fmin(*table.values.take(table.neighbours(doubtful))))
    is_needed = if_large.copy()
    is_needed[if_small & ~if_large] = least < NEARLY_SMALL * table.variable_means[doubtful // view.length]
    return holes[is_needed]


def compete(estimate: Estimate, contest: Contest) -> Estimate:
    view, holes, groups, in_folds, further, _, at_holes = contest
    in_folds = in_folds.with_fit(estimate.held.predictions, estimate.held.scales)
    verdict = judge(Trial.joined([in_folds, *further]), np.flatnonzero(np.bincount(groups.ravel())))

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
    sizes = ErrorSizes(np.where(is_changed, sizes.factors, 1), np.where(is_changed, sizes.floors, 0))
    if at_holes and is_changed[verdict.at(groups)].any():
        chunks = at_holes()
    else:
        chunks = in_chunks(view, holes_to_answer(estimate, view, holes, is_changed[verdict.at(groups)]))
    estimate = with_verdict(estimate, view, chunks, verdict, sizes)
    keep_monotone(estimate, view)
    values, scales = verdict.blended(in_folds.answers, held.predictions, held.scales)
    scales = sizes.applied(verdict.at(in_folds.answers.groups), in_folds.answers, scales)
    held = held._replace(errors=held.values - values, scales=scales)
    return replace(estimate, held=held, is_blend=True)
