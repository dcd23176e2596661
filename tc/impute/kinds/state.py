"""A state: a series that holds one of a few levels for long runs, as a set point does."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tc.core.holdout.comparison import lowers
from tc.impute.baselines.answers import Table, plain_answers
from tc.impute.baselines.patterns import Hidden, like_holes, placement
from tc.impute.kinds.base import Kind, Readings
from tc.impute.kinds.category import Category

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
        """Whether plain answers come clearly nearer as a number, on readings that lie as the holes do.

        They can in a long gap, if another variable follows the state's value.
        """
        columns = readings.beside_others()
        holes = np.flatnonzero(np.isnan(columns[:, 0]))
        if not len(holes):
            return False
        start = max(holes[len(holes) // 2] - TRIAL_STEPS // 2, 0)
        values, others = np.hsplit(columns[start : start + TRIAL_STEPS], [1])
        own = Table(values.T, np.zeros(1, int), is_ordered=True)
        holes = np.flatnonzero(~own.is_known)
        others = others[:, 2 * np.isfinite(others[holes]).sum(axis=0) > len(holes)]  # the rest cannot help there
        patterns = placement(own, holes).patterns
        trials = [like_holes(own, holes, patterns, turn) for turn in range(TURNS)] if own.counts[0] else []
        trials = [hidden for hidden in trials if len(hidden.scored)]
        if not trials:
            return False
        as_number, as_state = (_least_errors(kind, values, others, trials) for kind in (Kind(), self))
        is_often_wrong = np.mean(as_state > 0) > MOST_WRONG
        return bool(is_often_wrong and CLEAR_GAIN * as_number.sum() < as_state.sum()) and lowers(as_number, as_state)


def _least_errors(kind: Kind, values: np.ndarray, others: np.ndarray, trials: list[Hidden]) -> np.ndarray:
    """The squared errors on the hidden readings, of the plain answer that does best with the kind's channels."""
    channels = kind.encode(values)
    length, width = channels.shape
    series = np.hstack([channels, others]).T.copy()
    table = Table(series, np.arange(len(series)), is_ordered=True)
    errors = []
    for hidden in trials:
        cells, scored = ((length * np.arange(width)[:, None] + steps).ravel() for steps in hidden)
        answers = plain_answers(table.without(cells), scored).reshape(-1, width, len(hidden.scored))
        errors.append([(kind.invert(answer.T) - values[hidden.scored]).ravel() ** 2 for answer in answers])
    return min(np.hstack(errors), key=np.sum)
