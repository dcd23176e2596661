"""The tensor train that the search chose, as a predictor."""

from typing import NamedTuple

import numpy as np

from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.prepare.prepared import Prepared
from tc.solvers import tt
from tc.solvers.cp.problem import Stage
from tc.validate.folds import split


class TrainFit(NamedTuple):
    fit: tt.FittedTrain

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        return Prediction(self.fit.train.predict(cells))


class Train(Predictor):
    name = "train"

    def applies(self, data: Prepared, context: Context) -> bool:
        return context.search.train is not None

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Stage[Fitted]:
        found, pool, tol = context.search.train, context.settings.pool, context.settings.tol
        assert found is not None
        if context.fold == 0:
            return TrainFit(found)
        if context.fold is not None:  # the search's train has seen this fold's held-out entries, so start afresh
            inner = split(data.obs, rng, pool).first
            found = yield from tt.search(*inner, found.train.rank, rng, pool, smooth=found.smooth, tol=tol)
        return TrainFit((yield from tt.refit(found, data.obs, rng, pool, tol)))
