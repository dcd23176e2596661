"""Readings that are hidden from the plain answers and from the fit alike."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.observations import Observations, coordinates_of, subset
from tc.impute.baselines.patterns import PATTERNS, Hidden, like_holes, likeness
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

    def with_fit(self, values: np.ndarray, scales: np.ndarray | None) -> "Trial":
        return self._replace(fitted=values, scales=self.scales if scales is None else scales)

    def take(self, which: np.ndarray) -> "Trial":
        answers = Answers(*(each[..., which] for each in self.answers))
        return Trial(self.truth[which], answers, self.fitted[which], self.scales[which])


def _unfitted(truth: np.ndarray, answers: Answers) -> Trial:
    return Trial(truth, answers, *np.full((2, len(truth)), np.nan))


def of_folds(view: View, held: OutOfFold, folds: int) -> Trial:
    """The entries that cross-validation holds out, in their order. The fit has no part in it yet."""
    parts = np.split(view.layout.positions(held.indices), folds)
    answers = [view.answers(view.table.without(part), part) for part in parts]
    return _unfitted(held.values, Answers(*map(np.hstack, zip(*answers, strict=True))))


def _scored(hidden: Hidden) -> np.ndarray:
    return hidden.scored[:: len(hidden.scored) // MOST_SCORED + 1]


def of_hidden(view: View, hidden: Hidden) -> Trial:
    """The fit has no part in it yet."""
    scored = _scored(hidden)
    return _unfitted(view.table.values.take(scored), view.answers(view.table.without(hidden.cells), scored))


def refitted(view: View, obs: Observations, hidden: Hidden, refit: Refit, turn: int) -> Prediction:
    """The fit's predictions for the trial of these readings."""
    is_hidden = np.zeros(view.table.values.size, bool)
    is_hidden[hidden.cells] = True
    train = subset(obs, ~is_hidden[view.layout.positions(coordinates_of(obs).T)])
    return refit(train, view.cells_at(_scored(hidden)), turn)


def _with_alike(counts: np.ndarray) -> np.ndarray:
    """Counts by pattern, with a part of those of similar patterns. No number of easy cells stands for a hard one."""
    return np.minimum(counts, ENOUGH) @ likeness()


def like_untested_holes(view: View, holes: np.ndarray, patterns: np.ndarray, folds: Trial) -> tuple[list[Hidden], int]:
    """For the holes that too few cells of the folds resemble: at an end, in a long run, or in an empty slice.

    Returns sets of readings to hide, and for how many of them the fit is worth repeating.
    """
    owners, tested = np.divmod(folds.answers.groups, PATTERNS)
    counts = np.zeros((view.owners.max() + 1, PATTERNS))
    np.add.at(counts, (owners // 2, tested), folds.answers.weights)
    is_untested = _with_alike(counts)[view.owners[holes // view.length], patterns] < ENOUGH
    cells = view.table.values.size
    refits = min(REFIT_CELLS // cells, MOST_REFITS) if is_untested.mean() > RARE else 0
    of_all = _with_alike(counts.sum(axis=0))[patterns]
    if np.mean(of_all < ENOUGH) > RARE or (cells < REFIT_CELLS and of_all.min() < ENOUGH / 4):
        refits = max(refits, 1)
    turns = max(min(TURN_CELLS // cells, MOST_TURNS), refits, 1) if is_untested.any() else 0
    sets = (like_holes(view.table, holes[is_untested], patterns[is_untested], turn) for turn in range(turns))
    return [hidden for hidden in sets if len(hidden.scored) and len(hidden.cells) < len(view.table.readings)], refits
