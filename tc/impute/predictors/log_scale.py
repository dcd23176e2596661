"""Another predictor, on the logarithms of the variables that span orders of magnitude."""

from dataclasses import dataclass

import numpy as np

from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared


@dataclass(frozen=True)
class LogFit(Fitted):
    fit: Fitted

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        scale = data.structure.log_scale
        assert scale is not None
        logs = self.fit.predict(data.logarithms, start, cells).values
        values, sizes = scale.inverse_transform(logs, cells, data.variables.means)
        return Prediction(values, sizes=sizes)


class OnLogScale(Predictor):
    """For a predictor that needs no start. One has to be kept, since only these tell which values are small."""

    needs_start = False

    def __init__(self, predictor: Predictor, is_kept: bool = False) -> None:
        self._predictor = predictor
        self.name = f"log_{predictor.name}"
        self.is_kept = is_kept

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.structure.log_scale is not None and self._predictor.applies(data, context)

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        return LogFit(self._predictor.fit(data.logarithms, context, rng))

    def parameters(self, fit: LogFit, data: Prepared) -> Fitted:
        return LogFit(self._predictor.parameters(fit.fit, data))
