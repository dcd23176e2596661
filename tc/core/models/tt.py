"""The tensor train: each entry is a product of small matrices, one for each mode."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from tc.core.kernels.rows import index_type
from tc.core.kernels.simd import padded
from tc.core.kernels.threads import SERIAL
from tc.core.kernels.train import advance, boundary
from tc.core.models.base import Model
from tc.core.models.cp import CP
from tc.core.models.tucker import Tucker


@dataclass(eq=False)
class TT(Model):
    """The entry at (i, j, ...) is the matrix product cores[0][:, i, :] · cores[1][:, j, :] · ..."""

    cores: list[np.ndarray]  # d arrays (r_k, n_k, r_{k+1}), with r_0 = r_d = 1

    def __post_init__(self) -> None:
        self.cores = [np.asarray(core, np.float64) for core in self.cores]
        shapes = [core.shape for core in self.cores]
        if not shapes or any(len(shape) != 3 or 0 in shape for shape in shapes):
            raise ValueError(f"Each core must have three axes (rank, mode size, next rank), and these have {shapes}.")
        if shapes[0][0] != 1 or shapes[-1][2] != 1 or any(a[2] != b[0] for a, b in pairwise(shapes)):
            raise ValueError(
                f"Cores of shapes {shapes} do not form a train. Each must begin with the rank that the one before "
                "ends with, and the first and last ranks must be 1."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(core.shape[1] for core in self.cores)

    @property
    def ranks(self) -> tuple[int, ...]:
        """The d + 1 ranks, of which the first and the last are 1."""
        return (1, *(core.shape[2] for core in self.cores))

    @property
    def rank(self) -> int:
        return max(self.ranks)

    def _entries(self, indices: np.ndarray) -> np.ndarray:
        interface = boundary(len(indices))
        coordinates = np.ascontiguousarray(indices.T, index_type(self.shape))
        for core, index in zip(self.cores, coordinates, strict=True):
            interface = advance(interface, index, core, np.empty((len(index), padded(core.shape[2]))), SERIAL)
        return interface[:, 0]

    def _scaled(self, scale: float) -> "TT":
        return TT([*self.cores[:-1], self.cores[-1] * scale])

    def to_tensorly(self) -> Any:
        """A `tensorly.tt_tensor.TTTensor`."""
        import tensorly

        return tensorly.tt_tensor.TTTensor([*map(tensorly.tensor, self.cores)])


def as_train(model: CP | Tucker | TT) -> TT:
    """The same tensor as a train. A CP model's power is ignored."""
    if isinstance(model, TT):
        return model
    if isinstance(model, CP):
        first, *middle, last = model.factors
        diagonal = [np.eye(model.rank)[:, None, :] * factor for factor in middle]
        return TT([(first * model.weights)[None], *diagonal, last.T[:, :, None]])
    cores = []
    rest = model.core.reshape(1, -1)
    for factor in model.factors[:-1]:
        left = len(rest)
        basis, rest = np.linalg.qr(rest.reshape(left * factor.shape[1], -1))
        cores.append(factor @ basis.reshape(left, factor.shape[1], -1))
    return TT([*cores, model.factors[-1] @ rest[:, :, None]])


def difference(a: TT, b: TT) -> TT:
    """a − b, whose ranks are the sums of theirs."""
    cores = []
    for x, y in zip(a.cores, b.cores, strict=True):
        core = np.zeros((len(x) + len(y), x.shape[1], x.shape[2] + y.shape[2]))
        core[: len(x), :, : x.shape[2]] = x
        core[len(x) :, :, x.shape[2] :] = y
        cores.append(core)
    cores[0] = cores[0][:1] - cores[0][1:]
    cores[-1] = cores[-1].sum(axis=2, keepdims=True)
    return TT(cores)


def orthogonalized(train: TT) -> TT:
    """The same tensor, with left interfaces that are orthonormal in the mean over all cells.

    The last core then carries the tensor's size. Means, unlike sums, stay in range at any order.
    """
    cores = []
    parameters = np.ones((1, 1))
    for core in train.cores[:-1]:
        size = core.shape[1]
        basis, triangle = np.linalg.qr(np.tensordot(parameters, core, 1).reshape(-1, core.shape[2]))
        cores.append(basis.reshape(len(parameters), size, -1) * size**0.5)
        parameters = triangle / size**0.5
    return TT([*cores, np.tensordot(parameters, train.cores[-1], 1)])
