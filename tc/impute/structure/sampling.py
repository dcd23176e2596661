"""How the entries lie. Series and records have a part each, and whatever is neither counts as scattered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from tc.core.holdout.folds import Folds
from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, coordinates_of, locate, subset
from tc.impute.structure.layout import Layout
from tc.impute.structure.variables import Channels, Variables

OVERLAP = 4  # windows overlap by their length over this. The middle half of that fades from one into the next


@dataclass(frozen=True)
class Sampling:
    """What a part has to provide. The defaults assume nothing of the entries."""

    layout: Layout | None = None  # None if the data is not examined as a dense array

    @property
    def has_independent_rows(self) -> bool:
        """Whether a slice of the first mode says nothing about its neighbours."""
        return False

    def folds(self, obs: Observations, channels: Channels | None, rng: np.random.Generator) -> Folds | None:
        """Folds whose entries lie as the holes do. None if those of `holdout.folds.split` do so already."""
        return None

    def outliers(self, obs: Observations, variables: Variables, found_before: int | None) -> np.ndarray:
        """A mask of the entries that are wrong on their face. `found_before` counts those of the round before."""
        return np.zeros(len(obs), bool)

    def with_outlier_test(self, obs: Observations, variables: Variables) -> Self:
        """With what `later_outliers` has to learn from these sound entries."""
        return self

    def later_outliers(
        self, obs: Observations, variables: Variables, mode: int, may_search: bool, pool: Pool
    ) -> np.ndarray:
        """As `outliers`, in data of any length along `mode`. Only with `may_search` do its entries judge each other."""
        return np.zeros(len(obs), bool)

    def overlap(self, length: int) -> int:
        """The steps that two neighbouring windows of this length share."""
        return 0 if self.has_independent_rows else length // OVERLAP

    def warnings(self, obs: Observations) -> list[str]:
        """About holes that no held-out entry can vouch for."""
        return []


class Scattered(Sampling):
    """Entries of a tensor that has neither a time axis nor independent rows."""


def by_variable(split: Callable[[Observations], Folds], obs: Observations, channels: Channels | None) -> Folds:
    """Folds that hold out all channels of a cell together, and list them one after the other."""
    if channels is None:
        return split(obs)
    mode = channels.mode
    widths = np.bincount(channels.owners, minlength=len(channels.owners))
    firsts = subset(obs, widths[coordinates_of(obs)[mode]] > 0)
    folds = split(firsts)
    chosen = folds.queue[: folds.n_folds * len(folds.first.values)]
    counts = widths[coordinates_of(firsts)[mode][chosen]]
    cells = coordinates_of(firsts).T[chosen].astype(np.intp).repeat(counts, axis=0)
    cells[:, mode] += np.arange(len(cells)) - (np.cumsum(counts) - counts).repeat(counts)
    queue = locate(obs, cells)
    blocks = folds.blocks[: len(chosen)].repeat(counts)
    return Folds.of(obs, queue, blocks, len(queue) // folds.n_folds, folds.n_folds)
