"""The sweeps of `auto` as the caller sees them, and its answer if the caller stops at one."""

import math

import numpy as np

from tc.core.driver import DIVERGED, Report, Sweep
from tc.core.holdout.folds import Folds, OutOfFold
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.limits import ORDERS
from tc.core.models import CP, TT, normalized, scaled
from tc.core.observations import root_mean_square
from tc.core.observations.parts import parts_of
from tc.impute.low_rank.cp_fit import CPFit, CPSpec
from tc.impute.low_rank.scaler import Scaler
from tc.impute.options import NEARLY_EXACT
from tc.impute.prepare.coding import Coding
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.sampling import Scattered
from tc.impute.prepare.structure.variables import Variables
from tc.impute.stacking.estimate import Estimate

STOPPED = "The fit was stopped before its search had ended. Raise max_iter, or leave it out."


class Progress:
    """Passes each sweep on to `report`. `order` is that of the caller's tensor.

    If the caller watches, the models are those of its variables and in its units.
    """

    def __init__(self, report: Report, coding: Coding | None, order: int, is_watched: bool) -> None:
        self._is_watched = is_watched
        self._report = report
        self._coding = coding
        self._shows_cp = order in ORDERS  # as `Fit.model` does
        self._latest: dict[type, tuple[Sweep, float]] = {}  # of each kind of model, with its unit

    def checkpoint(self, data: Prepared, held: Folds | OutOfFold) -> None:
        """The sweeps from now on fit `data`. `held` is what they do not see, or else the errors of earlier fits."""
        self._data = data
        self._held = held

    def report(self, sweep: Sweep, is_last: bool = False) -> None:
        if sweep.residual < DIVERGED:
            self._latest[type(sweep.model)] = sweep, self._data.unit
        shown, unit = self._latest[CP] if self._shows_cp else (sweep, self._data.unit)
        model = shown.model
        if self._is_watched:
            model = scaled(model, unit)
            if self._coding and isinstance(model, CP):
                model = self._coding.model_of_variables(model)
        self._report(Sweep(model, sweep.residual, conclusive=is_last))

    def report_last(self, estimate: Estimate, pool: Pool) -> None:
        obs = estimate.data.obs
        if estimate.train:
            residual = root_mean_square(obs.values - estimate.train.predict(obs.indices))
        else:
            fit = estimate.low_rank
            error = parts_of(obs, pool).sum(lambda part: np.square(fit.residuals(part.obs, part.pool)).sum())
            residual = math.sqrt(error / len(obs))
        self.checkpoint(estimate.data, estimate.held)
        self.report(Sweep(estimate.model, residual), is_last=True)

    def estimate_so_far(self) -> Estimate:
        """Whichever of the latest CP model and the latest train fits the entries better predicts."""
        best = min((sweep for sweep, _ in self._latest.values()), key=lambda sweep: sweep.residual)
        models = {kind: scaled(sweep.model, unit / self._data.unit) for kind, (sweep, unit) in self._latest.items()}
        model = models[type(best.model)]
        train = model if isinstance(model, TT) else None
        cp = models[CP]
        assert isinstance(cp, CP)
        cp = normalized([cp.factors[0] * cp.weights, *cp.factors[1:]], cp.power, cp.link)
        held = self._held
        if isinstance(held, Folds):
            held = held.only_first().out_of_fold()
            held = held._replace(errors=held.values - (train or cp).predict(held.indices))
        data = self._data.with_variables(Variables.of(self._data.obs, [])).with_sampling(Scattered())
        low_rank = CPFit(
            CPSpec(Scaler(cp.power), loss="bernoulli" if cp.link == "logit" else "squared"), cp, Factors.of(cp.factors)
        )
        return Estimate(data, low_rank, held, train=train, warnings=(STOPPED,) if best.residual > NEARLY_EXACT else ())
