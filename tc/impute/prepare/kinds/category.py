"""A category: text, or a number with two values. Its channels are the indicators of its levels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from tc.impute.prepare.kinds.base import Kind, OutOfFoldChannels, Predicted, Readings

LEAST_VALUES = 12  # among fewer, a measurement can have just two by chance
FLOOR = 0.02  # added to each predicted indicator, since a prediction of 0 or less does not rule its level out
POWERS = np.geomspace(0.25, 4, 17)  # of the evidence, from which held-out cells choose
POWER_PRIOR = 2.0  # the precision of the power's logarithm before any is seen
BATCH = 1 << 22  # cells times levels that are held at once


@dataclass(frozen=True)
class Category(Kind):
    name = "category"
    is_discrete = True
    is_number = False

    levels: np.ndarray  # (L, variables): the values of each level, ascending for one variable
    labels: tuple[str | float, ...] | None = None  # of a column of text, whose values are positions here

    @classmethod
    def of(cls, readings: Readings) -> Self:
        labels = readings.variable.levels
        return cls((np.arange(len(labels), dtype=float) if labels else readings.levels)[:, None], labels)

    @classmethod
    def recognize(cls, readings: Readings) -> Self | None:
        is_binary = len(readings.levels) == 2 and len(readings.values) >= LEAST_VALUES and not readings.variable.limits
        return cls.of(readings) if readings.variable.levels is not None or is_binary else None

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def codes(self) -> np.ndarray:
        """(L, width): the channels of each level. Two levels of one variable need only one."""
        return np.eye(len(self.levels))[:, self.levels.shape == (2, 1) :]

    def describe(self) -> str:
        return f"{self.name} of {len(self.levels):,} level{'s' * (len(self.levels) > 1)}"

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """Each row's level, or -1 if it has none that is known."""
        at = np.searchsorted(self.levels[:, 0], values[:, 0]).clip(0, len(self.levels) - 1)
        return np.where(self.levels[at, 0] == values[:, 0], at, -1)

    def encode(self, values: np.ndarray) -> np.ndarray:
        return np.vstack([self.codes, self.codes[0] * np.nan])[self.numbers(values)]

    def true_numbers(self, channels: np.ndarray) -> np.ndarray:
        return self._evidence(channels, None).argmax(axis=1)

    def invert(self, channels: np.ndarray) -> np.ndarray:
        return self.levels[self.true_numbers(channels)]

    def _prior(self, given: np.ndarray) -> np.ndarray | float:
        """The log probabilities that the evidence leaves out."""
        return 0.0

    def _evidence(self, channels: np.ndarray, held: OutOfFoldChannels | None) -> np.ndarray:
        """(k, L): log probabilities, up to a constant and a power."""
        shares = np.hstack([1 - channels, channels]) if self.levels.shape == (2, 1) else channels
        return np.log(shares.clip(0, 1) + FLOOR)

    def _power(self, held: OutOfFoldChannels) -> float:
        """Temperature scaling: the power under which the held-out levels are likeliest."""
        some = slice(BATCH // len(self.levels) // len(POWERS))
        truth = self.true_numbers(held.channels[some])
        evidence = self._evidence(held.predicted.values[some], held)
        prior = self._prior(np.full((len(truth), self.levels.shape[1]), np.nan))
        logs = [special.log_softmax(prior + x * evidence, axis=1)[np.arange(len(truth)), truth].sum() for x in POWERS]
        return float(POWERS[np.argmax(logs - POWER_PRIOR / 2 * np.log(POWERS) ** 2)])

    def _batches(
        self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Some rows at a time, with the log probabilities of their levels."""
        power = self._power(held)
        step = max(BATCH // len(self.levels), 1)
        for rows in (slice(at, at + step) for at in range(0, len(given), step)):
            logs = self._prior(given[rows]) + power * self._evidence(predicted.values[rows], held)
            yield rows, special.log_softmax(logs, axis=1)

    def decode(self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels) -> Predicted:
        """The likeliest level, and the probability that it is wrong."""
        values, wrong = np.empty((2, *given.shape))
        for rows, logs in self._batches(given, predicted, held):
            values[rows] = self.levels[logs.argmax(axis=1)]
            wrong[rows] = -np.expm1(logs.max(axis=1, keepdims=True))
        return Predicted(values, wrong)

    def interval(self, values: np.ndarray, halves: np.ndarray, is_sure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The level itself, or else the range of all levels. Text has none."""
        if self.labels is not None:
            return values * np.nan, values * np.nan
        return np.where(is_sure, values, self.levels.min()), np.where(is_sure, values, self.levels.max())

    def draw(self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels, normals: np.ndarray) -> np.ndarray:
        """The errors' part toward the likeliest level gives a uniform number, whose high values pick that level."""
        values = np.empty(given.shape)
        codes = self.codes - self.codes.mean(axis=0)
        covariance = (normals.T @ normals + np.eye(codes.shape[1])) / (len(normals) + 1)
        spreads = np.sqrt(np.vecdot(codes @ covariance, codes)) + 1e-12
        for rows, logs in self._batches(given, predicted, held):
            shares = np.exp(logs)
            each = np.arange(len(logs))
            best = shares.argmax(axis=1)
            uniform = special.ndtr(np.vecdot(normals[rows], codes[best]) / spreads[best])
            excess = uniform - 1 + shares[each, best]
            shares[each, best] = 0
            others = (shares.cumsum(axis=1) < uniform[:, None]).sum(axis=1).clip(0, len(codes) - 1)
            values[rows] = self.levels[np.where(excess >= 0, best, others)]
        return values
