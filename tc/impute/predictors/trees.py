"""A forest of extremely randomized trees for each variable, on the others as the earlier layers fill them."""

from dataclasses import dataclass

import numpy as np

from tc.core.kernels.trees import Forest
from tc.core.observations.parts import longest_mode
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.predictors.table import has_narrow_unfolding, in_units, rows_of
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.records import Records

MOST_COLUMNS = 64  # of a tensor's unfolding. Each needs a forest
TREES, FOLD_TREES = 48, 24  # a fold's forest only has to show how good it is
LEAST_SPLIT, MOST_LEAVES = 4, 1000  # rows in a node that is split; more in long data, so that a tree stays this small


@dataclass(frozen=True)
class TreesFit(Fitted):
    groups: list[np.ndarray]  # the columns of each variable
    forests: list[Forest]
    mode: int = 0  # whose slices are the rows

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        rows = rows_of(data, start, self.mode)
        holes = np.isnan(rows_of(data, data.series, self.mode))
        filled = rows.copy()
        for columns, forest in zip(self.groups, self.forests, strict=True):
            some = np.flatnonzero(holes[:, columns[0]])
            filled[np.ix_(some, columns)] = forest.predict(np.delete(rows[some], columns, axis=1))
        return Prediction(in_units(data, filled, cells, self.mode))


class Trees(Predictor):
    name = "trees"

    def applies(self, data: Prepared, context: Context) -> bool:
        if isinstance(data.sampling, Records):
            return len(np.unique(data.column_owners)) > 1
        is_plain = data.obs.order > 2 and not data.channels and not context.is_well_specified
        return is_plain and has_narrow_unfolding(data, MOST_COLUMNS)

    def carries_over(self, data: Prepared) -> bool:
        return isinstance(data.sampling, Records) or data.free_mode == longest_mode(data.obs.shape)

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        are_records = isinstance(data.sampling, Records)
        mode = 0 if are_records else longest_mode(data.obs.shape)
        known = np.isfinite(rows_of(data, data.series, mode))
        rows = rows_of(data, context.start, mode)
        owners = data.column_owners if are_records else np.arange(rows.shape[1])
        groups = [np.flatnonzero(owners == owner) for owner in np.unique(owners[known.any(axis=0)])]

        def forest(job: tuple[np.ndarray, np.random.Generator]) -> Forest:
            columns, own = job
            some = rows[known[:, columns[0]]]
            trees = TREES if context.fold is None else FOLD_TREES
            least = max(LEAST_SPLIT, 3 * len(some) // MOST_LEAVES)
            return Forest.fit(np.delete(some, columns, axis=1), some[:, columns], trees, least, own)

        jobs = list(zip(groups, rng.spawn(len(groups)), strict=True))
        return TreesFit(groups, context.settings.pool.map(forest, jobs), mode)
