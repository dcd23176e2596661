"""The default method. `pipeline.py` lists its stages, and this file presents them as a `Solver`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tc.auto import pipeline, reuse
from tc.auto.decoding import decoded, encoded
from tc.auto.options import Options, Settings, checked
from tc.auto.outcome import outcome_of
from tc.auto.outliers import without_sentinels
from tc.auto.result import Checkpoint, Result
from tc.limits import CELLS_PER_ENTRY, MAX_LOCAL_CELLS, ORDERS, check_workspace, highest_rank
from tc.models import CP, TT, scaled
from tc.observations import root_mean_square
from tc.observations.parts import Distributed, parts_of
from tc.prepare.prepared import Prepared
from tc.prepare.sample import Sample
from tc.prepare.variables import Variables
from tc.solvers.driver import DIVERGED, Outcome, Solver, Sweep, Task
from tc.validate.assessment import NEARLY_EXACT

MOST_RANK = 64  # unless a higher one is given: real data has not been seen to gain from more
ROW_BYTES = 1500  # that each slice takes at the lowest ranks
WORKSPACE, WORKSPACE_PER_ENTRY = 2**27, 60  # bytes for the rows' Gram matrices, whichever is more
STOPPED = "The fit was stopped before its search had ended. Raise max_iter, or leave it out."
ON_CLUSTER = (
    "On a cluster, auto fits one low-rank model to the values as they are. It leaves out averaging, the Gaussian "
    "processes, variables' own units and the search for gross errors, so data that fits one machine may be filled "
    "better there. Pass average=False and transform='none' to accept that."
)


class Auto(Solver):
    max_iter = 1_000_000  # the pipeline ends by itself
    only_sums = True

    def __init__(
        self,
        task: Task,
        *,
        transform: str | None = None,
        shrinkage: float | None = None,
        average: bool | None = None,
        smooth: Sequence[int] | None = None,
        scale: Sequence[int] | None = None,
        local: bool | None = None,
        robust: bool | None = None,
        bounds: tuple[float | None, float | None] | bool | None = None,
        loss: str | None = None,
        nonnegative: bool = False,
        kinds: Mapping[Any, str] | None = None,
        relations: bool | None = None,
    ) -> None:
        obs, given = task.obs, (transform, shrinkage, average, smooth, scale, local, robust, bounds, loss, nonnegative)
        options = checked(Options._make((*given, kinds, relations)), obs)
        self.task, data = task, Prepared(obs, task.given, task.unit, Variables.of(obs, []))
        if isinstance(task.given, Sample):
            data = replace(data, long_mode=task.given.mode, is_shuffled=task.given.is_shuffled)
        self.given = Settings(options, MOST_RANK, task.tol, task.rng, task.pool)
        if options.local and not data.fits_dense and reuse.long_mode(obs, self.given) is None:
            raise ValueError(
                f"local=True needs an entry for every {CELLS_PER_ENTRY} cells, and at most {MAX_LOCAL_CELLS:,} cells. "
                f"This has {len(obs):,} entries of {math.prod(obs.shape):,}. Leave the option out."
            )
        check_workspace(ROW_BYTES * sum(obs.shape), 1)

        # 1. Set aside sentinels such as -999, find the kinds and relations, and encode the variables as channels.
        self.variables = without_sentinels(data, self.given)
        self.coding, self.data, self.settings = encoded(self.variables, self.given)
        obs = self.data.obs
        affordable = math.isqrt(max(WORKSPACE, WORKSPACE_PER_ENTRY * len(obs)) // (8 * sum(obs.shape)))
        max_rank = max(1, min(task.rank or MOST_RANK, affordable, highest_rank(obs.shape)))
        self.settings = self.settings._replace(max_rank=max_rank)
        self.is_restricted = isinstance(obs, Distributed) and None in (average, transform)
        self.state: Checkpoint | Result | None = None
        self.latest: dict[type, Sweep] = {}  # of each kind of model, in the units of the task

    def _steps(self) -> Iterator[Sweep | Checkpoint | Result]:
        is_whole = self.task.is_watched or isinstance(self.task.given, Distributed | Sample)
        run = pipeline.run if is_whole else reuse.run
        yield (result := (yield from run(self.data, self.settings)))
        fit, obs, train = result.fit, result.data.obs, result.train
        if train:
            yield Sweep(train, root_mean_square(obs.values - train.predict(obs.indices)))
            return
        error = parts_of(obs, self.task.pool).sum(lambda part: np.square(fit.residuals(part.obs, part.pool)).sum())
        yield Sweep(fit.model, math.sqrt(error / len(obs)))

    def sweeps(self) -> Iterator[Sweep]:
        """Up to order 6 every sweep shows the latest CP model, as `Fit.model` does."""
        ratio = self.data.unit / self.task.unit  # entries that are set aside change the scale of the others
        for step in self._steps():
            if not isinstance(step, Sweep):
                self.state, ratio = step, step.data.unit / self.task.unit
                continue
            step = step if ratio == 1 else step._replace(model=scaled(step.model, ratio))
            self.latest |= {type(step.model): step} if step.residual < DIVERGED else {}
            shown = self.latest[CP] if self.task.obs.order in ORDERS else step
            if self.coding and isinstance(shown.model, CP):
                shown = shown._replace(model=self.coding.model_of_variables(shown.model))
            yield Sweep(shown.model, step.residual, conclusive=isinstance(self.state, Result))

    def finish(self, last: Sweep) -> Outcome:
        """A fit that was stopped predicts with whichever of its latest CP model and train fits the entries better."""
        result, warnings = self.state, []
        assert result is not None
        if isinstance(result, Checkpoint):
            best = min(self.latest.values(), key=lambda sweep: sweep.residual)
            cp, model = (scaled(each.model, self.task.unit / result.data.unit) for each in (self.latest[CP], best))
            assert isinstance(cp, CP)
            result = result.result(cp, model if isinstance(model, TT) else None)
            warnings += [STOPPED] * (best.residual > NEARLY_EXACT)
        warnings += [ON_CLUSTER] * (self.is_restricted and not result.is_exact)

        # 9. Decode the channels and enforce the relations. Then calibrate the intervals, and assess the fit.
        result = decoded(result, self.coding, self.variables, self.given)
        outcome = outcome_of(result, self.task, last.residual, self.given)
        return replace(outcome, warnings=warnings + outcome.warnings)
