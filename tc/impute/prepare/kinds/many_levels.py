"""A category with too many levels for an indicator each. Its channels are a random code, and its levels' means."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from tc.impute.prepare.kinds.base import OutOfFoldChannels
from tc.impute.prepare.kinds.category import Category

MOST_INDICATORS = 16
SPARE_BITS = 2  # beyond those that tell the levels apart, so that a few wrong ones lead to no level at all
MOST_MEANS, LEAST_EXPLAINED = 4, 0.05  # of the variables whose variance the levels explain most
MOST_COMPARED = 200  # variables, so that a wide table stays quick
OFFSET = 8.0  # standard deviations, which keeps the channels positive
PRIOR_CELLS = 10  # added to the held-out ones, in which a channel says nothing of its truth


def _explained(numbers: np.ndarray, count: int, values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The share of a standardized variable's variance that lies between the levels, and their sums and counts."""
    known = (numbers >= 0) & ~np.isnan(values)
    sums = np.bincount(numbers[known], values[known], count)
    sizes = np.bincount(numbers[known], minlength=count)
    freedom = known.sum() - np.count_nonzero(sizes)
    within = (values[known] @ values[known] - sums @ (sums / sizes.clip(1))) / max(freedom, 1)
    return (1 - within - 2 / math.sqrt(freedom) if freedom else 0.0), sums, sizes


@dataclass(frozen=True, kw_only=True)
class ManyLevels(Category):
    """Target encoding, with each mean shrunk as a random effect is."""

    bits: np.ndarray  # (L, bits)
    sizes: np.ndarray  # (L,): the cells of each level
    columns: list[int] = field(default_factory=list)  # of the table, whose means are channels
    moments: np.ndarray  # (2, means): those columns' means and deviations
    sums: np.ndarray  # (L, means): of the standardized columns
    counts: np.ndarray  # (L, means): with the prior's

    @classmethod
    def instead_of(cls, kind: Category, values: np.ndarray, table: np.ndarray, columns: list[int]) -> Self:
        """`columns` are the table's numbers."""
        count = len(kind.levels)
        numbers = kind.numbers(values)
        columns = columns[:MOST_COMPARED]
        width = math.ceil(math.log2(count)) + SPARE_BITS
        bits = (np.random.default_rng(count).choice(2**width, count, replace=False)[:, None] >> np.arange(width)) & 1
        moments = np.array([np.nanmean(table[:, columns], axis=0), np.nanstd(table[:, columns], axis=0) + 1e-300])
        found = [
            _explained(numbers, count, (table[:, j] - moments[0, k]) / moments[1, k]) for k, j in enumerate(columns)
        ]
        best = [k for k in np.argsort([-each[0] for each in found])[:MOST_MEANS] if found[k][0] > LEAST_EXPLAINED]
        return cls(
            kind.levels,
            kind.labels,
            bits=bits.astype(np.uint8),
            sizes=np.bincount(numbers[numbers >= 0], minlength=count),
            columns=[columns[k] for k in best],
            moments=moments[:, best],
            sums=np.array([found[k][1] for k in best]).reshape(-1, count).T,
            counts=np.array([found[k][2] + 1 / found[k][0] - 1 for k in best]).reshape(-1, count).T,
        )

    @property
    def codes(self) -> np.ndarray:
        return np.hstack([self.bits, OFFSET + self.sums / self.counts])

    def encode_training(self, values: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Each row is left out of its level's means, or they would give its values away."""
        channels = self.encode(values)
        numbers = self.numbers(values)
        own = (table[:, self.columns] - self.moments[0]) / self.moments[1]
        others = (self.sums[numbers] - np.nan_to_num(own)) / (self.counts[numbers] - ~np.isnan(own)).clip(1e-9)
        channels[numbers >= 0, self.bits.shape[1] :] = OFFSET + others[numbers >= 0]
        return channels

    def true_numbers(self, channels: np.ndarray) -> np.ndarray:
        places = 1 << np.arange(self.bits.shape[1])
        numbers = np.zeros(2 * places[-1], np.intp)
        numbers[self.bits @ places] = np.arange(len(self.bits))
        return numbers[(channels[:, : len(places)] > 0.5) @ places]

    def _prior(self, given: np.ndarray) -> np.ndarray:
        return np.log(self.sizes + 1e-3)

    def _evidence(self, channels: np.ndarray, held: OutOfFoldChannels | None) -> np.ndarray:
        """Naive Bayes: each predicted channel is a line in the true one, with Gaussian noise."""
        assert held is not None
        if not len(held.channels):
            return np.zeros((len(channels), len(self.levels)))
        true, predicted = (each - each.mean(axis=0) for each in (held.channels, held.predicted.values))
        squares = (true**2).sum(axis=0) * (1 + PRIOR_CELLS / len(true)) + 1e-12
        slopes = ((true * predicted).sum(axis=0) / squares).clip(0)
        noise = np.sqrt(np.mean((predicted - slopes * true) ** 2, axis=0) + 1e-6)
        expected = slopes * (self.codes - held.channels.mean(axis=0)) / noise
        return (channels - held.predicted.values.mean(axis=0)) / noise @ expected.T - (expected**2).sum(axis=1) / 2
