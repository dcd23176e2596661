"""The predictors as they are fitted to one set of entries, layer by layer."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import Fold
from tc.core.kernels.threads import SERIAL
from tc.impute.low_rank.cp_fit import CPFit
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.predictors.low_rank import LowRank, LowRankFit
from tc.impute.prepare.prepared import Prepared
from tc.impute.stacking.candidates import Candidates, Cells
from tc.impute.stacking.weights import Weights

Pending = Callable[[], tuple[Fitted, Prediction]]


class Run(NamedTuple):
    cells: Cells  # that are predicted: all holes, as long as a later layer starts from them
    held: Cells
    scored: np.ndarray | slice  # where the held-out cells are among `cells`
    fits: dict[str, Fitted]
    predictions: dict[str, Prediction]

    @classmethod
    def at(cls, data: Prepared, indices: np.ndarray) -> "Run":
        cells = Cells(data, indices)
        return cls(cells, cells, slice(None), {}, {})

    @classmethod
    def of_fold(cls, data: Prepared, fold: Fold) -> "Run":
        data = data.training(fold.train)
        if not data.is_dense:
            return cls.at(data, fold.indices)
        scored = np.searchsorted(data.hole_positions, data.axes.positions(fold.indices))
        return cls(Cells(data, data.holes), Cells(data, fold.indices), scored, {}, {})

    @property
    def data(self) -> Prepared:
        return self.cells.data

    @property
    def low_rank(self) -> CPFit:
        fit = self.fits[LowRank.name]
        assert isinstance(fit, LowRankFit)
        return fit.fit

    def only(self, names: Iterable[str]) -> "Run":
        return self._replace(fits={k: self.fits[k] for k in names}, predictions={k: self.predictions[k] for k in names})

    def at_held_out(self) -> "Run":
        predictions = {name: each.take(self.scored) for name, each in self.predictions.items()}
        return Run(self.held, self.held, slice(None), self.fits, predictions)

    def candidates(self) -> Candidates:
        return Candidates.of(self.cells, self.predictions.values())

    def filled(self, weights: Weights) -> np.ndarray:
        """The series, with the blend in their holes."""
        return self.data.filled(weights.predict(self.candidates()))

    def outcome(self, predictor: Predictor, context: Context) -> tuple[Fitted, Prediction]:
        fit = predictor.fit(
            self.data, context._replace(fits=self.fits), context.settings.stream(predictor.name, context.fold)
        )
        return fit, fit.predict(self.data, context.start, self.cells.indices)

    def extended(
        self, layer: list[Predictor], weights: Weights | None, context: Context, begun: Mapping[str, Pending] = {}
    ) -> "Run":
        """With one more layer, whose predictors start from the earlier ones under these `weights`, unless begun."""
        if weights is not None and any(each.needs_start and each.name not in begun for each in layer):
            context = context._replace(start=self.filled(weights))
        tasks = [begun.get(predictor.name, partial(self.outcome, predictor, context)) for predictor in layer]
        # The models of the first layer report their sweeps, so they take turns. Other predictors work side by side.
        pool = context.settings.helpers(self.data.obs) if self.fits else SERIAL
        fits, predictions = zip(*pool.map(call, tasks), strict=True)
        names = [predictor.name for predictor in layer]
        return self._replace(
            fits=self.fits | dict(zip(names, fits, strict=True)),
            predictions=self.predictions | dict(zip(names, predictions, strict=True)),
        )
