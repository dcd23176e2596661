"""What a kind of variable has to provide. The defaults here are those of a plain number."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from tc.impute.prepare.structure.hints import Variable

MOST_WITNESSES = 30  # other variables, from which one is predicted when its kind is on trial


@dataclass
class Readings:
    """A variable's cells, from which its kind is recognized."""

    variable: Variable
    cells: np.ndarray  # in the layout of the other modes, with NaN for holes
    along: int  # the axis of time, or else the longest
    is_timed: bool
    others: Callable[[], np.ndarray] | None = None  # the other variables, as columns with a row for each cell

    @cached_property
    def values(self) -> np.ndarray:
        """The observed ones, series after series."""
        cells = np.moveaxis(self.cells, self.along, -1)
        return cells[~np.isnan(cells)]

    def beside_others(self) -> np.ndarray:
        """(cells, variables), series after series: this variable, and then some of the others that have readings."""
        others = self.others() if self.others else np.empty((self.cells.size, 0))
        others = others[:, np.flatnonzero(np.isfinite(others).any(axis=0))[:MOST_WITNESSES]]
        table = np.column_stack([self.cells.ravel(), others]).reshape(*self.cells.shape, -1)
        return np.moveaxis(table, self.along, -2).reshape(self.cells.size, -1)

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.values, return_counts=True)

    @property
    def levels(self) -> np.ndarray:
        return self._distinct[0]

    @property
    def counts(self) -> np.ndarray:
        return self._distinct[1]

    @property
    def is_whole(self) -> bool:
        return bool((self.levels == np.floor(self.levels)).all())


class Predicted(NamedTuple):
    """Predictions, with a row for each cell, and the expected sizes of their errors."""

    values: np.ndarray
    scales: np.ndarray


class OutOfFoldChannels(NamedTuple):
    """Held-out cells, from which a kind calibrates its decoding."""

    channels: np.ndarray  # (k, width): the true ones
    predicted: Predicted


@dataclass(frozen=True)
class Kind:
    """Values are (k, variables), since a kind may span several. Channels are (k, width), and never negative unless the
    values are."""

    name: ClassVar[str] = "number"
    is_discrete: ClassVar[bool] = False  # if so, the size of an error is its probability
    is_number: ClassVar[bool] = True  # if so, it has bounds and can be in relations

    @classmethod
    def recognize(cls, readings: Readings) -> Self | None:
        return None

    @property
    def is_plain(self) -> bool:
        """Whether its one channel is its value."""
        return True

    def describe(self) -> str:
        return self.name

    def encode(self, values: np.ndarray) -> np.ndarray:
        """A row is known in all channels or in none."""
        return values

    def encode_training(self, values: np.ndarray, table: np.ndarray) -> np.ndarray:
        """As `encode`, for the table from which the kind was learnt."""
        return self.encode(values)

    def invert(self, channels: np.ndarray) -> np.ndarray:
        return channels

    def decode(self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels) -> Predicted:
        """From predicted channels to values. `given` are the rows' own values, which may show some of the variables."""
        return predicted

    def bounds(self, ends: np.ndarray) -> np.ndarray:
        """(2, k): its least and greatest predictions, from those that a plain number with its values would have."""
        return ends if self.is_number else np.broadcast_to([[-np.inf], [np.inf]], ends.shape)

    def errors(self, truth: np.ndarray, values: np.ndarray) -> np.ndarray:
        return truth - values

    def interval(self, values: np.ndarray, halves: np.ndarray, is_sure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From half widths. For a discrete kind, `is_sure` says where the value alone has the interval's level."""
        return values - halves, values + halves

    def draw(
        self, given: np.ndarray, predicted: Predicted, held: OutOfFoldChannels, normals: np.ndarray
    ) -> np.ndarray | None:
        """Values from errors of the channels that are standard normal. None draws from the value's own intervals."""
        return None
