"""Linear interpolation of the series' departures from a baseline: the low-rank fit, or its mean period."""

from abc import abstractmethod

import numpy as np

from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.auto.predictors.low_rank import LowRank, LowRankFit
from tc.models.cp import dense
from tc.observations import other_modes, slice_counts
from tc.prepare.layout import interpolated
from tc.prepare.prepared import Prepared
from tc.prepare.statistics import near_range


def _low_rank_and_profile(data: Prepared, context: Context) -> tuple[np.ndarray, np.ndarray]:
    """The low-rank fit as series, with NaN in empty time slices, and its mean over all periods."""
    layout, variables, low_rank = data.axes, data.variables, context.earlier[LowRank.name]
    assert isinstance(low_rank, LowRankFit)
    values = dense(low_rank.fit.model)
    for axis in layout.main:
        values = np.where(
            np.expand_dims(slice_counts(data.obs, axis) > 0, other_modes(values.ndim, axis)), values, np.nan
        )
    values = (layout.series(values) - data.by_variable(variables.means)) / data.by_variable(variables.deviations)
    values, period, steps = near_range(values, data.series), (*layout.periods, 1)[0], values.shape[-1]
    cycles = np.pad(values, [*[(0, 0)] * (values.ndim - 1), (0, -steps % period)], constant_values=np.nan)
    profile = np.ma.masked_invalid(cycles.reshape(*values.shape[:-1], -1, period)).mean(axis=-2).filled(np.nan)
    return values, interpolated(profile)[..., np.arange(steps) % period]


class Interpolation(Predictor, Fitted):
    """A baseline, moved to meet the entries at both ends of each gap."""

    @abstractmethod
    def baseline(self, low_rank: np.ndarray, profile: np.ndarray) -> np.ndarray: ...

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_series

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return self  # it has no parameters

    def predict(self, data: Prepared, context: Context, cells: np.ndarray) -> Prediction:
        baseline = self.baseline(*_low_rank_and_profile(data, context))
        return Prediction(data.values_at(baseline + interpolated(data.series - baseline), cells))


class ResidualInterpolation(Interpolation):
    name = "residual_interpolation"

    def baseline(self, low_rank: np.ndarray, profile: np.ndarray) -> np.ndarray:
        return profile + interpolated(low_rank - profile)


class SeasonalInterpolation(Interpolation):
    name = "seasonal_interpolation"

    def baseline(self, low_rank: np.ndarray, profile: np.ndarray) -> np.ndarray:
        return profile
