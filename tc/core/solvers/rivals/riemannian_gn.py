"""Riemannian Gauss-Newton (Luo and Zhang): least squares over the tangent space, then a truncated HOSVD."""

from collections.abc import Callable
from itertools import accumulate, pairwise

import numpy as np

from tc.core.driver import Task
from tc.core.errors import number, whole_number
from tc.core.kernels.tucker import Parts
from tc.core.models import Tucker
from tc.core.solvers.conjugate_gradients import conjugate_gradients
from tc.core.solvers.rivals.shared import Point, Rival, inverse, multiply, unfold

LOOSEST = 0.1


def tangent_step(point: Point, p: float, ridge: float, accuracy: float, most: int) -> Parts:
    """The change of the core, and of each basis at right angles to itself, that fits the residuals best.

    `ridge` is charged on the bases' change. Conjugate gradients solve the normal equations, preconditioned by
    their mean over samples at rate p, so that their number does not depend on the core's conditioning.
    """
    model, jacobian, gradient, _ = point
    cuts = list(pairwise([0, *accumulate(part.size for part in gradient)]))
    unfoldings = [unfold(model.core, mode) for mode in range(3)]
    scalings = [inverse(p * rows @ rows.T + ridge * np.eye(len(rows))) for rows in unfoldings]

    def flat(parts: Parts) -> np.ndarray:
        return np.concatenate([part.ravel() for part in parts])

    def parts_of(vector: np.ndarray) -> Parts:
        return [vector[a:b].reshape(part.shape) for (a, b), part in zip(cuts, gradient, strict=True)]

    def precondition(vector: np.ndarray) -> np.ndarray:
        core, *moves = parts_of(vector)
        parts = zip(moves, model.factors, scalings, strict=True)
        return flat([core / p, *((move - basis @ (basis.T @ move)) @ scaling for move, basis, scaling in parts)])

    def normal(vector: np.ndarray) -> np.ndarray:
        image = flat(jacobian.normal(parts_of(vector)))
        image[model.core.size :] += ridge * vector[model.core.size :]
        return image

    return parts_of(conjugate_gradients(normal, precondition, -flat(gradient), accuracy, most))


def retract(model: Tucker, step: Parts) -> Tucker:
    """The truncated higher-order SVD of model + step, which is a Tucker tensor of twice the rank."""
    change, *moves = step
    a, b, c = model.core.shape
    core = np.zeros((2 * a, 2 * b, 2 * c))
    core[:a, :b, :c] = model.core + change
    core[a:, :b, :c] = core[:a, b:, :c] = core[:a, :b, c:] = model.core
    bases, triangles = zip(
        *(np.linalg.qr(np.hstack(pair)) for pair in zip(model.factors, moves, strict=True)), strict=True
    )
    core = multiply(core, triangles)
    tops = [np.linalg.svd(unfold(core, mode), full_matrices=False)[0][:, :rank] for mode, rank in enumerate((a, b, c))]
    return Tucker(
        multiply(core, [top.T for top in tops]), [basis @ top for basis, top in zip(bases, tops, strict=True)]
    )


class RiemannianGN(Rival):
    max_iter = 100
    regrowth = 4.0

    def __init__(self, task: Task, *, damping: float = 0.03, inner_steps: int = 20, clip: bool = True) -> None:
        super().__init__(task, clip)
        self.damping = number("damping", damping, 0, ends="[)")
        self.inner_steps = whole_number("inner_steps", inner_steps, 1)

    def update(self, point: Point) -> Callable[[float], Tucker]:
        # The ridge and the solver's tolerance both vanish with the residual, which keeps the convergence quadratic.
        accuracy = min(LOOSEST, self.task.relative(point.error))
        step = tangent_step(point, self.p, self.damping * point.error, accuracy, self.inner_steps)
        return lambda share: retract(point.model, [share * part for part in step])
