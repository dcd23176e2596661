"""The result of a completion."""

import math
import os
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.coordinates import check_indices
from tc.errors import number
from tc.limits import check_dense, shape_text
from tc.models import Model
from tc.observations import Observations, coordinates_of
from tc.uncertainty import Uncertainty

if TYPE_CHECKING:
    import pandas as pd

_FILL_CHUNK = 1 << 18


class StopReason(StrEnum):
    CONVERGED = "converged"  # the residual fell below `tol`
    STATIONARY = "stationary"  # the method has nothing more to gain, as on noisy data
    MAX_ITER = "max_iter"
    CALLBACK = "callback"
    DIVERGED = "diverged"


@dataclass(eq=False, repr=False, kw_only=True)
class Fit:
    """What `tc.complete` and `tc.load` return."""

    model: Model
    observations: Observations
    method: str
    rank: int
    stop_reason: StopReason
    history: np.ndarray  # (iterations,): the relative residual on the observed entries after each sweep
    seconds: float  # of solving, without the callback's
    holdout_error: float | None = None
    choices: dict[str, Any] = field(default_factory=dict)  # as options that would set them
    warnings: list[str] = field(default_factory=list)
    _uncertainty: Uncertainty | None = None

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def converged(self) -> bool:
        return self.stop_reason in (StopReason.CONVERGED, StopReason.STATIONARY)

    def predict(self, indices: Any) -> np.ndarray:
        """(k, d) zero-based indices to the model's (k,) values, in the order asked."""
        return self.model.predict(indices)

    def fill(self) -> np.ndarray:
        """The dense array: observed entries as given, and the rest predicted."""
        shape = self.observations.shape
        check_dense(shape, "Use predict(indices) for the entries that you need.")
        flat = np.empty(math.prod(shape))
        for at in range(0, len(flat), _FILL_CHUNK):
            cells = np.arange(at, min(at + _FILL_CHUNK, len(flat)))
            flat[cells] = self.predict(np.array(np.unravel_index(cells, shape)).T)
        dense = flat.reshape(shape)
        dense[tuple(coordinates_of(self.observations))] = self.observations.values
        return dense

    def interval(self, indices: Any, level: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """(low, high): where a new measurement at each index falls, with probability `level`."""
        level = number("level", level, 0, 1, ends="()")
        if self._uncertainty is None:
            raise ValueError(f"Intervals come with method='auto', and this fit is {self.method!r}.")
        return self._uncertainty.interval(self.model, check_indices(indices, self.model.shape), level)

    def to_frame(self, at: "pd.DataFrame | None" = None, *, level: float = 0.9) -> "pd.DataFrame":
        """A long table of every combination of labels, or of the rows of `at` in their order."""
        from tc.frames import to_frame  # pandas is slow to import, and arrays do not need it

        return to_frame(self, at, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file for `tc.load`. An existing file is replaced only by a whole new one."""
        from tc.io.model import save

        save(self, path)

    def __repr__(self) -> str:
        estimate = "" if self.holdout_error is None else f", holdout_error={self.holdout_error:.3g}"
        return (
            f"Fit({self.method}, {shape_text(self.model.shape)}, rank={self.rank}, "
            f"{self.stop_reason} after {self.iterations} sweeps{estimate})"
        )
