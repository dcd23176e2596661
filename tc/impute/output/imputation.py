"""The fitted value of `auto`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tc.core.kernels.threads import Pool
from tc.core.models import TT, Model
from tc.core.models.uncertainty import Uncertainty
from tc.impute.output.draws.sampler import Sampler
from tc.impute.output.parameters import Parameters
from tc.impute.stacking.estimate import SparseBlend

# The last two are there only with categories.
SCORES = ("observed", "held_out", "rmse", "mae", "rmse_of_mean", "wrong", "wrong_of_mode")


@dataclass(frozen=True, eq=False, kw_only=True)
class Imputation(Parameters):
    """Parameters, and what they say about one tensor, in its own units. Cells are (k, d) indices.

    `pipeline.fit` makes one for the data that it learns from, and `pipeline.apply` makes one for other data.
    """

    model: Model  # the low-rank part
    train: TT | None  # predicts in the model's place
    values: np.ndarray | None  # the prediction of every cell, unless the model or the train gives it
    uncertainty: Uncertainty
    scores: np.ndarray  # (variables, SCORES)
    outliers: np.ndarray  # the cells of the entries that the fit left out
    sparse: SparseBlend | None = None  # predicts in the place of all of these
    sampler: Sampler | None = None  # is not saved

    def predict(self, cells: np.ndarray) -> np.ndarray:
        if self.sparse:
            return self.clipped(self.sparse.predict(cells)[0], cells)
        values = (self.train or self.model).predict(cells) if self.values is None else self.values[tuple(cells.T)]
        return self.clipped(values, cells)

    def interval(self, cells: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        values = self.predict(cells)
        scales = self.sparse.predict(cells)[1] if self.sparse else None
        low, high = self.uncertainty.interval(self.train or self.model, values, cells, level, scales)
        if self.coding:
            variables = self.coding.variables_at(cells)
            halves = (high - low) / 2
            for part in self.coding.visible_parts:
                at = np.isin(variables, part.variables)
                is_sure = self.uncertainty.cells[tuple(cells[at].T)] <= 1 - level
                low[at], high[at] = part.kind.interval(values[at], halves[at], is_sure)
        return self.clipped(low, cells), self.clipped(high, cells)

    def draw(self, cells: np.ndarray, count: int, rng: np.random.Generator, pool: Pool) -> Iterator[np.ndarray]:
        """Values for cells that have no entry, `count` times."""
        assert self.sampler is not None
        return self.sampler.draws(self, self.predict, cells, count, rng, pool)

    def probabilities(self, cells: np.ndarray) -> np.ndarray | None:
        """Of the level that is predicted for each cell, and NaN for a number. None if there is no category."""
        if self.coding is None or not self.coding.are_discrete.any():
            return None
        wrong = self.uncertainty.cells[tuple(cells.T)].astype(float)
        return np.where(self.coding.are_discrete[self.coding.variables_at(cells)], 1 - wrong, np.nan)
