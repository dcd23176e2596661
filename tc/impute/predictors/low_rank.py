"""The CP model that the search chose, as a predictor."""

from dataclasses import dataclass

import numpy as np

from tc.core.limits import ORDERS
from tc.core.models.cp import CP, dense
from tc.core.solvers.cp.gauss_newton import ROUGH
from tc.impute.low_rank.cp_fit import CPFit, fit_cp
from tc.impute.low_rank.effort import last_effort, scored_effort
from tc.impute.low_rank.thin_slices import toward_average
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared


@dataclass(frozen=True)
class LowRankFit(Fitted):
    fit: CPFit

    @property
    def model(self) -> CP:
        return self.fit.model

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        return Prediction(dense(self.model)[tuple(cells.T)] if data.is_dense else self.model.predict(cells))


class LowRank(Predictor):
    name = "low_rank"
    needs_start = False

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return LowRankFit(
            toward_average(self._fit(data, context), data.obs, context.search.is_exact, context.settings.pool)
        )

    def _fit(self, data: Prepared, context: Context) -> CPFit:
        """Chains begin at the search's start. From the end of one chain, they would agree too well."""
        search = context.search
        spec = search.fit.spec
        is_shown = data.obs.order in ORDERS  # as `Fit.model`, even where it has no weight
        if context.fold == 0 or (search.is_train_clear and not is_shown and context.fold is None):
            return search.fit
        settings = context.settings
        if context.fold is not None:
            if context.fold <= len(search.later_fits):
                return search.later_fits[context.fold - 1]
            return fit_cp(spec, data.obs, search.start, settings, **scored_effort(spec, data, search))
        is_beside_others = data.is_dense or self.name not in context.weights
        weight = context.weights.get(self.name, 0) if is_beside_others else None
        last, effort = last_effort(spec, weight, data, search, settings)
        if not effort["chains"]:
            return fit_cp(spec, data.obs, search.fit.factors, settings, gain=ROUGH)
        return fit_cp(last, data.obs, search.start, settings, **effort)
