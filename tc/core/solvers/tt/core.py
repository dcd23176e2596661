"""One core's least-squares update, under a Gaussian prior whose variances are estimated from the core itself.

The interfaces on both sides are orthonormal and sorted by singular value. In those bases the numbers of a core
fall off quickly along each of its three axes, and the prior holds back those that the entries cannot determine.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tc.core.kernels.cholesky import RowSystems
from tc.core.kernels.train import sums_layout
from tc.core.solvers.conjugate_gradients import conjugate_gradients
from tc.core.solvers.tt.smoothness import polynomials

REDUCTION, MOST_STEPS = 0.03, 30  # of conjugate gradients: the next sweep moves the solution by more than this leaves
POOLING = 0.35  # the weight of the product model in a prior variance
DAMPING = 1e-7  # of a step: on exact data the ridge vanishes, and rounding would move what no entry determines
BLOCK_DOUBLES = 1 << 21  # independent slices are summed and solved 16 MiB at a time

Sums = Callable[[slice], np.ndarray]  # the normal equations of a block of slices


class CorePrior(NamedTuple):
    floor: float  # the least prior variance, over a coefficient's sampling variance: one at zero must be able to grow
    significance: float  # a direction stays if its energy is this many times what fitting pure noise would give it


class Update(NamedTuple):
    core: np.ndarray  # (r, n, s)
    thresholds: np.ndarray  # (s,): the mean square from which each column of the core is significant
    candidate: np.ndarray  # (r, n): a random draw of one more column, from the prior of the last


def prior_variances(squares: np.ndarray) -> np.ndarray:
    """A weighted geometric mean of the (p, r, s) squares and of their fit by a product of one factor for each axis.

    The squares alone would be noisy, and the product alone would miss a core that is nearly diagonal.
    """
    ratios = squares / squares.max()
    for axes in ("prs->p", "prs->r", "prs->s") * 2:
        sums = np.einsum(axes, ratios)
        ratios *= (ratios.size / len(sums) / sums).reshape(-1, *[1] * "srp".index(axes[-1]))
    return squares / ratios**POOLING


def smooth_update(
    core: np.ndarray, sums_of: Sums, prior: CorePrior, noise: float, precision: float, rng: np.random.Generator
) -> Update:
    """Solve for the slices' coefficients in the polynomial basis, which couples the slices.

    `noise` is the variance of a residual, and `precision` the typical diagonal entry of the normal equations.
    """
    r, n, s = core.shape
    basis = polynomials(n)
    layout = sums_layout(r, s)
    sums = sums_of(slice(0, n))
    sampling = noise / precision
    coefficients = basis.T @ core.transpose(1, 0, 2).reshape(n, -1) / n
    variances = prior_variances(coefficients.reshape(-1, r, s) ** 2 + prior.floor * sampling)
    ridge = noise / variances.reshape(-1, r * s)
    grams = sums.take(layout.gram, axis=1)
    damped = ridge + DAMPING * precision

    def apply(x: np.ndarray, diagonal: np.ndarray = damped) -> np.ndarray:
        return basis.T @ (grams @ (basis @ x)[:, :, None])[:, :, 0] + diagonal * x

    diagonal_blocks = (basis**2).T @ sums
    diagonal_blocks[:, layout.diagonal] += damped
    descent = basis.T @ sums[:, layout.right_side] - apply(coefficients, ridge)
    precondition = RowSystems(diagonal_blocks, layout.lower).solve
    coefficients += conjugate_gradients(apply, precondition, descent, REDUCTION, MOST_STEPS)
    candidate = basis @ (np.sqrt(variances[:, :, -1]) * rng.standard_normal(variances.shape[:2]))
    freedom = np.einsum("prs->s", variances / (variances + sampling))
    return Update(
        (basis @ coefficients).reshape(n, r, s).transpose(1, 0, 2), prior.significance * sampling * freedom, candidate.T
    )


def independent_update(
    core: np.ndarray, sums_of: Sums, prior: CorePrior, noise: float, precision: float, rng: np.random.Generator
) -> Update:
    """Solve for each slice on its own, with a ridge towards the mean slice. The arguments are `smooth_update`'s."""
    r, n, s = core.shape
    layout = sums_layout(r, s)
    sampling = noise / precision
    mean = core.mean(axis=1)
    variances = prior_variances(core.var(axis=1)[None] / n + prior.floor * sampling)[0]
    ridge = noise / (n * variances.ravel())
    damping = DAMPING * precision / n
    slices = core.transpose(1, 0, 2).reshape(n, -1).copy()
    step = max(1, BLOCK_DOUBLES // layout.length)
    for at in range(0, n, step):
        sums = sums_of(slice(at, at + step))
        sums[:, layout.diagonal] += ridge + damping
        right_sides = sums[:, layout.right_side] + ridge * mean.ravel() + damping * slices[at : at + step]
        slices[at : at + step] = RowSystems(sums, layout.lower).solve(right_sides)
    candidate = np.sqrt(variances[:, -1:]) * rng.standard_normal((r, n))
    freedom = n * (variances / (variances + sampling)).sum(axis=0)
    return Update(slices.reshape(n, r, s).transpose(1, 0, 2), prior.significance * sampling * freedom, candidate)
