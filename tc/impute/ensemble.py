"""The fitted predictors and their weights, as parameters alone. They predict data of any length along one mode."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.impute.blend import Blend, Candidates
from tc.impute.predictors.base import Fitted, Prediction
from tc.impute.predictors.low_rank import LowRankFit
from tc.impute.predictors.rows import RowModel
from tc.impute.prepared import Prepared
from tc.impute.structure import Structure


class Layer(NamedTuple):
    fits: dict[str, Fitted]
    blend: Blend  # of these and all before them


@dataclass(frozen=True)
class Ensemble:
    rows: RowModel  # the low-rank fit
    unit: float
    structure: Structure  # it has no layout if the low-rank fit predicts alone
    held: OutOfFold  # the errors of these very predictors
    is_exact: bool
    layers: tuple[Layer, ...]  # the first blends in the low-rank fit, whose rows are solved anew
    profile: np.ndarray  # each series' mean period, by which unlabelled data is aligned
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

    def predict(self, window: Prepared, low_rank: LowRankFit, holes: np.ndarray) -> Prediction:
        """All (k, d) holes of a window."""
        start = np.empty(0)
        predictions = [low_rank.predict(window, start, holes)]
        for fits, blend in self.layers:
            predictions += [fit.predict(window, start, holes) for fit in fits.values()]
            candidates = Candidates.of(window, holes, predictions)
            standardized = blend.predict(candidates)
            start = window.filled(holes, standardized)
        variables = window.variables
        at = variables.at(holes)
        deviations = variables.deviations[at]
        return Prediction(standardized * deviations + variables.means[at], blend.scales(candidates) * deviations)


def free_mode(data: Prepared) -> int | None:
    """The mode along which other data may differ: its time, the rows of a table, or else its longest."""
    obs = data.obs
    main = data.structure.main_modes
    by_size = [0, 1] if obs.order == 2 else np.argsort(np.negative(obs.shape), kind="stable").tolist()
    modes = [data.hints.time, *main[:1], *by_size] if data.hints.long_mode is None else [data.hints.long_mode]
    fixed = (*data.variables.modes, *main[1:])
    return next((mode for mode in modes if mode is not None and mode not in fixed), None)
