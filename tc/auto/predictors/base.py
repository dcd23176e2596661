"""What a predictor has to provide, and what it is given."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from tc.auto.options import Settings
from tc.auto.search import Search
from tc.prepare.prepared import Prepared
from tc.solvers.cp.problem import Stage


class Prediction(NamedTuple):
    values: np.ndarray  # in the units of `data.obs`
    scales: np.ndarray | None = None  # the typical size of each one's error, if the predictor knows it


class Errors(NamedTuple):
    """What a fit's optional `errors(data, cells, rng)` returns, from which holes are drawn. Both are in one unit."""

    deviations: np.ndarray  # of each cell's error
    draws: Iterator[np.ndarray]  # of all the cells' errors together, without end


class Context(NamedTuple):
    """What is known when a predictor's turn comes."""

    settings: Settings
    search: Search
    weights: Mapping[str, float]  # of the earlier layers; in the last fit, of all predictors
    fold: int | None = None  # None in the last fit, which is to all entries
    start: np.ndarray = np.empty(0)  # `data.series`, with its holes filled by the earlier layers' blend
    first_fits: Mapping[str, "Fitted"] = {}  # in the last fit: each predictor's fit to the first fold
    first_fill: np.ndarray = np.empty(0)  # and that fold's series, filled by the blend of all predictors


class Fitted(Protocol):
    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        """Predict (k, d) cells of `data`. `start` is as in `Context`. This learns and changes nothing."""


class Predictor(Protocol):
    name: str
    is_kept: bool = False  # even if it does not lower the error

    def applies(self, data: Prepared, context: Context) -> bool:
        return True

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted | Stage[Fitted]:
        """Learn the parameters. A fit that has sweeps to report is a generator."""

    def carried(self, fit: Any, data: Prepared) -> Fitted:
        """The fit, without what belongs to the steps along `data.long_mode`. It can be saved, and fill other data."""
        return fit
