"""Tensor-train completion: search on most of the entries, judge on the others, then fit them all."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from tc.core.driver import Outcome, Solver, Sweep, Task
from tc.core.models import TT
from tc.core.models.uncertainty import uniform_uncertainty
from tc.core.observations import coordinates_of, subset
from tc.core.solvers.tt.search import UNEXPLAINED, FittedTrain, refit, search
from tc.core.solvers.tt.smoothness import LONGEST

__all__ = ["FittedTrain", "TensorTrain", "refit", "search", "train_parameters"]

HELD_SHARE, MOST_HELD = 0.1, 5000  # more would add little to the precision of the held-out error


def train_parameters(train: TT) -> int:
    """Free parameters: the numbers in the cores, less a change of basis at each bond."""
    return sum(core.size for core in train.cores) - sum(rank**2 for rank in train.ranks[1:-1])


def _smooth_modes(smooth: object, shape: tuple[int, ...]) -> list[int] | None:
    if smooth is None or smooth is False:
        return None if smooth is None else []
    if not isinstance(smooth, list | tuple) or any(type(k) is not int or not 0 <= k < len(shape) for k in smooth):
        raise ValueError(f"smooth must be False or a list of modes from 0 to {len(shape) - 1}, not {smooth!r}.")
    if long := [mode for mode in smooth if shape[mode] > LONGEST]:
        raise ValueError(f"smooth takes modes of up to {LONGEST:,} slices, and mode {long[0]} has {shape[long[0]]:,}.")
    return list(smooth)


class TensorTrain(Solver):
    max_iter = 1000

    def __init__(self, task: Task, *, smooth: Sequence[int] | Literal[False] | None = None) -> None:
        self.task, self.smooth = task, _smooth_modes(smooth, task.obs.shape)
        count = len(task.obs)
        self.is_held = np.zeros(count, bool)
        self.is_held[task.rng.choice(count, min(int(HELD_SHARE * count), MOST_HELD), replace=False)] = True
        self.found: FittedTrain | None = None

    def sweeps(self) -> Iterator[Sweep]:
        task, obs = self.task, self.task.obs
        held = coordinates_of(obs)[:, self.is_held].T, obs.values[self.is_held]
        self.found = yield from search(
            subset(obs, ~self.is_held), *held, task.rank, task.rng, task.pool, smooth=self.smooth, tol=task.tol
        )
        yield from refit(self.found, obs, task.rng, task.pool, task.tol)

    def finish(self, last: Sweep) -> Outcome:
        train = last.model
        found = self.found
        obs = self.task.obs
        assert isinstance(train, TT)
        outcome = Outcome(train, last.residual, train.rank, train_parameters(train), dict.fromkeys(range(obs.order), 1))
        if found is None or not self.is_held.any():  # stopped during the search, or too few entries to hold any out
            return outcome
        smooth = found.smooth if self.smooth is None else self.smooth
        outcome.choices = {"smooth": smooth}
        outcome.holdout_error = found.error * found.unit
        outcome.uncertainty = uniform_uncertainty(obs.values[self.is_held], found.held_predictions, obs.shape)
        outcome.row_unknowns = {mode: 1 for mode in range(obs.order) if mode not in smooth}
        outcome.parameters = 0  # the prior determines what the entries do not, and held-out entries judge the result
        if not found.is_exact and outcome.holdout_error > UNEXPLAINED * obs.values[self.is_held].std():
            outcome.warnings.append(
                "The train predicts held-out entries hardly better than a constant does. Observe more entries, "
                "or put modes that interact next to each other."
            )
        return outcome
