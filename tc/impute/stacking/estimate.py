"""What the predictors say about the data, before constraints and calibration make an `Imputation` of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.models import TT, Model
from tc.core.observations import Observations, side_of
from tc.impute.low_rank.cp_fit import CPFit
from tc.impute.predictors.base import Fitted
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure import Structure
from tc.impute.stacking.blend import Blend
from tc.impute.stacking.candidates import Candidates, Cells
from tc.impute.stacking.ensemble import Ensemble

CHUNK = 1 << 18  # cells that a sparse blend predicts at once


@dataclass(frozen=True)
class SparseBlend:
    """Predictors that need no dense array, with their entries. They predict any cells when asked."""

    obs: Observations
    structure: Structure
    unit: float
    fits: dict[str, Fitted]
    blend: Blend

    @cached_property
    def _data(self) -> Prepared:
        return Prepared(self.obs, self.obs, 1.0, self.structure)

    def predict(self, indices: np.ndarray) -> np.ndarray:
        """(2, k): the values in the caller's units, and the expected size of their errors."""
        parts = []
        for some in np.split(indices, range(CHUNK, len(indices), CHUNK)):
            cells = Cells(self._data, some)
            predictions = [fit.predict(self._data, np.empty(0), some) for fit in self.fits.values()]
            parts.append(self.blend.predict(cells, Candidates.of(cells, predictions)) * [[self.unit], [1]])
        return np.hstack(parts)


@dataclass(frozen=True)
class Estimate:
    """All is in the units of `data.obs`, but for `values`."""

    data: Prepared
    low_rank: CPFit
    held: OutOfFold
    is_exact: bool = False
    train: TT | None = None  # if it predicts in the place of `low_rank`
    fold_model: Model | None = None  # the model that predicts, as fitted without the first fold
    informed_modes: tuple[int, ...] = ()  # along which a slice needs no entries of its own
    ensemble: Ensemble | None = None  # None if nothing can predict other data
    values: np.ndarray | None = None  # of every cell, in the caller's units. None if a model predicts them
    scales: np.ndarray | None = None  # the expected size of their errors
    sparse: SparseBlend | None = None  # gives both in their place
    is_blend: bool = False  # False if `values` only list a model's predictions
    warnings: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        """The low-rank model that predicts."""
        return self.train or self.low_rank.model

    @property
    def noisy_fold_model(self) -> Model | None:
        """`fold_model`, where its residuals show the size of the errors."""
        is_alone = self.values is None and not (self.is_blend or self.is_exact)
        return self.fold_model if is_alone and len(self.held.values) else None

    @property
    def row_unknowns(self) -> dict[int, int]:
        """By mode, the entries that determine a slice: one with priors or offsets, and none where others inform it."""
        spec = self.low_rank.spec
        is_dense = self.values is not None or self.is_blend
        is_one_enough = spec.is_sampled or is_dense or self.train or spec.scaler.added_rank
        informed = (
            *self.informed_modes,
            *side_of(self.data.obs),
            *(self.data.structure.ordered_modes if is_dense else ()),
        )
        modes = [mode for mode in range(self.data.obs.order) if mode not in informed]
        return {mode: 1 if is_one_enough else self.low_rank.row_unknowns(mode) for mode in modes}
