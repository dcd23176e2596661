"""ScaledGD (Tong, Ma, Prater-Bennette, Tripp and Chi): preconditioned gradient descent on a Tucker model."""

from collections.abc import Callable

import numpy as np

from tc.core.driver import Task
from tc.core.errors import number
from tc.core.kernels.tucker import Parts
from tc.core.models import Tucker
from tc.core.solvers.rivals.shared import Point, Rival, inverse, multiply, unfold


def rest_grams(model: Tucker) -> list[np.ndarray]:
    """For each mode, the Gram matrix of the rest of the model, unfolded along that mode."""
    grams = [factor.T @ factor for factor in model.factors]
    rests = []
    for mode, size in enumerate(model.core.shape):
        weighted = multiply(model.core, [*grams[:mode], np.eye(size), *grams[mode + 1 :]])
        rests.append(unfold(weighted, mode) @ unfold(model.core, mode).T)
    return rests


def descend(model: Tucker, gradient: Parts, step: float) -> Tucker:
    """Move the core and the factors together, each against its gradient times an inverse Gram matrix."""
    of_core, *of_factors = gradient
    core = model.core - step * multiply(of_core, [inverse(factor.T @ factor) for factor in model.factors])
    parts = zip(model.factors, of_factors, rest_grams(model), strict=True)
    return Tucker(core, [factor - step * slope @ inverse(rest) for factor, slope, rest in parts])


class ScaledGD(Rival):
    max_iter = 1000
    regrowth = 1.25

    def __init__(self, task: Task, *, step: float = 1.0, clip: bool = True) -> None:
        super().__init__(task, clip)
        self.step = number("step", step, 0, ends="()")

    def update(self, point: Point) -> Callable[[float], Tucker]:
        return lambda share: descend(point.model, point.gradient, share * self.step / self.p)
