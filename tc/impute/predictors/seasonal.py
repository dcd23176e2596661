"""Seasonal interpolation: each series' mean period, moved to meet the entries at both ends of each gap."""

from dataclasses import dataclass

import numpy as np

from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.layout import interpolated, mean_period


@dataclass(frozen=True)
class SeasonalFit(Fitted):
    """It has no parameters."""

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        period = (*data.axes.periods, 1)[0]
        profile = mean_period(np.where(data.shares > 0, start, np.nan), period)  # a step with no entry is only a guess
        baseline = interpolated(profile)[..., np.arange(start.shape[-1]) % period]
        return Prediction(data.values_at(baseline + interpolated(data.series - baseline), cells))


class Seasonal(Predictor):
    name = "seasonal"

    def applies(self, data: Prepared, context: Context) -> bool:
        return bool(data.axes.periods)

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return SeasonalFit()
