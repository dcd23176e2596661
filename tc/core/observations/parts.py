"""Sums over entries, wherever those are kept. This is all that sets a fit on a cluster apart from one on a machine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from tc.core.kernels.khatri_rao import SUMS_DOUBLES
from tc.core.kernels.rows import ModeRows
from tc.core.kernels.threads import Pool
from tc.core.observations.entries import (
    Observations,
    SortedRows,
    annotated,
    coordinates_of,
    slice_counts,
    subset,
    unchecked,
    unit_of,
    with_values,
)

SAMPLE = 50_000  # entries that stand for all where a statistic needs no more

Part = TypeVar("Part", covariant=True)
Result = TypeVar("Result")


class Parts(ABC, Generic[Part]):
    """Disjoint sets of entries, or something made from each. No slice of the longest mode is in two of them."""

    doubles = 1 << 22  # that one sum should return, where there is a choice: enough to repay a round trip

    @abstractmethod
    def sum(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The total of `function(part, *arguments)`: a number, an array, or a tuple of those. Lists are joined."""

    @abstractmethod
    def map(self, function: Callable[..., Result], *arguments: Any) -> "Parts[Result]":
        """`function(part, *arguments)` for each part, made once and kept beside it."""


class Whole(Parts[Part]):
    """All entries as one part, in this process."""

    doubles = SUMS_DOUBLES

    def __init__(self, part: Part) -> None:
        self.part = part

    def sum(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return function(self.part, *arguments)

    def map(self, function: Callable[..., Result], *arguments: Any) -> "Whole[Result]":
        return Whole(function(self.part, *arguments))


def longest_mode(shape: tuple[int, ...]) -> int:
    return shape.index(max(shape))


@dataclass
class Sorted:
    """One part's rows by mode, and the threads that sum over them."""

    rows: Mapping[int, ModeRows] | Sequence[ModeRows]
    pool: Pool


class Entries(Sorted):
    rows: SortedRows

    def __init__(self, obs: Observations, pool: Pool) -> None:
        super().__init__(SortedRows(obs), pool)
        self.obs = obs


class Tally(Observations):
    """What a fit knows of entries that stayed on a cluster: their shape, count and labels."""

    def __init__(self, shape: tuple[int, ...], count: int, labels: Any = None) -> None:
        self.shape = shape
        self.labels = labels
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __getattr__(self, name: str) -> Any:
        if name not in ("values", "_coordinates"):
            raise AttributeError(name)
        raise ValueError(
            "This needs the observed entries in one place, and they stayed on the cluster. A fit from there "
            "has predict, interval, scores, save, and to_frame for the rows that you name."
        )


def part_stream(obs: Observations, key: int) -> np.random.Generator:
    """Random numbers that differ from part to part, and are the same if a lost part is made again."""
    return np.random.default_rng([key, len(obs), *coordinates_of(obs)[:, :1].flat])


def drawn(obs: Observations, share: float, key: int) -> np.ndarray:
    """A mask of random entries."""
    rng = part_stream(obs, key)
    mask = np.zeros(len(obs), bool)
    mask[rng.choice(len(obs), min(int(share * len(obs) + rng.random()), len(obs)), replace=False)] = True
    return mask


def _totals(part: Entries) -> tuple[Any, ...]:
    return part.obs.values @ part.obs.values, *(slice_counts(part.obs, mode) for mode in range(part.obs.order))


class Distributed(Tally):
    """Entries that lie in parts, with values that are `unit` times smaller than they were given."""

    def __init__(self, parts: Parts[Entries], shape: tuple[int, ...], unit: float, labels: Any) -> None:
        self.parts = parts
        self.unit = unit
        self.energy, *self._counts = parts.sum(_totals)
        super().__init__(shape, int(self._counts[0].sum()), labels)

    def collected(self, share: float, key: int) -> Observations:
        """A share of the entries, brought here."""
        some = self.parts.sum(lambda part: [subset(part.obs, drawn(part.obs, share, key))])
        coordinates = np.hstack([*map(coordinates_of, some)])
        values = np.concatenate([each.values for each in some])
        order = np.lexsort(coordinates[::-1])
        return unchecked(coordinates.take(order, axis=1), values[order], self.shape, self.labels)

    @cached_property
    def sample(self) -> Observations:
        return self.collected(SAMPLE / len(self), 0)

    def tally(self) -> Tally:
        """All that outlives the cluster."""
        return Tally(self.shape, len(self), self.labels)


def changed(
    obs: Observations, shape: tuple[int, ...], change: Callable[..., Observations], *arguments: Any
) -> Observations:
    """`change(entries, *arguments)`, which has that shape, kept wherever the entries were."""
    if not isinstance(obs, Distributed):
        return change(obs, *arguments)
    parts = obs.parts.map(lambda part: Entries(change(part.obs, *arguments), part.pool))
    return Distributed(parts, shape, obs.unit, obs.labels if shape == obs.shape else None)


def chosen(obs: Observations, mask: Callable[..., np.ndarray], *arguments: Any) -> Observations:
    """The entries where `mask(entries, *arguments)` is True."""
    return changed(obs, obs.shape, lambda part: subset(part, mask(part, *arguments)))


def under_loss(obs: Observations, loss: Any) -> Observations:
    """A probability has no unit, so zeros and ones are to be fitted as they are."""
    return annotated(obs, unit=1.0) if isinstance(loss, str) and loss == "bernoulli" else obs


def at_unit_scale(given: Observations) -> tuple[Observations, float]:
    """The entries with a root mean square of 1, and the unit by which they were divided."""
    if isinstance(given, Distributed):
        return given, given.unit
    unit = unit_of(given)
    return with_values(given, given.values / unit), unit


def parts_of(obs: Observations, pool: Pool) -> Parts[Entries]:
    return obs.parts if isinstance(obs, Distributed) else Whole(Entries(obs, pool))


def in_memory(obs: Observations) -> Observations:
    """All entries, or a sample of those that are elsewhere."""
    return obs.sample if isinstance(obs, Distributed) else obs
