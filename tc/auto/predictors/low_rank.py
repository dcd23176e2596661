"""The CP model that the search chose, as a predictor."""

from typing import NamedTuple

import numpy as np

from tc.auto.cp_fit import CPFit, fit_cp, rank_limit
from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.auto.selection import scored_windows
from tc.limits import ORDERS
from tc.models.cp import dense
from tc.prepare.prepared import Prepared
from tc.solvers.cp.gauss_newton import ROUGH
from tc.solvers.cp.problem import Stage

MOST_CHAINS, FINAL_WINDOWS, BLENDED_WINDOWS = 4, 8, 4  # beyond these, an average gains under 1%
CHAIN_ENTRIES, CHAINS_PER_WEIGHT = 300_000, (2, 5)  # in a blend: at weight 1, chains over this many entries in all
BLENDED_RANK = 31  # to which the last fit grows in a blend. Time goes as its square


class LowRankFit(NamedTuple):
    fit: CPFit

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        return Prediction(dense(self.fit.model)[tuple(cells.T)] if data.layout else self.fit.model.predict(cells))


class LowRank(Predictor):
    name = "low_rank"

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Stage[Fitted]:
        """Chains begin at the search's start. From the end of one chain, they would agree too well."""
        settings, chosen, start = context.settings, context.search.fit, context.search.start
        spec, windows, chains = chosen.spec, FINAL_WINDOWS, MOST_CHAINS
        is_shown = data.obs.order in ORDERS  # as `Fit.model`, even where it has no weight
        if context.fold == 0 or (context.search.is_train_clear and not is_shown and context.fold is None):
            return LowRankFit(chosen)
        if context.fold is not None:
            windows, chains = scored_windows(data, context.search), 1
        elif data.layout or self.name not in context.weights:  # beside others, its effort follows its weight
            per_weight = np.clip(CHAIN_ENTRIES / len(data.obs), *CHAINS_PER_WEIGHT)
            if not (chains := min(round(per_weight * context.weights.get(self.name, 0)), MOST_CHAINS)):
                return LowRankFit((yield from fit_cp(spec, data.obs, chosen.factors, settings, gain=ROUGH)))
            spec, windows = (
                spec._replace(
                    rank=min(2 * spec.rank + 1, max(spec.rank, BLENDED_RANK), rank_limit(settings, spec.scaler))
                ),
                BLENDED_WINDOWS,
            )
        return LowRankFit((yield from fit_cp(spec, data.obs, start, settings, windows=windows, chains=chains)))
