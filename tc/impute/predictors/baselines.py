"""Answers that anyone could write: interpolation, local lines, and a regression on the other series."""

from dataclasses import dataclass

import numpy as np

from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.series_table import MOST_REGRESSORS, SeriesRegression

MOST_HOLES = 12  # in a typical step of a regression, whose time goes as their cube


@dataclass(frozen=True)
class LocalLine(Predictor, Fitted):
    """The least-squares line through the nearest readings. It learns nothing, and so is its own fit."""

    needs_start = False

    reach: int  # the readings on each side of a gap. With one, this is linear interpolation

    @property
    def name(self) -> str:  # type: ignore[override]
        return "interpolation" if self.reach == 1 else f"local_line_{self.reach}"

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_ordered

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return self

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        return Prediction(data.variables.restore(data.table.local_line(data.axes.positions(cells), self.reach), cells))


@dataclass(frozen=True)
class RegressionFit(Fitted):
    regression: SeriesRegression
    follows_residuals: bool

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        predict = self.regression.predict_with_residuals if self.follows_residuals else self.regression.predict
        return Prediction(data.variables.restore(predict(data.table, data.table_layout.positions(cells)), cells))


@dataclass(frozen=True)
class OtherSeries(Predictor):
    """A regression on the other series at the same step, or on the other columns of the row."""

    needs_start = False

    follows_residuals: bool = False  # by interpolating them

    @property
    def name(self) -> str:  # type: ignore[override]
        return "regression_with_residuals" if self.follows_residuals else "regression"

    def applies(self, data: Prepared, context: Context) -> bool:
        if not data.is_dense or (self.follows_residuals and not data.is_ordered):
            return False
        table = data.table
        is_cheap = table.width <= MOST_REGRESSORS and np.mean((table.width - table.step_counts) ** 3.0) <= MOST_HOLES**3
        return bool(is_cheap and table.width > 1 and data.table_layout.main[0] == data.free_mode)

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return RegressionFit(data.table.regression, self.follows_residuals)
