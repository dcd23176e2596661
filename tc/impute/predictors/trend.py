"""A local linear trend for each variable, fitted by maximum likelihood. It is a spline, a line or a mean, as needed."""

import math
from dataclasses import dataclass

import numpy as np

from tc.core.kernels.kalman import fit_trends, smoothed
from tc.core.statistics import quantiles
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared

EXAMPLES = 6000  # readings from which the parameters are learnt
STRETCH = 200  # consecutive ones among those. Each variable has at least one stretch


@dataclass(frozen=True)
class TrendFit(Fitted):
    parameters: np.ndarray  # (variables, 4)

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        table = data.table
        at = data.variables.at(cells)
        means, deviations = smoothed(
            table.values, table.readings, table.length, data.axes.positions(cells), self.parameters, at
        )
        scales = math.sqrt(2 / math.pi) * deviations * data.variables.deviations[at]
        return Prediction(data.variables.restore(means, cells), own_scales=scales)


class Trend(Predictor):
    name = "trend"
    needs_start = False
    is_kept = True  # it alone knows how errors grow far from all readings

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_ordered

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        table = data.table
        if isinstance(before := context.first_fits.get(self.name), TrendFit):
            return before
        count = len(data.variables.means)
        at = data.variables.at(data.axes.cells_at(table.readings))
        order = np.argsort(at, kind="stable")
        at = at[order]
        places = np.arange(len(at)) - np.searchsorted(at, np.arange(count))[at]
        is_sampled = places // STRETCH % math.ceil(len(at) / EXAMPLES) == 0
        order = order[is_sampled]
        at = at[is_sampled]
        readings = table.readings[order]
        (spacing,) = quantiles(np.diff(readings).clip(1, table.length), at[1:], count, [0.5])
        starts = np.searchsorted(at, np.arange(count + 1))
        return TrendFit(fit_trends(table.values[order], readings, table.length, starts, np.maximum(spacing, 1.0)))
