"""Preconditioned conjugate gradients on factor tables, for the Gauss-Newton steps."""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    apply: Operator, precondition: Operator, right: np.ndarray, reduction: float, most: int
) -> np.ndarray:
    """Solve apply(x) = right until the preconditioned residual has shrunk by `reduction`.

    scipy's `cg` measures the plain residual, which is meaningless under a projecting preconditioner.
    """
    x = np.zeros_like(right)
    residual = right.copy()
    direction = precondition(residual)
    size = np.vdot(residual, direction)
    goal = size * reduction**2
    for _ in range(most):
        image = apply(direction)
        curvature = np.vdot(direction, image)
        if not curvature > 0:
            break
        x += size / curvature * direction
        residual -= size / curvature * image
        preconditioned = precondition(residual)
        size, previous = np.vdot(residual, preconditioned), size
        if size <= goal:
            break
        direction = preconditioned + size / previous * direction
    return x
