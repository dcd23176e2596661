"""The fitted predictors and their weights, as parameters alone. They predict data of any length along one mode."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.impute.predictors.base import Fitted, Prediction
from tc.impute.predictors.low_rank import LowRankFit
from tc.impute.predictors.rows import RowModel
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.variables import Variables
from tc.impute.stacking.blend import Blend
from tc.impute.stacking.candidates import Candidates, Cells
from tc.impute.stacking.weights import Weights


class Layer(NamedTuple):
    fits: dict[str, Fitted]
    start: Weights | None  # of all predictors before these, if they start from their blend


@dataclass(frozen=True)
class Ensemble:
    rows: RowModel  # the low-rank fit, whose rows are solved anew
    unit: float
    structure: Structure
    held: OutOfFold  # the errors of these very predictors
    is_exact: bool
    layers: tuple[Layer, ...] = ()  # after the low-rank fit
    blend: Blend | None = None  # None if that predicts alone
    profile: np.ndarray = field(default_factory=lambda: np.empty(0))  # each series' mean period, to align other data
    origin: int = 0  # a step at which a period begins, counted from the start of the fit's observations

    @property
    def mode(self) -> int:
        """Along which other data may differ."""
        return self.rows.mode

    @property
    def period(self) -> int:
        """Windows must begin at multiples of this."""
        layout = self.structure.layout
        return layout.periods[0] if layout and layout.periods and layout.main == (self.mode,) else 1

    @property
    def fits(self) -> list[Fitted]:
        """Those besides the low-rank fit."""
        return [fit for layer in self.layers for fit in layer.fits.values()]

    def predictions(self, holes: Cells, low_rank: LowRankFit) -> list[Prediction]:
        """Each predictor's, of all holes of a window."""
        window = holes.data
        start = np.empty(0)
        predictions = [low_rank.predict(window, start, holes.indices)]
        for fits, weights in self.layers:
            if weights is not None:
                start = window.filled(weights.predict(Candidates.of(holes, predictions)))
            predictions += [fit.predict(window, start, holes.indices) for fit in fits.values()]
        return predictions

    def predict(self, holes: Cells, low_rank: LowRankFit) -> np.ndarray:
        """As `Blend.predict`."""
        assert self.blend is not None
        return self.blend.predict(holes, Candidates.of(holes, self.predictions(holes, low_rank)))


def typical_scales(held: OutOfFold, variables: Variables) -> np.ndarray:
    """For the cells that have an entry, shaped to broadcast against the tensor."""
    assert held.scales is not None
    typical = np.median(held.scales / variables.deviations[variables.at(held.indices)])
    return variables.spread_over(typical * variables.deviations)
