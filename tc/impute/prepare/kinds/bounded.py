"""A number with a mass at a bound, such as rain, solar power or cloud cover. Its channel is its value."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from tc.impute.prepare.kinds.base import Kind, OutOfFoldChannels, Predicted, Readings

LEAST_SHARE, LEAST_CELLS = 0.05, 10  # on the bound
STANDS_OUT = 3  # times as many as on the next value
LEAST_LEVELS, LEAST_WHOLE_LEVELS = 5, 9  # ratings have fewer, and cloud cover in eighths has just as many
MOST_ON_NEXT = 0.25  # of the whole numbers off the bound. Counts have more on their next value
ODDS = 2  # the bound is clearly likeliest where it is this many times as common as all other values
MOST_ADDED = 0.03  # to the held-out squared error, which is 1.5% of its root
NEIGHBOURS = 60  # held-out cells with similar predictions, whose values a draw takes
GROUPS = 40  # of predictions, that share their neighbours


@dataclass(frozen=True)
class Bounded(Kind):
    name = "bounded"

    low: float | None
    high: float | None

    @classmethod
    def recognize(cls, readings: Readings) -> Self | None:
        counts = readings.counts
        total = len(readings.values)
        if len(counts) < LEAST_LEVELS or max(counts[0], counts[-1]) < max(LEAST_SHARE * total, LEAST_CELLS):
            return None
        is_whole = readings.is_whole

        def mass(end: int, beside: int) -> float | None:
            is_many = counts[end] >= max(
                LEAST_SHARE * total, LEAST_CELLS, STANDS_OUT * counts[beside], counts[1:-1].max()
            )
            is_count = len(counts) < LEAST_WHOLE_LEVELS or counts[beside] > MOST_ON_NEXT * (total - counts[end])
            return float(readings.levels[end]) if is_many and not (is_whole and is_count) else None

        found = cls(mass(0, 1), mass(-1, -2))
        return found if found._ends() else None

    def _ends(self) -> list[tuple[float, int]]:
        """Each bound, and the direction in which the other values lie."""
        return [(bound, side) for bound, side in ((self.low, 1), (self.high, -1)) if bound is not None]

    def describe(self) -> str:
        return f"number with a mass at {' and '.join(f'{bound:g}' for bound, _ in self._ends())}"

    def _is_on(self, values: np.ndarray, bound: float) -> np.ndarray:
        """Held-out values have been rescaled, and so rounded."""
        return np.abs(values - bound) <= 1e-12 * np.abs(values).max(initial=0)

    def _reach(self, held: OutOfFoldChannels, bound: float, side: int) -> float:
        """How far from the bound a prediction can be, and still become the bound."""
        truth = held.channels[:, 0]
        distances = (side * (held.predicted.values[:, 0] - bound)).clip(0)
        order = np.argsort(distances, kind="stable")
        distances = distances[order]
        heights = side * (truth[order] - bound)
        is_on = self._is_on(truth, bound)[order]
        squares = (heights - distances) ** 2
        added = np.maximum(np.cumsum(heights**2 - squares), np.cumsum(distances**2) / 2)
        gains = np.cumsum(np.where(is_on, 1, -ODDS)) * (added <= MOST_ADDED / len(self._ends()) * squares.sum())
        if not len(gains) or gains.max() <= 0:
            return 0.0
        last = len(gains) - 1 - int(gains[::-1].argmax())
        return float(distances[last : last + 2].mean())

    def decode(self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels) -> Predicted:
        values = predicted.values
        for bound, side in self._ends():
            values = np.where(side * (predicted.values - bound) <= self._reach(held, bound, side), bound, values)
        return Predicted(values, predicted.scales)

    def draw(
        self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels, normals: np.ndarray
    ) -> np.ndarray | None:
        """Predictive mean matching: a quantile of the held-out values whose predictions were nearest.

        A value off the bounds is moved by the difference of the predictions.
        """
        if len(held.channels) < NEIGHBOURS:
            return None
        order = np.argsort(held.predicted.values[:, 0], kind="stable")
        theirs = held.predicted.values[order, 0]
        truth = held.channels[order, 0]
        count = max(NEIGHBOURS, len(truth) // GROUPS)
        is_on = np.zeros(len(truth), bool)
        for bound, _ in self._ends():
            truth, is_on = np.where(self._is_on(truth, bound), bound, truth), is_on | self._is_on(truth, bound)
        starts = np.unique(np.linspace(0, len(truth) - count, 4 * GROUPS).round().astype(int))
        windows = starts[:, None] + np.arange(count)
        moved = truth[windows] + ~is_on[windows] * (theirs[windows].mean(axis=1, keepdims=True) - theirs[windows])
        ranks = np.argsort(np.where(is_on[windows], truth[windows], moved.clip(self.low, self.high)), axis=1)
        own = np.searchsorted(starts, np.searchsorted(theirs, predicted.values[:, 0]) - count // 2).clip(
            0, len(starts) - 1
        )
        donors = windows[own, ranks[own, (special.ndtr(normals[:, 0]) * count).astype(int).clip(0, count - 1)]]
        values = truth[donors] + predicted.values[:, 0] - theirs[donors]
        is_inside = np.all([side * (values - bound) > 0 for bound, side in self._ends()], axis=0)
        return np.where(is_inside & ~is_on[donors], values, truth[donors])[:, None]
