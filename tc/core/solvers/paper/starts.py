"""Where the paper's methods start."""

from collections.abc import Sequence

import numpy as np

from tc.core.driver import Task
from tc.core.errors import one_of
from tc.core.limits import ORDERS
from tc.core.observations import density
from tc.core.solvers.spectral import initial_subspaces


def starting_factors(task: Task, ranks: Sequence[int], init: str) -> list[np.ndarray]:
    """One (n, rank) matrix a mode: Gaussian, or the paper's spectral estimate."""
    factors = [task.rng.standard_normal(size) for size in zip(task.obs.shape, ranks, strict=True)]
    is_spectral = one_of("init", init, ("random", "spectral")) == "spectral"
    if task.obs.order not in ORDERS:
        if is_spectral:
            raise ValueError(
                f"The spectral start goes up to order {ORDERS[-1]}, and the data has order {task.obs.order}. "
                "Leave init out."
            )
        # A product of many Gaussians is near zero at almost every entry, and says nothing about the tensor.
        return [1 + factor / task.obs.order for factor in factors]
    if is_spectral:
        bases = initial_subspaces(task.obs, density(task.obs), ranks, task.rng)
        for factor, basis in zip(factors, bases, strict=True):
            factor[:, : basis.shape[1]] = basis  # a mode shorter than the rank keeps some random columns
    return factors
