"""What `auto` adds to a low-rank model: other predictors, bounds, each variable's score, and the gross errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tc.models.base import Model
from tc.models.tt import TT
from tc.observations.coordinates import group_numbers

SCORES = (
    "observed",
    "held_out",
    "rmse",
    "mae",
    "rmse_of_mean",
    "wrong",
    "wrong_of_mode",
)  # the last two only with categories


@dataclass(eq=False)
class Extras:
    """All in the data's units."""

    modes: np.ndarray  # whose slices are the variables; none if there is one unit
    local: np.ndarray  # the prediction of every cell, which the model is one part of; or empty
    ordered: np.ndarray  # the modes along which neighbours are alike
    main: np.ndarray  # the mode along which series run, or the two that fold it
    bounds: np.ndarray  # (2, variables): the least and the greatest prediction
    scores: np.ndarray  # (variables, SCORES)
    outliers: np.ndarray  # (k, d): the entries that the fit left out
    train: TT | None = None  # predicts in the low-rank model's place

    def clipped(self, values: np.ndarray, indices: np.ndarray, shape: Sequence[int]) -> np.ndarray:
        return np.clip(values, *self.bounds[:, group_numbers(indices, self.modes.tolist(), shape)])

    def predict(self, model: Model, indices: np.ndarray) -> np.ndarray:
        values = self.local[tuple(indices.T)] if self.local.size else (self.train or model).predict(indices)
        return self.clipped(values, indices, model.shape)
