"""A state: a series that holds one of a few levels for long runs, as a set point does."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tc.impute.kinds.base import Readings
from tc.impute.kinds.category import Category

MOST_LEVELS = 12
LEAST_STAYING = 0.7  # the share of the readings off the commonest level that the next one repeats. Rain has far less
VALUES_PER_LEVEL = 10
FINE_LEVELS, MOST_NEIGHBOURLY = 5, 0.9  # so many levels, with this share of changes to the next, are a rounded number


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
        return cls.of(readings) if staying >= LEAST_STAYING and is_series and not is_rounded else None
