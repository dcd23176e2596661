"""Seasonal interpolation: each series' mean period, moved to meet the entries at both ends of each gap."""

from typing import NamedTuple

import numpy as np

from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.io.records import stored
from tc.prepare.layout import interpolated, mean_period
from tc.prepare.prepared import Prepared


@stored
class InterpolationFit(NamedTuple):
    """It has no parameters."""

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        period = (*data.axes.periods, 1)[0]
        profile = mean_period(np.where(data.shares > 0, start, np.nan), period)  # a step with no entry is only a guess
        baseline = interpolated(profile)[..., np.arange(start.shape[-1]) % period]
        return Prediction(data.values_at(baseline + interpolated(data.series - baseline), cells))


class Interpolation(Predictor):
    name = "interpolation"

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_series

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return InterpolationFit()
