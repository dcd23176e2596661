"""A state: a series that holds one of a few levels for long runs, as a set point does."""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from tc.core.holdout.comparison import lowers
from tc.core.holdout.folds import PARTS, Split
from tc.core.holdout.gaps import copies_of_gaps
from tc.impute.prepare.kinds.base import Kind, Readings
from tc.impute.prepare.kinds.category import Category
from tc.impute.prepare.structure.series_table import MOST_REGRESSORS, SeriesTable

MOST_LEVELS = 12
LEAST_STAYING = 0.7  # the share of the readings off the commonest level that the next one repeats. Rain has far less
VALUES_PER_LEVEL = 10
FINE_LEVELS, MOST_NEIGHBOURLY = 5, 0.9  # so many levels, with this share of changes to the next, are a rounded number
TRIAL_STEPS = 5000
TURNS = 4  # of hiding readings
MOST_WRONG = 0.1  # of the levels. Up to this, fills that are levels are worth more than a smaller error
CLEAR_GAIN = 2  # in squared error. Up to this, the likeliest level loses to a mean only by being a level


@dataclass(frozen=True)
class State(Category):
    name = "state"

    @classmethod
    def recognize(cls, readings: Readings) -> Self | None:
        count = len(readings.levels)
        variable = readings.variable
        if (
            not 2 < count <= min(MOST_LEVELS, len(readings.values) // VALUES_PER_LEVEL)
            or variable.levels
            or variable.limits
        ):
            return None
        numbers = np.searchsorted(readings.levels, readings.values)
        steps = np.diff(numbers)
        staying = np.mean(steps[numbers[:-1] != readings.counts.argmax()] == 0)
        changes = np.abs(steps[steps != 0])
        gaps = np.diff(readings.levels)
        is_rounded = count >= FINE_LEVELS and np.ptp(gaps) < gaps.min() / 2 and np.mean(changes == 1) > MOST_NEIGHBOURLY
        # With no time axis, a table that is sorted by the column, or within a few groups, has long runs too.
        is_series = readings.is_timed or min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) >= count
        if staying < LEAST_STAYING or not is_series or is_rounded:
            return None
        state = cls.of(readings)
        return None if state._predicts_worse(readings) else state

    def _predicts_worse(self, readings: Readings) -> bool:
        """Whether baselines come clearly nearer as a number, on readings that lie as the holes do.

        They can in a long gap, if another variable follows the state's value.
        """
        columns = readings.beside_others()
        holes = np.flatnonzero(np.isnan(columns[:, 0]))
        if not len(holes):
            return False
        start = max(holes[len(holes) // 2] - TRIAL_STEPS // 2, 0)
        values, others = np.hsplit(columns[start : start + TRIAL_STEPS], [1])
        is_known = ~np.isnan(values.T)
        if not is_known.any():
            return False
        others = others[
            :, 2 * np.isfinite(others[~is_known[0]]).sum(axis=0) > np.sum(~is_known)
        ]  # the rest cannot help
        size = math.ceil(is_known.sum() / PARTS)
        trials = [*itertools.islice(copies_of_gaps(is_known, size, np.random.default_rng(0)), TURNS)]
        as_number, as_state = (_least_errors(kind, values, others, trials) for kind in (Kind(), self))
        is_often_wrong = np.mean(as_state > 0) > MOST_WRONG
        return bool(is_often_wrong and CLEAR_GAIN * as_number.sum() < as_state.sum()) and lowers(as_number, as_state)


def _least_errors(kind: Kind, values: np.ndarray, others: np.ndarray, trials: list[Split]) -> np.ndarray:
    """The squared errors on the held-out readings, of the baseline that does best with the kind's channels."""
    channels = kind.encode(values)
    length, width = channels.shape
    table = SeriesTable.of(np.hstack([channels, others])[:, :MOST_REGRESSORS].T)
    errors = []
    for scored, _, unscored in trials:
        cells, hidden = (np.add.outer(length * np.arange(width), steps).ravel() for steps in (scored, unscored))
        rest = table.without(np.append(cells, hidden))
        answers = [each(rest, cells) for each in (rest.regression.predict, rest.regression.predict_with_residuals)]
        answers.append(rest.local_line(cells, 1))
        errors.append([(kind.invert(each.reshape(width, -1).T) - values[scored]).ravel() ** 2 for each in answers])
    return min(np.hstack(errors), key=np.sum)
