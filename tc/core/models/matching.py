"""How alike the components of two CP models are."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from tc.core.models.cp import CP, normalized, require_linear


def congruences(a: CP, b: CP) -> np.ndarray:
    """(rank of a, rank of b): the product over the modes of the cosines between unit columns."""
    return np.prod([left.T @ right for left, right in zip(a.factors, b.factors, strict=True)], axis=0)


def factor_match(a: CP, b: CP) -> float:
    """The factor match score of two CP models: 1 if they have the same components, and 0 if none are alike.

    A pair of components scores the product of its columns' absolute cosines, times the ratio of the smaller weight to
    the larger. Components are paired so that the mean score is highest, and one without a partner scores 0.
    """
    for model in (a, b):
        if not isinstance(model, CP):
            raise ValueError(f"factor_match compares two tc.CP models, such as fit.model, not {type(model).__name__}.")
        require_linear(model)
        if not all(np.isfinite(array).all() for array in (model.weights, *model.factors)):
            raise ValueError("A model holds NaN or infinity.")
    if a.shape != b.shape:
        raise ValueError(f"The models have different shapes, {a.shape} and {b.shape}.")
    a, b = (normalized([model.factors[0] * model.weights, *model.factors[1:]]) for model in (a, b))
    larger = np.maximum.outer(a.weights, b.weights)
    ratios = np.minimum.outer(a.weights, b.weights) / np.where(larger > 0, larger, 1)
    scores = np.where(larger > 0, ratios * np.abs(congruences(a, b)), 1)
    return min(float(scores[linear_sum_assignment(scores, maximize=True)].sum()) / max(a.rank, b.rank), 1.0)
