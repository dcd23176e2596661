"""The CP model that the search chose, as a predictor."""

from dataclasses import dataclass

import numpy as np

from tc.core.limits import ORDERS
from tc.core.models.cp import CP, dense
from tc.core.solvers.cp.gauss_newton import ROUGH
from tc.impute.low_rank.cp_fit import CPFit, fit_cp, sampled_rank_limit
from tc.impute.low_rank.selection import BLENDED_RANK, SMALL_DATA, scored_effort
from tc.impute.low_rank.thin_slices import toward_average
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared

MOST_CHAINS, FINAL_WINDOWS, BLENDED_WINDOWS = 4, 8, 4  # beyond these, an average gains under 1%
CHAIN_ENTRIES, CHAINS_PER_WEIGHT = 300_000, (2, 3)  # in a blend: at weight 1, chains over this many entries in all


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
        if context.fold is not None:
            return fit_cp(spec, data.obs, search.start, context.settings, **scored_effort(data, search))
        if data.is_dense or self.name not in context.weights:
            return self._beside_others(data, context)
        return fit_cp(spec, data.obs, search.start, context.settings, windows=FINAL_WINDOWS, chains=MOST_CHAINS)

    def _beside_others(self, data: Prepared, context: Context) -> CPFit:
        """The last fit, with an effort that follows its weight in the blend."""
        search = context.search
        settings = context.settings
        spec = search.fit.spec
        per_weight = np.clip(CHAIN_ENTRIES / len(data.obs), *CHAINS_PER_WEIGHT)
        chains = min(round(per_weight * context.weights.get(self.name, 0)), MOST_CHAINS)
        if len(data.obs) <= SMALL_DATA and spec.is_sampled:  # the other predictors start from it, as in the folds
            chains = max(chains, scored_effort(data, search).get("chains", 0))
        if not chains:
            return fit_cp(spec, data.obs, search.fit.factors, settings, gain=ROUGH)
        rank = min(2 * spec.rank + 1, max(spec.rank, BLENDED_RANK), sampled_rank_limit(settings, spec.scaler))
        spec = spec._replace(rank=rank)
        return fit_cp(spec, data.obs, search.start, settings, windows=BLENDED_WINDOWS, chains=chains)
