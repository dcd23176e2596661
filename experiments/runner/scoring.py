"""The error of a model, against each kind of truth."""

import math
from functools import cached_property
from typing import Any

import numpy as np

import tc
from experiments.runner.user_models import Dense, is_factored, predictions
from tc.core.models import Unfolded, relative_error
from tc.core.models.cp import dense

SCORED_CELLS = 100_000  # about 100 for each slice at n = 1000, so that one wrong slice is still seen


class Scorer:
    """‖model − truth‖ / ‖truth‖. `name` is that of the method.

    It is exact between factored models and arrays. Observations are scored where they lie, and anything else on a
    sample of the cells.
    """

    def __init__(self, name: str, truth: Any, seed: int) -> None:
        self.name = name
        self.truth = truth
        self.seed = seed
        self._fresh = np.random.default_rng([seed, *b"fresh cells"])

    def __call__(self, model: Any) -> float:
        truth = self.truth
        is_comparable = isinstance(truth, tc.CP) or not isinstance(model, Unfolded)
        if is_factored(model) and is_factored(truth) and is_comparable:
            return self._checked(relative_error(model, truth))
        if isinstance(model, Dense) and not isinstance(truth, tc.Observations):
            return self._checked(float(np.linalg.norm(model.array - self._array) / np.linalg.norm(self._array)))
        if isinstance(truth, Dense) and type(model) is tc.CP:
            return self(Dense(dense(model)))
        return self._on_cells(model, *self._scored)

    def on_fresh_cells(self, model: Any, count: int) -> float:
        """The same ratio on random cells, which are new at each call."""
        if isinstance(self.truth, tc.Observations):
            entries = self._fresh.integers(len(self.truth), size=count)
            return self._on_cells(model, self._scored[0][entries], self.truth.values[entries])
        cells = self._fresh.integers(self.truth.shape, size=(count, len(self.truth.shape)))
        return self._on_cells(model, cells, self.truth.predict(cells))

    def _on_cells(self, model: Any, cells: np.ndarray, true: np.ndarray) -> float:
        return float(np.linalg.norm(predictions(self.name, model, cells) - true) / np.linalg.norm(true))

    def _checked(self, error: float) -> float:
        if math.isnan(error):
            raise FloatingPointError(f"The model of {self.name} holds NaN or infinity.")
        return error

    @cached_property
    def _array(self) -> np.ndarray:
        if isinstance(self.truth, Dense):
            return self.truth.array
        return self.truth.predict(np.argwhere(np.ones(self.truth.shape, bool))).reshape(self.truth.shape)

    @cached_property
    def _scored(self) -> tuple[np.ndarray, np.ndarray]:
        truth = self.truth
        if isinstance(truth, tc.Observations):
            return truth.indices, truth.values
        if isinstance(truth, Dense) or math.prod(truth.shape) <= SCORED_CELLS:
            cells = np.argwhere(np.ones(truth.shape, bool))
        else:
            rng = np.random.default_rng([self.seed, *b"scored cells"])
            cells = rng.integers(truth.shape, size=(SCORED_CELLS, len(truth.shape)))
        return cells, truth.predict(cells)
