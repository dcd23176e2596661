"""Readings that are hidden from the plain answers and from the fit alike."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.observations import Observations, coordinates_of, subset
from tc.impute.plain.patterns import PATTERNS, Hidden, like_holes, likeness
from tc.impute.plain.view import Answers, View
from tc.impute.predictors.base import Prediction

# The fit's predictions of (k, d) cells from these entries alone. The number tells its calls apart.
Refit = Callable[[Observations, np.ndarray, int], Prediction]

ENOUGH = 12  # independent errors, with which a pattern needs no readings hidden for it
MOST_TURNS = 10  # of hiding them from the plain answers
TURN_CELLS = 100_000  # in all those tables
MOST_REFITS = 3
REFIT_CELLS = 10_000
RARE = 0.2  # the share of the holes that nothing resembles, below which the fit is not repeated for them
MOST_SCORED = 20_000


class Trial(NamedTuple):
    truth: np.ndarray
    answers: Answers
    fitted: np.ndarray  # NaN where the fit took no part
    scales: np.ndarray  # of the fit's errors, as it expected them. NaN if it did not say

    @classmethod
    def joined(cls, trials: Sequence["Trial"]) -> "Trial":
        truth, answers, fitted, scales = zip(*trials, strict=True)
        return cls(
            np.hstack(truth), Answers(*map(np.hstack, zip(*answers, strict=True))), *map(np.hstack, (fitted, scales))
        )

    def take(self, which: np.ndarray) -> "Trial":
        answers = Answers(*(each[..., which] for each in self.answers))
        return Trial(self.truth[which], answers, self.fitted[which], self.scales[which])


def of_folds(view: View, held: OutOfFold, folds: int) -> Trial:
    """The entries that cross-validation held out, in their order."""
    parts = np.split(view.layout.positions(held.indices), folds)
    answers = [view.answers(view.table.without(part), part) for part in parts]
    scales = np.full(len(held.values), np.nan) if held.scales is None else held.scales
    return Trial(held.values, Answers(*map(np.hstack, zip(*answers, strict=True))), held.predictions, scales)


def of_hidden(view: View, obs: Observations, hidden: Hidden, refit: Refit | None, turn: int) -> Trial:
    scored = hidden.scored[:: len(hidden.scored) // MOST_SCORED + 1]
    fitted = scales = np.full(len(scored), np.nan)
    if refit is not None:
        is_kept = ~np.isin(view.layout.positions(coordinates_of(obs).T), hidden.cells)
        prediction = refit(subset(obs, is_kept), view.cells_at(scored), turn)
        fitted = prediction.values
        scales = scales if prediction.scales is None else prediction.scales
    return Trial(view.table.values.take(scored), view.answers(view.table.without(hidden.cells), scored), fitted, scales)


def _with_alike(counts: np.ndarray) -> np.ndarray:
    """Counts by pattern, with a part of those of similar patterns. No number of easy cells stands for a hard one."""
    return np.minimum(counts, ENOUGH) @ likeness()


def like_untested_holes(
    view: View, obs: Observations, holes: np.ndarray, patterns: np.ndarray, folds: Trial, refit: Refit
) -> Iterator[Trial]:
    """For the holes that too few cells of the folds resemble: at an end, in a long run, or in an empty slice."""
    owners, tested = np.divmod(folds.answers.groups, PATTERNS)
    counts = np.zeros((view.owners.max() + 1, PATTERNS))
    np.add.at(counts, (owners // 2, tested), folds.answers.weights)
    is_untested = _with_alike(counts)[view.owners[holes // view.length], patterns] < ENOUGH
    cells = view.table.values.size
    refits = min(REFIT_CELLS // cells, MOST_REFITS) if is_untested.mean() > RARE else 0
    of_all = _with_alike(counts.sum(axis=0))[patterns]
    if np.mean(of_all < ENOUGH) > RARE or (cells < REFIT_CELLS and of_all.min() < ENOUGH / 4):
        refits = max(refits, 1)
    for turn in range(max(min(TURN_CELLS // cells, MOST_TURNS), refits, 1) if is_untested.any() else 0):
        hidden = like_holes(view.table, holes[is_untested], patterns[is_untested], turn)
        if len(hidden.scored) and len(hidden.cells) < len(obs):
            yield of_hidden(view, obs, hidden, refit if refits else None, turn)
            refits = max(refits - 1, 0)
