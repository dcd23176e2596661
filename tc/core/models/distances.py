"""Norms and distances that never form the tensor."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from tc.core.limits import ORDERS
from tc.core.models.base import Model
from tc.core.models.cp import CP, require_linear
from tc.core.models.tt import TT, as_train, difference, orthogonalized
from tc.core.models.tucker import Tucker
from tc.core.models.unfolded import Unfolded
from tc.core.observations import root_mean_square


def _triangle(matrix: np.ndarray) -> np.ndarray:
    """The columns, in an orthonormal basis of their span."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def core_over(model: CP | Tucker, factors: Sequence[np.ndarray]) -> np.ndarray:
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


def _root_of_cells(model: Model) -> float:
    """The count of cells itself may be past the largest float."""
    return math.prod(map(math.sqrt, model.shape))


def _long_cp_rms(model: CP) -> float:
    """Each factor's size goes into the weights first, so that no product of many Gram matrices leaves the range."""
    sizes = [np.sqrt(np.mean(factor**2, axis=0)) for factor in model.factors]
    units = [factor / np.where(size > 0, size, 1) for factor, size in zip(model.factors, sizes, strict=True)]
    weights = reduce(np.multiply, sizes, model.weights)
    gram = reduce(np.multiply, [u.T @ u / len(u) for u in units])
    peak = float(np.abs(weights).max()) or 1.0
    return peak * math.sqrt(max(weights / peak @ gram @ (weights / peak), 0))


def cell_rms(model: Model) -> float:
    """The root mean square of all cells, which stays in range at any order."""
    require_linear(model)
    if isinstance(model, TT):
        last = orthogonalized(model).cores[-1]
        return root_mean_square(last) * math.sqrt(len(last))
    if isinstance(model, CP) and len(model.shape) not in ORDERS:
        return _long_cp_rms(model)
    return norm(model) / math.sqrt(math.prod(model.shape))


def norm(model: Model) -> float:
    """The Frobenius norm of the whole tensor."""
    require_linear(model)
    if isinstance(model, TT) or (isinstance(model, CP) and len(model.shape) not in ORDERS):
        return cell_rms(model) * _root_of_cells(model)
    if isinstance(model, Unfolded):
        return norm(CP(np.ones(model.rank), [model.left, model.right]))
    if isinstance(model, CP):
        gram = reduce(np.multiply, [factor.T @ factor for factor in model.factors])
        return math.sqrt(max(model.weights @ gram @ model.weights, 0))
    assert isinstance(model, Tucker)
    return float(np.linalg.norm(core_over(model, [_triangle(f) for f in model.factors])))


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
    require_linear(a)
    require_linear(b)
    if a.shape != b.shape:
        raise ValueError(f"The models have different shapes, {a.shape} and {b.shape}.")
    if isinstance(a, CP) and isinstance(b, Unfolded):
        a, b = b, a
    if isinstance(a, Unfolded) and isinstance(b, CP):
        return _unfolded_distance(a, b)
    if not (isinstance(a, CP | Tucker | TT) and isinstance(b, CP | Tucker | TT)):
        raise ValueError("An unfolded model can be compared with a CP model only.")
    if isinstance(a, TT) or isinstance(b, TT) or len(a.shape) not in ORDERS:  # a shared core would be too large
        return norm(difference(as_train(a), as_train(b)))
    # Subtract the cores in a shared orthonormal basis: expanding the square would lose half of the digits.
    joint = [_triangle(np.hstack(pair)) for pair in zip(a.factors, b.factors, strict=True)]
    cuts = [factor.shape[1] for factor in a.factors]
    core_a = core_over(a, [r[:, :cut] for r, cut in zip(joint, cuts, strict=True)])
    core_b = core_over(b, [r[:, cut:] for r, cut in zip(joint, cuts, strict=True)])
    return float(np.linalg.norm(core_a - core_b))


def relative_error(model: Model, truth: Model) -> float:
    """The paper's normalized error, ‖model − truth‖ / ‖truth‖."""
    return distance(model, truth) / norm(truth)
