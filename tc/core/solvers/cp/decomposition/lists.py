"""What `auto` fits to a list whose absent cells are zeros. There is no hole to fill, so that is one decomposition."""

from collections.abc import Iterator
from typing import Any

from tc.core.diagnosis import bound_warning
from tc.core.driver import Sweep, Task
from tc.core.holdout.comparison import lowers
from tc.core.holdout.folds import scattered_folds
from tc.core.limits import highest_rank
from tc.core.models import CP
from tc.core.solvers.cp.als import Descent
from tc.core.solvers.cp.decomposition.solver import Decomposition
from tc.core.solvers.cp.decomposition.starts import extended, random_start
from tc.core.solvers.cp.decomposition.validation import HeldOut
from tc.core.solvers.cp.rank.validation import PATIENCE

GROWTH = 0.25  # the share of the rank that is added at a time
SWEEPS = 40  # at each rank


class ListCompletion(Decomposition):
    """Components are added while held-out entries gain, up to the task's rank."""

    def __init__(
        self, task: Task, *, nonnegative: Any = False, smooth: Any = (), loss: str, shrinkage: float | None = None
    ) -> None:
        super().__init__(task, nonnegative=nonnegative, smooth=smooth, loss=loss, shrinkage=shrinkage, starts=1)
        self.is_bounded = False

    def sweeps(self) -> Iterator[Sweep]:
        rng = self.task.rng
        bound = self.rank
        most = min(bound + 1, highest_rank(self.problem.shape))  # one more shows whether the bound holds it back
        self.init = factors = random_start(self.problem, 1, rng)
        for entries in scattered_folds(self.problem.obs, rng)[:1]:
            held = HeldOut(self.problem, entries)
            least = None
            failures = 0
            while failures < PATIENCE:
                descent = Descent(held.problem, factors)
                descent.run(SWEEPS)
                losses = held.losses(descent.factors)
                is_better = least is None or lowers(losses, least)
                self.is_bounded = is_better and factors.rank > bound
                failures += 1
                if is_better and not self.is_bounded:
                    self.init = descent.factors
                    least = losses
                    failures = 0
                if factors.rank == most:
                    break
                rank = min(factors.rank + max(int(GROWTH * factors.rank), 1), max(bound, factors.rank + 1), most)
                factors = extended(descent.factors, random_start(self.problem, rank, rng))
        self.is_bounded &= self.init.rank == bound
        self.rank = self.init.rank
        yield from super().sweeps()

    def _warnings(self, model: CP) -> Iterator[str]:
        yield from super()._warnings(model)
        if self.is_bounded:
            yield bound_warning(self.rank, self.rank)
