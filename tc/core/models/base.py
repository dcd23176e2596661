"""What every low-rank model has: a shape, a rank and predictions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np

from tc.core.observations.coordinates import check_indices

_CHUNK_DOUBLES = 1 << 16


def checked_factors(factors: Sequence[Any], ranks: Sequence[int]) -> list[np.ndarray]:
    matrices = [np.asarray(factor, np.float64) for factor in factors]
    if [matrix.shape[1:] for matrix in matrices] != [(rank,) for rank in ranks]:
        raise ValueError(
            f"Factors of shapes {[matrix.shape for matrix in matrices]} do not have {list(ranks)} columns."
        )
    return matrices


class Model(ABC):
    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def rank(self) -> int: ...

    @abstractmethod
    def _entries(self, indices: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _scaled(self, scale: float) -> "Model": ...

    @property
    def _width(self) -> int:
        """Doubles of scratch that one prediction takes."""
        return self.rank

    def predict(self, indices: Any) -> np.ndarray:
        """(k, d) zero-based indices to (k,) values, in the order asked."""
        indices = check_indices(indices, self.shape)
        out = np.empty(len(indices))
        step = max(64, _CHUNK_DOUBLES // self._width)
        for at in range(0, len(indices), step):
            out[at : at + step] = self._entries(indices[at : at + step])
        return out


AnyModel = TypeVar("AnyModel", bound=Model)


def scaled(model: AnyModel, scale: float) -> AnyModel:
    """The model whose predictions are `scale` times as large."""
    return cast(AnyModel, model._scaled(scale))
