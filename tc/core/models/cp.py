"""The CP model: a sum of rank-one tensors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import expit

from tc.core.errors import one_of
from tc.core.models.base import Model, checked_factors


@dataclass(eq=False)
class CP(Model):
    """Σᵢ weights[i] · factors[0][:, i] ⊗ factors[1][:, i] ⊗ ...

    With a `power` other than 1 that sum models a root of non-negative data, and a prediction is
    `max(sum, 0) ** power`. With the `link` "logit" it models log odds, and a prediction is a probability.
    """

    weights: np.ndarray  # (r,)
    factors: list[np.ndarray]  # d matrices (n_k, r)
    power: int = field(default=1, kw_only=True)
    link: str = field(default="identity", kw_only=True)

    def __post_init__(self) -> None:
        self.weights = np.asarray(self.weights, np.float64)
        if self.weights.ndim != 1:
            raise ValueError(f"weights must be a vector, not of shape {self.weights.shape}.")
        one_of("link", self.link, ("identity", "logit"))
        self.factors = checked_factors(self.factors, [self.rank] * len(self.factors))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.factors))

    @property
    def rank(self) -> int:
        return len(self.weights)

    def _entries(self, indices: np.ndarray) -> np.ndarray:
        product = self.factors[0].take(indices[:, 0].astype(np.intp), axis=0)
        for factor, index in zip(self.factors[1:], indices.T[1:], strict=True):
            product *= factor.take(index.astype(np.intp), axis=0)
        return predictions_of(self, np.einsum("tr,r->t", product, self.weights))

    def _scaled(self, scale: float) -> "CP":
        return replace(self, weights=self.weights * scale ** (1 / self.power))

    def to_tensorly(self) -> Any:
        """A `tensorly.cp_tensor.CPTensor`."""
        import tensorly

        require_linear(self)
        return tensorly.cp_tensor.CPTensor((tensorly.tensor(self.weights), [*map(tensorly.tensor, self.factors)]))

    def to_pyttb(self) -> Any:
        """A `pyttb.ktensor`."""
        import pyttb

        require_linear(self)
        return pyttb.ktensor([*map(np.asfortranarray, self.factors)], self.weights)


def from_root(values: np.ndarray, power: int) -> np.ndarray:
    return values if power == 1 else np.maximum(values, 0) ** power


def predictions_of(model: CP, sums: np.ndarray) -> np.ndarray:
    return expit(sums) if model.link == "logit" else from_root(sums, model.power)


def require_linear(model: Model) -> None:
    """That a component adds to the predictions, or to their log odds."""
    if isinstance(model, CP) and model.power != 1:
        raise ValueError(
            f"This model's predictions are its CP sum to the power {model.power}. Use "
            "tc.CP(model.weights, model.factors) for the sum itself, or fit with transform='none'."
        )


def normalized(factors: Sequence[np.ndarray], power: int = 1, link: str = "identity") -> CP:
    """The same tensor with unit columns, and weights from large to small."""
    norms = [np.sqrt(np.einsum("ir,ir->r", factor, factor)) for factor in factors]
    weights = reduce(np.multiply, norms)
    order = np.argsort(-weights, kind="stable")
    units = [(factor / np.where(n > 0, n, 1))[:, order] for factor, n in zip(factors, norms, strict=True)]
    return CP(weights[order], units, power=power, link=link)


def dense(model: CP) -> np.ndarray:
    """Every cell. One matrix product, with the modes parted so that neither side is long."""
    cut = min(range(1, len(model.shape)), key=lambda k: math.prod(model.shape[:k]) + math.prod(model.shape[k:]))
    left, right = (
        reduce(lambda a, b: (a[:, None] * b).reshape(-1, model.rank), factors)
        for factors in (model.factors[:cut], model.factors[cut:])
    )
    return predictions_of(model, (left * model.weights) @ right.T).reshape(model.shape)
