"""The options of a decomposition, checked, and the problem that they state."""

from typing import Any, NamedTuple

import numpy as np

from tc.core.errors import checked_mode, number, one_of
from tc.core.kernels.threads import Pool
from tc.core.observations import Observations
from tc.core.solvers.cp.losses import LOSSES, PUBLIC_LOSSES
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.problem import Problem
from tc.core.solvers.cp.zeros import problem_of


class Terms(NamedTuple):
    """The fields are named as the options are."""

    nonnegative: list[int]
    smooth: list[int]
    loss: str
    shrinkage: float

    @classmethod
    def of(cls, order: int, nonnegative: Any, smooth: Any, loss: Any, shrinkage: Any) -> "Terms":
        is_positive = LOSSES[one_of("loss", loss, PUBLIC_LOSSES)].is_positive
        nonnegative = _modes("nonnegative", nonnegative, order)
        return cls(
            nonnegative=list(range(order)) if is_positive else nonnegative,
            smooth=_modes("smooth", smooth, order),
            loss=loss,
            shrinkage=1.0 if shrinkage is None else number("shrinkage", shrinkage, 0, ends="[)"),
        )

    def problem(self, obs: Observations, pool: Pool) -> Problem:
        priors = Priors(self.shrinkage, tuple(self.nonnegative), tuple(self.smooth), has_barrier=False)
        return problem_of(obs, pool, self.loss, priors)


def _modes(option: str, given: Any, order: int) -> list[int]:
    if given is None or isinstance(given, bool):
        return list(range(order)) if given else []
    modes = given if np.iterable(given) and not isinstance(given, str) else [given]
    return sorted({checked_mode(option, mode, order) for mode in modes})
