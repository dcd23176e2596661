"""What a predictor has to provide, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from tc.impute.low_rank.search import Search
from tc.impute.options import Settings
from tc.impute.prepared import Prepared

SETTLING_ENTRIES = 20_000  # from which a fold's held-out entries would hardly move what it has learnt


class Prediction(NamedTuple):
    values: np.ndarray  # in the units of `data.obs`
    scales: np.ndarray | None = None  # the typical size of each one's error, if the predictor knows it


class Errors(NamedTuple):
    """Simulated errors, from which holes are drawn. Both are in one unit."""

    deviations: np.ndarray  # of each cell's error
    draws: Iterator[np.ndarray]  # of all the cells' errors together, without end


class Context(NamedTuple):
    """What is known when a predictor's turn comes."""

    settings: Settings
    search: Search
    weights: Mapping[str, float]  # of the earlier layers; in the last fit, of all predictors
    fold: int | None = None  # None in the last fit, which is to all entries
    start: np.ndarray = np.empty(0)  # `data.series`, with its holes filled by the earlier layers' blend
    first_fits: Mapping[str, "Fitted"] = {}  # each predictor's fit to the first fold, where it may go on from that


class Fitted(ABC):
    """What a predictor has learnt. No method changes it. Cells are (k, d) indices of `data`."""

    can_draw: ClassVar[bool] = False

    @abstractmethod
    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        """`start` is as in `Context`."""

    def errors(self, data: Prepared, cells: np.ndarray, rng: np.random.Generator) -> Errors:
        """Errors that its predictions of these holes could have. Only asked for if `can_draw`."""
        raise NotImplementedError

    def parameter_errors(
        self, data: Prepared, cells: np.ndarray, rng: np.random.Generator
    ) -> Iterator[np.ndarray] | None:
        """Further errors, from the uncertainty of the parameters. None if it cannot tell them."""
        return None


class Predictor(Protocol):
    name: str
    is_kept: bool = False  # even if it does not lower the error
    draws_gaps: bool = False  # whether its draws follow a series through a gap. One such predictor is kept
    resumes: bool = False  # whether its last fit goes on from the first fold's, and so need not wait for earlier layers

    def applies(self, data: Prepared, context: Context) -> bool:
        return True

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted: ...

    def parameters(self, fit: Any, data: Prepared) -> Fitted:
        """The fit, without what belongs to the steps along the long mode. It can be saved, and fill other data."""
        return fit
