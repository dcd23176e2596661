"""Low-rank models: predictions, and distances that never form the tensor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from tc.coordinates import check_indices, find_rows

_CHUNK_DOUBLES = 1 << 16


def _matrices(factors: Sequence[Any], ranks: Sequence[int]) -> list[np.ndarray]:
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


@dataclass(eq=False)
class CP(Model):
    """Σᵢ weights[i] · factors[0][:, i] ⊗ factors[1][:, i] ⊗ ...

    With a `power` other than 1 that sum models a root of non-negative data, and a prediction is
    `max(sum, 0) ** power`.
    """

    weights: np.ndarray  # (r,)
    factors: list[np.ndarray]  # d matrices (n_k, r)
    power: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        self.weights = np.asarray(self.weights, np.float64)
        if self.weights.ndim != 1:
            raise ValueError(f"weights must be a vector, not of shape {self.weights.shape}.")
        self.factors = _matrices(self.factors, [self.rank] * len(self.factors))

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
        return from_root(np.einsum("tr,r->t", product, self.weights), self.power)

    def _scaled(self, scale: float) -> "CP":
        return replace(self, weights=self.weights * scale ** (1 / self.power))

    def to_tensorly(self) -> Any:
        """A `tensorly.cp_tensor.CPTensor`."""
        import tensorly

        _require_linear(self)
        return tensorly.cp_tensor.CPTensor((tensorly.tensor(self.weights), [*map(tensorly.tensor, self.factors)]))

    def to_pyttb(self) -> Any:
        """A `pyttb.ktensor`."""
        import pyttb

        _require_linear(self)
        return pyttb.ktensor([*map(np.asfortranarray, self.factors)], self.weights)


@dataclass(eq=False)
class Tucker(Model):
    """The core, multiplied along each mode by that mode's factor."""

    core: np.ndarray  # (r_1, ..., r_d)
    factors: list[np.ndarray]  # d matrices (n_k, r_k)

    def __post_init__(self) -> None:
        self.core = np.asarray(self.core, np.float64)
        self.factors = _matrices(self.factors, self.core.shape)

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
        at = find_rows(self.fibres, indices[:, 1:])
        return np.einsum("tr,tr->t", self.left[indices[:, 0]], self.right[at]) * (at >= 0)

    def _scaled(self, scale: float) -> "Unfolded":
        return replace(self, left=self.left * scale)


def scaled(model: Model, scale: float) -> Model:
    """The model whose predictions are `scale` times as large."""
    return model._scaled(scale)


def from_root(values: np.ndarray, power: int) -> np.ndarray:
    return values if power == 1 else np.maximum(values, 0) ** power


def _require_linear(model: Model) -> None:
    if isinstance(model, CP) and model.power != 1:
        raise ValueError(
            f"This model's predictions are its CP sum to the power {model.power}. Use "
            "tc.CP(model.weights, model.factors) for the sum itself, or fit with transform='none'."
        )


def normalized(factors: Sequence[np.ndarray], power: int = 1) -> CP:
    """The same tensor with unit columns, and weights from large to small."""
    norms = [np.sqrt(np.einsum("ir,ir->r", factor, factor)) for factor in factors]
    weights = reduce(np.multiply, norms)
    order = np.argsort(-weights, kind="stable")
    units = [(factor / np.where(n > 0, n, 1))[:, order] for factor, n in zip(factors, norms, strict=True)]
    return CP(weights[order], units, power=power)


def _triangle(matrix: np.ndarray) -> np.ndarray:
    """The columns, in an orthonormal basis of their span."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _core_over(model: CP | Tucker, factors: Sequence[np.ndarray]) -> np.ndarray:
    """The dense tensor of the model with its factors replaced by these."""
    if isinstance(model, CP):
        columns = factors[0] * model.weights
        for factor in factors[1:-1]:
            columns = (columns[:, None] * factor).reshape(-1, model.rank)
        return (columns @ factors[-1].T).reshape([len(factor) for factor in factors])
    core = model.core
    for factor in factors:  # each product moves its mode to the back
        core = core.reshape(factor.shape[1], -1).T @ factor.T
    return core.reshape([len(factor) for factor in factors])


def norm(model: Model) -> float:
    """The Frobenius norm of the whole tensor."""
    _require_linear(model)
    if isinstance(model, Unfolded):
        return norm(CP(np.ones(model.rank), [model.left, model.right]))
    if isinstance(model, CP):
        gram = reduce(np.multiply, [factor.T @ factor for factor in model.factors])
        return math.sqrt(max(model.weights @ gram @ model.weights, 0))
    assert isinstance(model, Tucker)
    return float(np.linalg.norm(_core_over(model, [_triangle(f) for f in model.factors])))


def _unfolded_distance(model: Unfolded, other: CP) -> float:
    def unfolding(fibres: np.ndarray) -> CP:
        rows = [factor[index] for factor, index in zip(other.factors[1:], fibres.T, strict=True)]
        return CP(other.weights, [other.factors[0], reduce(np.multiply, rows)])

    on_listed = unfolding(model.fibres)
    listed = distance(CP(np.ones(model.rank), [model.left, model.right]), on_listed)
    if math.prod(model.other_sizes) > 2 * len(model.fibres):
        return math.sqrt(listed**2 + max(norm(other) ** 2 - norm(on_listed) ** 2, 0))
    absent = np.ones(model.other_sizes, bool)  # few enough to list, and subtracting would lose digits
    absent[tuple(model.fibres.T)] = False
    return math.hypot(listed, norm(unfolding(np.argwhere(absent))))


def distance(a: Model, b: Model) -> float:
    """‖a − b‖ over the whole tensor, to full precision. An unfolded model is compared with a CP."""
    _require_linear(a)
    _require_linear(b)
    if a.shape != b.shape:
        raise ValueError(f"The models have different shapes, {a.shape} and {b.shape}.")
    if isinstance(a, CP) and isinstance(b, Unfolded):
        a, b = b, a
    if isinstance(a, Unfolded) and isinstance(b, CP):
        return _unfolded_distance(a, b)
    if not (isinstance(a, CP | Tucker) and isinstance(b, CP | Tucker)):
        raise ValueError("An unfolded model can be compared with a CP model only.")
    # Subtract the cores in a shared orthonormal basis: expanding the square would lose half of the digits.
    joint = [_triangle(np.hstack(pair)) for pair in zip(a.factors, b.factors, strict=True)]
    cuts = [factor.shape[1] for factor in a.factors]
    core_a = _core_over(a, [r[:, :cut] for r, cut in zip(joint, cuts, strict=True)])
    core_b = _core_over(b, [r[:, cut:] for r, cut in zip(joint, cuts, strict=True)])
    return float(np.linalg.norm(core_a - core_b))


def relative_error(model: Model, truth: Model) -> float:
    """The paper's normalized error, ‖model − truth‖ / ‖truth‖."""
    return distance(model, truth) / norm(truth)
