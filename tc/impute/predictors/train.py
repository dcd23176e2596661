"""The tensor train that the search chose, as a predictor."""

from dataclasses import dataclass

import numpy as np

from tc.core.driver import reported
from tc.core.holdout.folds import split
from tc.core.models import TT
from tc.core.solvers import tt
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared


@dataclass(frozen=True)
class TrainFit(Fitted):
    fit: tt.FittedTrain

    @property
    def model(self) -> TT:
        return self.fit.train

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        return Prediction(self.model.predict(cells))


class Train(Predictor):
    name = "train"
    needs_start = False

    def applies(self, data: Prepared, context: Context) -> bool:
        return context.search.train is not None

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        found = context.search.train
        assert found is not None
        if context.fold == 0:
            return TrainFit(found)
        settings = context.settings
        if context.fold is not None:  # the search's train has seen this fold's held-out entries, so start afresh
            inner = split(data.obs, rng, settings.pool).first
            sweeps = tt.search(*inner[:3], found.train.rank, rng, settings.pool, smooth=found.smooth, tol=settings.tol)
            found = reported(sweeps, settings.report)
        return TrainFit(reported(tt.refit(found, data.obs, rng, settings.pool, settings.tol), settings.report))
