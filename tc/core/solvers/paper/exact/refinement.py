"""Post-processing, last step: least squares over the polytope Q, by projected Gauss-Newton.

The unknown is the move (a, b, c) away from the estimate's unit factors, stacked like them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tc.core.kernels.equations import RowEquations
from tc.core.kernels.jacobian import Jacobian, squared_error
from tc.core.kernels.khatri_rao import Factors, row_sums
from tc.core.kernels.rows import ModeRows
from tc.core.kernels.threads import Pool
from tc.core.models import CP
from tc.core.solvers.conjugate_gradients import conjugate_gradients

LEAST_GAIN = 1e-6
STEP_LENGTHS = 0.5 ** np.arange(12)


class Polytope:
    """Q: no coordinate moves by more than `box`, and bᵢ · yᵢ′ = cᵢ · zᵢ′ = 0."""

    def __init__(self, estimate: CP, box: float) -> None:
        self.box = box
        self.centre = Factors.of(estimate.factors)
        self.normals = []  # one table for each equality
        for mode in (1, 2):
            duals = np.linalg.pinv(estimate.factors[mode]).T  # column i is orthogonal to all factors but i
            for i, dual in enumerate(duals.T):
                normal = np.zeros_like(self.centre.table)
                normal[self.centre.rows_of(mode), i] = dual / (np.linalg.norm(dual) or 1)
                self.normals.append(normal)

    def nearest(self, move: np.ndarray) -> np.ndarray:
        """The Euclidean projection onto Q: clip(move − λ · normal), with the λ that meets the equality."""
        out = np.clip(move, -self.box, self.box)
        for normal in self.normals:
            at = np.nonzero(normal)
            x = move[at]
            direction = normal[at]
            shifted = x - (x @ direction) * direction
            if np.abs(shifted).max(initial=0) > self.box:
                high = np.max((np.abs(x) + self.box) / np.abs(direction))
                low = -high
                while low < (middle := (low + high) / 2) < high and high - low > 1e-17 * self.box:
                    shifted = np.clip(x - middle * direction, -self.box, self.box)
                    low, high = (middle, high) if shifted @ direction > 0 else (low, middle)
            out[at] = shifted
        return out

    def free(self, move: np.ndarray, descent: np.ndarray) -> np.ndarray:
        """A mask of the coordinates that are not pressed against the box."""
        inside = np.abs(move) < self.box
        for normal in self.normals:  # take out the part of the pull that an equality bears
            descent = descent - normal * np.vdot(normal * inside, descent) / (np.vdot(normal * inside, normal) or 1)
        return inside | (move * descent < 0)


def _newton_step(
    rows: Sequence[ModeRows], factors: Factors, scale: np.ndarray, polytope: Polytope, move: np.ndarray, pool: Pool
) -> np.ndarray:
    """The Gauss-Newton step that keeps the equalities and leaves pressed coordinates alone."""
    jacobian = Jacobian(rows[0], factors, pool)
    descent = jacobian.descent()
    free = polytope.free(move, descent * scale)
    sums = np.concatenate([row_sums(rows[mode], factors, mode, pool) for mode in range(3)])
    systems = RowEquations.of(sums, factors.rank).factorized()
    normals = np.array([normal.ravel() for normal in polytope.normals])
    images = np.array([(free * systems.solve(free * normal)).ravel() for normal in polytope.normals])
    multipliers = np.linalg.pinv(normals @ images.T) @ images

    def precondition(residual: np.ndarray) -> np.ndarray:
        """Row by row, within the equalities."""
        residual = residual - (multipliers @ residual.ravel() @ normals).reshape(residual.shape)
        return free * systems.solve(free * residual)

    return conjugate_gradients(jacobian.normal, precondition, descent, 1e-3, 200) / scale


def refine(rows: Sequence[ModeRows], estimate: CP, box: float, pool: Pool) -> Iterator[Factors]:
    """Yield the factors, with the weights in the first, after each step that lowers the objective."""
    polytope = Polytope(estimate, box)
    centre = polytope.centre
    scale = np.ones_like(centre.table)
    scale[centre.rows_of(0), : centre.rank] = np.where(estimate.weights > 0, estimate.weights, 1e-300)

    move = np.zeros_like(scale)
    factors = centre.with_table(centre.table * scale)
    error = squared_error(rows[0], factors, pool)
    yield factors
    while True:
        step = _newton_step(rows, factors, scale, polytope, move, pool)
        for length in STEP_LENGTHS:
            moved = polytope.nearest(move + length * step)
            factors = centre.with_table((centre.table + moved) * scale)
            if (lower := squared_error(rows[0], factors, pool)) < error * (1 - LEAST_GAIN):
                break
        else:
            return
        move = moved
        error = lower
        yield factors
