"""Cells that no chain of entries links. Each group of linked slices has its own rotation, so no fit spans two."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tc.core.kernels.links import components
from tc.core.observations import Observations, coordinates_of, side_of, slice_counts


class Links(NamedTuple):
    groups: list[np.ndarray]  # for each mode, its slices' groups, or -1 for an empty slice

    @classmethod
    def of(cls, obs: Observations, ordered: Sequence[int]) -> "Links | None":
        """None if all entries are linked. Neighbours along an ordered mode are, and so are slices with side data."""
        found = components(coordinates_of(obs), obs.shape, [*ordered, *side_of(obs)])
        links = cls([np.where(slice_counts(obs, mode) > 0, own, -1) for mode, own in enumerate(found)])
        return links if links.blocks > 1 else None

    @property
    def blocks(self) -> int:
        first = self.groups[0]
        return len(np.unique(first[first >= 0]))

    def are_unlinked(self, cells: np.ndarray) -> np.ndarray:
        """A mask of the (k, d) cells whose slices lie in different groups."""
        groups = np.array([*map(np.take, self.groups, cells.T)])
        return ((groups >= 0) & (groups != groups.max(axis=0))).any(axis=0)

    def warning(self) -> str:
        return (
            f"The entries fall into {self.blocks:,} blocks that share no slice, so nothing says how those relate. "
            "Cells between the blocks get the mean, with wide intervals. Observe some of them."
        )
