"""Post-processing, second step: Jennrich's algorithm, on the r × r × r core."""

import numpy as np
from scipy.linalg import khatri_rao

from tc.core.errors import argument
from tc.core.models import CP, Tucker, normalized

DRAWS = 30
LEAST_GAP = 1e-6  # between eigenvalues, as the sine of the angle between their directions
MOST_CONDITION = 1e13


def _draw(core: np.ndarray, rng: np.random.Generator) -> list[np.ndarray] | None:
    """One run of the algorithm, or None if its eigenvalues are complex or too close."""
    rank = len(core)
    t_a, t_b = (core @ direction for direction in rng.standard_normal((2, rank)))
    if not max(np.linalg.cond(t_a), np.linalg.cond(t_b)) < MOST_CONDITION:
        return None
    values, u = np.linalg.eig(t_a @ np.linalg.inv(t_b))
    reciprocals, v = np.linalg.eig(np.linalg.solve(t_a, t_b).T)
    if np.iscomplexobj(values) or np.iscomplexobj(reciprocals):
        return None
    angles = np.arctan(values)
    if np.abs(np.sin(angles[:, None] - angles))[np.triu_indices(rank, 1)].min(initial=1) < LEAST_GAP:
        return None
    u = u[:, np.argsort(values)]
    v = v[:, np.argsort(1 / reciprocals)]
    w = np.linalg.lstsq(khatri_rao(u, v), core.reshape(rank**2, rank), rcond=None)[0].T
    return [u, v, w]


def decompose(projection: Tucker, rng: np.random.Generator) -> CP:
    """The rank-1 components of a Tucker model: of several draws, the one that fits its core best."""
    core = projection.core
    draws = [factors for _ in range(DRAWS) if (factors := _draw(core, rng))]
    if not draws:
        raise ValueError(
            f"Post-processing (Jennrich's algorithm) found no real rank-{len(core)} decomposition of the core: "
            f"in {DRAWS} draws its slices were singular, or its eigenvalues complex or too close. The tensor "
            "may have another rank, or there are too few entries. "
            f"Try {argument('split', False)} or {argument('method', 'auto')}."
        )
    best = min(draws, key=lambda factors: np.linalg.norm(np.einsum("ir,jr,kr->ijk", *factors) - core))
    return normalized([basis @ factor for basis, factor in zip(projection.factors, best, strict=True)])
