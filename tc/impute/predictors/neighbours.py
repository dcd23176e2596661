"""Kriging from the nearest entries, for ordered modes that are sampled thinly."""

from dataclasses import dataclass

import numpy as np

from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared


@dataclass(frozen=True)
class Neighbours(Predictor, Fitted):
    """Its few parameters are part of the structure. So it learns nothing, and is its own fit."""

    name = "neighbours"
    needs_start = False

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.structure.kriging is not None

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return self

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        kriging = data.structure.kriging
        assert kriging is not None
        variables = data.variables
        means, deviations = kriging.predict(data.tree, data.standardized_values, cells)
        return Prediction(variables.restore(means, cells), deviations * variables.deviations[variables.at(cells)])
