"""An angle, such as the direction of the wind. Its channels are its cosine and its sine."""

import math
import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from tc.core.holdout.comparison import lowers
from tc.impute.prepare.kinds.base import Kind, OutOfFoldChannels, Predicted, Readings

_NAME = re.compile(
    r"(?i)dir(ection)?(?![a-z])|(?<![a-z])(wd|dd|ddd|mwd|drct|cog|hue|yaw|lon|lng|long)(?![a-z])"
    r"|heading|bearing|azimuth|course|angle|phase|aspect|orientation|longitude"
)
_UNITS = re.compile(r"(?i)(?<![a-z])(deg(rees?)?|rad(ians?)?)(?![a-z])|°")
_OTHER_DEGREES = re.compile(r"(?i)temp|(deg(rees?)?|°)[ _]?([cfk]|celsius|fahrenheit|kelvin|days?|north)(?![a-z])|%")
NAMED_SPAN, UNNAMED_SPAN = 0.75, 0.95  # of the circle. Values that span less never come near the cut from both sides
SLACK = 1e-3  # of the circle, by which rounding may pass its ends
FAR, ACROSS = 0.8, (0.35, 0.65)  # of the circle: steps across the cut, and steps to its other side
LEAST_CROSSINGS = 5
CROSSING_SHARE = 0.15  # of the values within a typical step of the cut. A random walk has about twice that
CLEAR_GAIN = 2  # in squared error, which even one crossing of the cut may give
SIGNIFICANT = 2  # standard errors of a smaller gain
UNPREDICTABLE = 0.8  # of the squared error of a blind guess
SHORTEST = 0.2  # a predicted vector that is shorter says no more of the direction


def _start(levels: np.ndarray, period: float) -> float | None:
    """Where the circle is cut: at 0, or half a turn before. None if the values fit neither range."""
    fits = (x for x in (0, -period / 2) if x - SLACK * period <= levels[0] and levels[-1] <= x + (1 + SLACK) * period)
    return next(fits, None)


def spans_circle(least: float, greatest: float) -> bool:
    """Whether values with no name could be an angle."""
    ends = np.array([least, greatest])
    return any(_start(ends, x) is not None and greatest - least > UNNAMED_SPAN * x for x in (math.tau, 360))


def _crosses_the_cut(values: np.ndarray, start: float, period: float) -> bool:
    """Whether values near the cut often step across it, as those of a machine that is on or off do not."""
    turns = (values - start) / period
    steps = np.abs(np.diff(turns))
    is_crossing = steps > FAR
    is_near = np.minimum(turns, 1 - turns)[:-1] < np.minimum(steps, 1 - steps).mean()
    across = np.count_nonzero((ACROSS[0] < steps) & (steps < ACROSS[1]))
    is_common = is_crossing.sum() >= LEAST_CROSSINGS + 2 * across
    ends = np.sort([turns[1:], turns[:-1]], axis=0)
    varies = all(len(np.unique(end[is_crossing])) > 2 for end in ends)
    return bool(is_common and varies and np.sum(is_crossing & is_near) > CROSSING_SHARE * is_near.sum())


def _held_out_answers(targets: np.ndarray, features: np.ndarray) -> list[np.ndarray]:
    """Each row from its two neighbours; and from the other half of the rows, by their mean and by a regression."""
    padded = np.vstack([targets[1], targets, targets[-2]])
    means = np.empty(targets.shape)
    fitted = np.empty(targets.shape)
    features = features[:, np.isfinite(features).any(axis=0)]
    design = np.column_stack([np.nan_to_num(features - np.nanmean(features, axis=0)), np.ones(len(targets))])
    for held, known in ((np.s_[::2], np.s_[1::2]), (np.s_[1::2], np.s_[::2])):
        means[held] = targets[known].mean(axis=0)
        fitted[held] = design[held] @ np.linalg.lstsq(design[known], targets[known])[0]
    return [(padded[2:] + padded[:-2]) / 2, means, fitted]


@dataclass(frozen=True)
class Angle(Kind):
    name = "angle"
    is_number = False

    period: float
    start: float

    @classmethod
    def of(cls, readings: Readings) -> Self:
        levels = readings.levels
        period = math.tau if _start(levels, math.tau) is not None and not readings.is_whole else 360.0
        if (start := _start(levels, period)) is None:
            raise ValueError(
                f"{readings.variable.name!r} runs from {levels[0]:g} to {levels[-1]:g}, so it is no angle. "
                "An angle lies in [0, 360] or [-180, 180], or the same in radians."
            )
        return cls(period, start)

    @classmethod
    def recognize(cls, readings: Readings) -> Self | None:
        text = f"{readings.variable.name} {readings.variable.units}"
        levels = readings.levels
        if len(levels) <= 2 or _start(levels, 360) is None or _OTHER_DEGREES.search(text):
            return None
        angle = cls.of(readings)
        span = (levels[-1] - levels[0]) / angle.period
        if _NAME.search(text) or _UNITS.search(text):
            is_proposed = span > NAMED_SPAN
        else:
            is_proposed = span > UNNAMED_SPAN and _crosses_the_cut(readings.values, angle.start, angle.period)
        return angle if is_proposed and angle._predicts_better(readings) else None

    def _predicts_better(self, readings: Readings) -> bool:
        """Whether baselines come nearer on the circle from its cosine and sine than from the number itself."""
        table = readings.beside_others()
        values, features = np.hsplit(table[~np.isnan(table[:, 0])], [1])
        as_number = [self.errors(values, guess).ravel() ** 2 for guess in _held_out_answers(values, features)]
        guesses = map(self.invert, _held_out_answers(self.encode(values), features))
        as_angle = [self.errors(values, guess).ravel() ** 2 for guess in guesses]
        new, old = (min(squares, key=np.sum) for squares in (as_angle, as_number))
        if _NAME.search(readings.variable.name) and old.mean() > UNPREDICTABLE * self.period**2 / 12:
            return not lowers(old, new, SIGNIFICANT)  # the readings cannot tell, so the name stands
        return bool(new.sum() < old.sum() / CLEAR_GAIN) or lowers(new, old, SIGNIFICANT)

    @property
    def is_plain(self) -> bool:
        return False

    def _wrapped(self, values: np.ndarray) -> np.ndarray:
        return self.start + (values - self.start) % self.period

    def encode(self, values: np.ndarray) -> np.ndarray:
        radians = values * (math.tau / self.period)
        return (1 + np.hstack([np.cos(radians), np.sin(radians)])) / 2

    def invert(self, channels: np.ndarray) -> np.ndarray:
        return self._wrapped(np.arctan2(channels[:, 1:] - 0.5, channels[:, :1] - 0.5) * (self.period / math.tau))

    def decode(self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels) -> Predicted:
        """The circular mean. It is less sure where the predicted vector is short."""
        lengths = np.linalg.norm(2 * predicted.values - 1, axis=1, keepdims=True).clip(SHORTEST)
        radians = np.arctan(2 * np.linalg.norm(predicted.scales, axis=1, keepdims=True) / lengths)
        return Predicted(self.invert(predicted.values), radians * (self.period / math.tau))

    def errors(self, truth: np.ndarray, values: np.ndarray) -> np.ndarray:
        return (truth - values + self.period / 2) % self.period - self.period / 2

    def interval(self, values: np.ndarray, halves: np.ndarray, is_sure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """It runs upward from `low` to `high`, so `low` is the greater if it crosses the cut."""
        is_whole = 2 * halves >= self.period
        halves = halves.clip(0, self.period)
        low = self._wrapped(values - halves)
        high = self._wrapped(values + halves)
        return np.where(is_whole, self.start, low), np.where(is_whole, self.start + self.period, high)

    def draw(self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels, normals: np.ndarray) -> np.ndarray:
        ratios = (held.channels - held.predicted.values) / held.predicted.scales
        size = np.sqrt(np.mean(ratios**2, axis=0)) if len(ratios) else 1.0
        return self.invert(predicted.values + size * predicted.scales * normals)
