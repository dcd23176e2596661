"""The standard form of a decomposition, in which two can be compared."""

from collections.abc import Collection, Sequence

import numpy as np

from tc.core.models import CP, normalized

VANISHED = 1e-9  # the weight of a component that counts as zero, over the largest


def _without_rotation(factors: Sequence[np.ndarray], nonnegative: Collection[int]) -> Sequence[np.ndarray]:
    """Any rotation of a matrix's free factors fits as well, so they give way to its singular vectors."""
    if len(factors) > 2 or nonnegative:
        return factors
    left_basis, left_part = np.linalg.qr(factors[0])
    right_basis, right_part = np.linalg.qr(factors[1])
    u, sizes, vt = np.linalg.svd(left_part @ right_part.T)
    return [left_basis @ u * np.maximum(sizes, 1e-150), right_basis @ vt.T]


def standard_form(given: CP, nonnegative: Collection[int]) -> CP:
    """Unit columns, weights from large to small, and a positive Σ x·|x| in each column.

    The first mode that may be negative is the exception: it takes the signs that are left over.
    """
    factors = [given.factors[0] * given.weights, *given.factors[1:]]
    model = normalized(_without_rotation(factors, nonnegative), link=given.link)
    for factor in model.factors:
        factor[:, ~factor.any(axis=0)] = len(factor) ** -0.5
    free = [factor for mode, factor in enumerate(model.factors) if mode not in nonnegative]
    for factor in free[1:]:
        signs = np.where(np.sum(factor * np.abs(factor), axis=0) < 0, -1, 1)
        factor *= signs
        free[0] *= signs
    return model


def is_vanished(weights: np.ndarray) -> np.ndarray:
    return weights <= VANISHED * weights.max(axis=-1, keepdims=True)


def likeness(decompositions: Sequence[Sequence[np.ndarray]], nonnegative: Collection[int]) -> np.ndarray:
    """For each two lists of factors: the lowest congruence of a component with its nearest in the other."""
    count = len(decompositions)
    rank = decompositions[0][0].shape[1]
    products = np.ones((count * rank, count * rank))
    for factors in zip(*(_without_rotation(each, nonnegative) for each in decompositions), strict=True):
        columns = np.hstack(factors)
        products *= columns.T @ columns
    weights = np.sqrt(products.diagonal())
    products /= np.maximum(np.outer(weights, weights), 1e-300)
    nearest = products.reshape(count, rank, count, rank).max(axis=3)
    nearest[is_vanished(weights.reshape(count, rank))] = 1
    lowest = nearest.min(axis=1)
    return np.minimum(lowest, lowest.T)
