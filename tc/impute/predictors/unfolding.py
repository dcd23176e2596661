"""One Gaussian over the slices of a long mode, where the other modes have few cells between them.

The slices may be cell lines, and the cells their drugs and doses. Its covariance is full, where CP's is of low rank.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tc.core.kernels.conditioning import condition
from tc.core.observations import coordinates_of, other_modes, slice_counts
from tc.core.observations.coordinates import group_numbers
from tc.core.observations.parts import longest_mode
from tc.core.statistics import sample_of
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.predictors.low_rank import LowRank
from tc.impute.predictors.table import has_narrow_unfolding
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.gaussian import LEAST_VARIANCE

MOST_COLUMNS = 256  # a slice takes time as the cube of its entries
LEARNING_ROWS, ROUNDS = 2000, 3  # of EM
MISFIT = 3  # the low-rank fit's squared error on new entries, over that on its own
NO_GRADIENT = np.empty((0, 0))


def _columns(data: Prepared, mode: int, cells: np.ndarray) -> np.ndarray:
    return group_numbers(cells, other_modes(data.obs.order, mode), data.obs.shape)


def _rows(data: Prepared, mode: int, slices: np.ndarray) -> sparse.csr_array:
    """These rows of the standardized unfolding."""
    cells = coordinates_of(data.obs).T
    size = data.obs.shape[mode]
    entries = data.standardized_values, (cells[:, mode], _columns(data, mode, cells))
    return sparse.csr_array(entries, (size, math.prod(data.obs.shape) // size))[slices]


@dataclass(frozen=True)
class UnfoldingFit(Fitted):
    mode: int
    means: np.ndarray
    covariance: np.ndarray

    def departures(self, rows: sparse.csr_array, gradient: np.ndarray = NO_GRADIENT) -> np.ndarray:
        """The rows' conditional means, less `means`."""
        starts, columns = rows.indptr.astype(np.intp), rows.indices.astype(np.intp)
        coefficients = condition(starts, columns, rows.data - self.means[columns], self.covariance, gradient)
        return sparse.csr_array((coefficients, columns, starts), rows.shape) @ self.covariance

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        slices, places = np.unique(cells[:, self.mode], return_inverse=True)
        rows = self.means + self.departures(_rows(data, self.mode, slices))
        return Prediction(data.variables.restore(rows[places, _columns(data, self.mode, cells)], cells))


class Unfolding(Predictor):
    name = "unfolding"
    needs_start = False

    def applies(self, data: Prepared, context: Context) -> bool:
        return has_narrow_unfolding(data, MOST_COLUMNS) and not context.is_well_specified

    def carries_over(self, data: Prepared) -> bool:
        return data.free_mode == longest_mode(data.obs.shape)

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        """The prior is the covariance of the low-rank fit and its noise, and counts as one row for each column."""
        mode = longest_mode(data.obs.shape)
        slices = sample_of(np.flatnonzero(slice_counts(data.obs, mode)), LEARNING_ROWS)
        rows = _rows(data, mode, slices)
        count, width = rows.shape

        others = np.unravel_index(np.tile(np.arange(width), count), np.delete(data.obs.shape, mode))
        cells = np.insert(others, mode, slices.repeat(width), axis=0).T
        fitted = context.fits[LowRank.name].predict(data, np.empty(0), cells).values
        fitted = data.variables.standardize(fitted, cells).reshape(count, width)
        known = rows.tocoo()
        noise = MISFIT * np.mean((known.data - fitted[known.coords]) ** 2) + LEAST_VARIANCE
        prior = np.cov(fitted.T, ddof=0) + noise * np.eye(width)

        fit = UnfoldingFit(mode, fitted.mean(axis=0), prior)
        for _ in range(ROUNDS):
            gradient = np.zeros((width, width))
            step = fit.departures(rows, gradient).mean(axis=0)
            scatter = count * (fit.covariance - np.outer(step, step)) + fit.covariance @ gradient @ fit.covariance
            fit = UnfoldingFit(mode, fit.means + step, (scatter + width * prior) / (count + width))
        return fit
