"""How the entries lie. Series and records have a part each, and whatever is neither counts as scattered."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tc.core.kernels.threads import Pool
from tc.core.observations import Observations
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.variables import Variables

OVERLAP = 4  # windows overlap by their length over this. The middle half of that fades from one into the next


@dataclass(frozen=True)
class Sampling:
    """What a part has to provide. The defaults assume nothing of the entries."""

    layout: Layout | None = None

    @property
    def is_dense(self) -> bool:
        """Whether the data is examined as a dense array."""
        return self.layout is not None

    @property
    def has_independent_rows(self) -> bool:
        """Whether a slice of the first mode says nothing about its neighbours."""
        return False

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


class SparseSeries(Sampling):
    """Series with too few entries for a dense array."""

    @property
    def is_dense(self) -> bool:
        return False
