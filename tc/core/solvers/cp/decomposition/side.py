"""Side data: a matrix that shares a mode's factor, and has a factor of its own for its columns."""

from collections.abc import Mapping

import numpy as np

from tc.core.kernels.als import Links

# A column's weight is the tensor's noise variance over its own. Without the upper limit, a factor could gain without
# end by copying one column.
WEIGHTS = (1e-9, 100.0)


class Coupling:
    """The side data's values, each with its row and its column as rows of the stacked factors."""

    def __init__(self, side: Mapping[int, np.ndarray], offsets: np.ndarray) -> None:
        rows = [np.empty(0, int)]
        columns = [np.empty(0, int)]
        values = [np.empty(0)]
        self.first = end = int(offsets[-1])
        for mode, matrix in side.items():
            i, j = np.nonzero(~np.isnan(matrix))
            used, j = np.unique(j, return_inverse=True)
            rows.append(offsets[mode] + i)
            columns.append(end + j)
            values.append(matrix[i, used[j]])
            end += len(used)
        self.end = end
        self.rows = np.concatenate(rows)
        self.columns = np.concatenate(columns)
        self.values = np.concatenate(values)

    def links(self, column_weights: np.ndarray) -> Links:
        owners = np.concatenate([self.rows, self.columns])
        order = np.argsort(owners, kind="stable")
        return Links(
            starts=np.searchsorted(owners[order], np.arange(self.end + 1)),
            partners=np.concatenate([self.columns, self.rows])[order],
            values=np.tile(self.values, 2)[order],
            weights=np.tile(column_weights[self.columns - self.first], 2)[order],
        )

    def column_weights(self, table: np.ndarray, rank: int, variance: float) -> np.ndarray:
        """From each column's residuals. One more residual, of the average size, steadies a short column."""
        residuals = self.values - np.einsum("tr,tr->t", table[self.rows], table[self.columns])
        squares = np.bincount(self.columns - self.first, residuals**2)
        freedom = np.maximum(np.bincount(self.columns - self.first) - rank, 0)
        typical = np.median(squares / freedom.clip(1)) if freedom.all() else 1.0
        variances = (squares + typical) / (freedom + 1)
        return np.clip(variance / np.maximum(variances, 1e-300), *WEIGHTS)
