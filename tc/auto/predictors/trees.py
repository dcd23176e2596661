"""A forest of extremely randomized trees for each variable, on the others as the earlier layers fill them."""

from typing import NamedTuple

import numpy as np

from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.auto.predictors.records import column_moments, in_units, rows_of
from tc.io.records import stored
from tc.kernels.trees import Forest
from tc.prepare.prepared import Prepared

TREES, FOLD_TREES = 40, 24  # a fold's forest only has to show how good it is
LEAST_SPLIT, MOST_LEAVES = 6, 1000  # rows in a node that is split; more in long data, so that a tree stays this small
LINEAR_SHARE, RIDGE = 0.5, 3.0  # of a regression, which the trees need not learn: they are poor at sloping planes


stored(Forest)


@stored
class Regression(NamedTuple):
    columns: np.ndarray  # that it predicts, from all others
    scales: np.ndarray  # of those columns
    slopes: np.ndarray  # (features, columns)
    forest: Forest

    @classmethod
    def fit(
        cls, rows: np.ndarray, columns: np.ndarray, scales: np.ndarray, trees: int, rng: np.random.Generator
    ) -> "Regression":
        features, targets = np.delete(rows, columns, axis=1), rows[:, columns] / scales
        centred, least = features - features.mean(axis=0), max(LEAST_SPLIT, 3 * len(rows) // MOST_LEAVES)
        gram = centred.T @ centred + RIDGE * np.eye(centred.shape[1])
        slopes = LINEAR_SHARE * np.linalg.solve(gram, centred.T @ targets)
        return cls(columns, scales, slopes, Forest.fit(features, targets - features @ slopes, trees, least, rng))

    def predict(self, rows: np.ndarray) -> np.ndarray:
        features = np.delete(rows, self.columns, axis=1)
        return (features @ self.slopes + self.forest.predict(features)) * self.scales


@stored
class TreesFit(NamedTuple):
    regressions: list[Regression]

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        rows, holes = rows_of(data, start), np.isnan(rows_of(data, data.series))
        filled = rows.copy()
        for regression in self.regressions:
            some = np.flatnonzero(holes[:, regression.columns[0]])
            filled[np.ix_(some, regression.columns)] = regression.predict(rows[some])
        return Prediction(in_units(data, filled, cells))


class Trees(Predictor):
    name = "trees"

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.are_records and len(np.unique(data.column_owners)) > 1

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        given, rows, owners = rows_of(data, data.series), rows_of(data, context.start), data.column_owners
        scales, trees = column_moments(given)[1], TREES if context.fold is None else FOLD_TREES
        groups = [np.flatnonzero(owners == owner) for owner in np.unique(owners[np.isfinite(given).any(axis=0)])]

        def regression(job: tuple[np.ndarray, np.random.Generator]) -> Regression:
            columns, own = job
            return Regression.fit(rows[np.isfinite(given[:, columns[0]])], columns, scales[columns], trees, own)

        return TreesFit(context.settings.pool.map(regression, list(zip(groups, rng.spawn(len(groups)), strict=True))))
