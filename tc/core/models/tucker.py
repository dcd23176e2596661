"""The Tucker model: a small core, and a basis for each mode."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tc.core.models.base import Model, checked_factors


@dataclass(eq=False)
class Tucker(Model):
    """The core, multiplied along each mode by that mode's factor."""

    core: np.ndarray  # (r_1, ..., r_d)
    factors: list[np.ndarray]  # d matrices (n_k, r_k)

    def __post_init__(self) -> None:
        self.core = np.asarray(self.core, np.float64)
        self.factors = checked_factors(self.factors, self.core.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.factors))

    @property
    def rank(self) -> int:
        return max(self.core.shape)

    @property
    def _width(self) -> int:
        return self.core.size // len(self.core)

    def _entries(self, indices: np.ndarray) -> np.ndarray:
        rest = self.factors[0][indices[:, 0]] @ self.core.reshape(len(self.core), -1)
        for factor, index in zip(self.factors[1:], indices.T[1:], strict=True):
            rest = np.einsum("tr,trs->ts", factor[index], rest.reshape(len(index), factor.shape[1], -1))
        return rest[:, 0]

    def _scaled(self, scale: float) -> "Tucker":
        return replace(self, core=self.core * scale)

    def to_tensorly(self) -> Any:
        """A `tensorly.tucker_tensor.TuckerTensor`."""
        import tensorly

        return tensorly.tucker_tensor.TuckerTensor((tensorly.tensor(self.core), [*map(tensorly.tensor, self.factors)]))

    def to_pyttb(self) -> Any:
        """A `pyttb.ttensor`."""
        import pyttb

        return pyttb.ttensor(pyttb.tensor(np.asfortranarray(self.core)), [*map(np.asfortranarray, self.factors)])
