"""A low-rank matrix that stands for one unfolding of a tensor."""

from dataclasses import dataclass, replace

import numpy as np

from tc.core.models.base import Model
from tc.core.observations.coordinates import find_rows


@dataclass(eq=False)
class Unfolded(Model):
    """The mode-0 unfolding as left · rightᵀ. Only listed fibres are kept; the others are zero."""

    left: np.ndarray  # (n_0, r)
    right: np.ndarray  # (f, r)
    fibres: np.ndarray  # (f, d - 1), in lexical order
    other_sizes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.left), *self.other_sizes)

    @property
    def rank(self) -> int:
        return self.left.shape[1]

    @property
    def _width(self) -> int:
        return 1  # long chunks, because each pays for the keys of all fibres

    def _entries(self, indices: np.ndarray) -> np.ndarray:
        at = find_rows(self.fibres, indices[:, 1:], self.other_sizes)
        return np.einsum("tr,tr->t", self.left[indices[:, 0]], self.right[at]) * (at >= 0)

    def _scaled(self, scale: float) -> "Unfolded":
        return replace(self, left=self.left * scale)
