"""What a predictor has to provide, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from tc.core.models import Model
from tc.impute.low_rank.search import Search
from tc.impute.options import Settings
from tc.impute.prepare.prepared import Prepared


class Prediction(NamedTuple):
    values: np.ndarray  # in the units of `data.obs`
    scales: np.ndarray | None = None  # the typical size of each one's error, if the predictor knows it
    sizes: np.ndarray | None = None  # below 1 where a value is so small for its variable that errors are relative
    own_scales: np.ndarray | None = None  # as `scales`, if each series had only its own readings

    def take(self, which: np.ndarray | slice) -> "Prediction":
        return Prediction(self.values[which], *(each if each is None else each[which] for each in self[1:]))


class Errors(NamedTuple):
    """Simulated errors, from which holes are drawn. Both are in one unit."""

    deviations: np.ndarray  # of each cell's error
    draws: Iterator[np.ndarray]  # of all the cells' errors together, without end


class Context(NamedTuple):
    """What is known when a predictor's turn comes."""

    settings: Settings
    search: Search
    weights: Mapping[str, float]  # in the last fit, each predictor's in the blend
    is_well_specified: bool = True  # whether the low-rank fit leaves only even noise. Costly predictors then stay out
    fold: int | None = None  # None in the last fit, which is to all entries
    start: np.ndarray = np.empty(0)  # `data.series`, with its holes filled by the earlier layers' blend
    fits: Mapping[str, "Fitted"] = {}  # of the earlier layers, to the same entries
    first_fits: Mapping[str, "Fitted"] = {}  # to the first fold, if the data is so large that a predictor may keep that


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


@dataclass(frozen=True)
class ModelFit(Fitted):
    """A low-rank model, without what its fit needs to go on."""

    model: Model

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        return Prediction(self.model.predict(cells))


class Predictor(Protocol):
    name: str
    needs_start: bool = True  # the dense array, filled by the earlier layers. Without it, entries of any density do
    is_kept: bool = False  # even if it does not lower the error
    draws_gaps: bool = False  # whether its draws follow a series through a gap. One such predictor is kept
    resumes: bool = False  # whether its last fit goes on from the first fold's, and so need not wait for earlier layers

    def applies(self, data: Prepared, context: Context) -> bool:
        return True

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted: ...

    def carries_over(self, data: Prepared) -> bool:
        """Whether it can predict data of another length along the free mode. If not, no later one starts from it."""
        return True

    def parameters(self, fit: Any, data: Prepared) -> Fitted:
        """The fit, without what belongs to the steps along the long mode. It can be saved, and fill other data."""
        return fit
