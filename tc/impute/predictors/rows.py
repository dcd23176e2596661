"""The low-rank fit of other data: all factors but one stay fixed, and each of its rows is a small regression."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from tc.core.kernels.khatri_rao import Factors, fit_rows, row_sums
from tc.core.kernels.rows import ModeRows
from tc.core.kernels.threads import SERIAL, Pool
from tc.core.observations import Observations, rows_by, slice_counts
from tc.core.solvers.cp.problem import Problem
from tc.impute.low_rank.cp_fit import CPFit, CPSpec

LEAST_NOISE, LEAST_SPREAD = 1e-15, 1e-9  # variances that keep the regressions of exact data solvable
LEAST_FREEDOM = 0.3  # the share of the entries that a fit leaves free: priors keep it from using them all
ROWS_PER_RANK = 10  # from which an autoregression of the rows can be estimated
BLOCK_DOUBLES, MARGIN = 500_000, 200  # in a block's Gram matrices; and the rows beyond it that still bear on it


def _precision(centred: np.ndarray, floor: float) -> np.ndarray:
    covariance = centred.T @ centred / len(centred)
    inverse = np.linalg.inv(covariance + np.diag(floor + covariance.diagonal() / len(centred)))
    return (inverse + inverse.T) / 2


class RowModel(NamedTuple):
    mode: int
    spec: CPSpec
    factors: list[np.ndarray]  # on the scaler's scale. That of `mode` is one row: the mean
    ridge: np.ndarray  # (r, r): the noise's variance times the precision of the rows' Gaussian prior
    noise: float
    transition: np.ndarray | None = None  # (r, r): along a smooth mode, a centred row is this times the one before
    innovation: np.ndarray | None = None  # as `ridge`, for what that leaves

    @classmethod
    def of(cls, fit: CPFit, obs: Observations, mode: int) -> "RowModel":
        factors, rank = [factor.copy() for factor in fit.factors.matrices], fit.factors.rank
        rows = factors[mode][slice_counts(obs, mode) > 0]
        factors[mode] = rows.mean(axis=0, keepdims=True)
        freedom = max(1 - rows.size / len(obs), LEAST_FREEDOM)
        noise = Problem(fit.spec.scaler.transform(obs), SERIAL).error(fit.factors) / len(obs) / freedom + LEAST_NOISE
        centred = rows - factors[mode]
        floor = LEAST_SPREAD * np.mean(rows**2) + LEAST_NOISE
        model = cls(mode, fit.spec, factors, noise * (precision := _precision(centred, floor)), noise)
        if mode not in fit.spec.smooth or len(rows) < ROWS_PER_RANK * rank:
            return model
        transition = centred[1:].T @ centred[:-1] / len(rows) @ precision
        innovations = centred[1:] - centred[:-1] @ transition.T
        return model._replace(transition=transition, innovation=noise * _precision(innovations, floor))

    def _smoothed(self, rows: ModeRows, block: slice) -> np.ndarray:
        """The block's rows under the autoregressive prior: one block-tridiagonal system, with a margin on each side."""
        assert self.transition is not None
        assert self.innovation is not None
        rank = len(self.ridge)
        mean = self.factors[self.mode][0]
        link = self.innovation @ self.transition
        start = max(block.start - MARGIN, 0)
        stop = min(block.stop + MARGIN, rows.size)
        sums = row_sums(rows.only(slice(start, stop)), Factors.of(self.factors), self.mode, SERIAL)
        columns = np.zeros((stop - start, 3 * rank, rank))  # of the system, from each diagonal block down
        grams = np.tril(sums[:, :rank, :rank]) + np.tril(sums[:, :rank, :rank], -1).mT
        columns[:, :rank] = grams
        columns[:-1, rank : 2 * rank] = -link
        columns[0, :rank] += self.ridge
        columns[1:, :rank] += self.innovation
        columns[:-1, :rank] += self.transition.T @ link
        bands = columns[:, np.arange(rank)[:, None] + np.arange(2 * rank), np.arange(rank)[:, None]]
        bands[:, :, 0] *= 1 + LEAST_SPREAD  # rounding must not make the system of exact data indefinite
        right = sums[:, rank, :rank] - grams @ mean
        centred = solveh_banded(bands.reshape(-1, 2 * rank).T[: right.size], right.ravel(), lower=True)
        return mean + centred.reshape(-1, rank)[block.start - start : block.stop - start]

    def solve(self, obs: Observations, pool: Pool) -> CPFit:
        """Each row's posterior mean. Under a root, values below zero count as zero."""
        scaler = self.spec.scaler
        mode = self.mode
        fixed = Factors.of(self.factors)
        rank = len(self.ridge)
        rows = rows_by(scaler.transform(obs), mode)

        def sums_of(block: slice) -> np.ndarray:
            sums = row_sums(rows.only(block), fixed, mode, SERIAL)
            sums[:, :rank, :rank] += self.ridge
            sums[:, rank, :rank] += self.ridge @ self.factors[mode][0]
            return sums

        if self.transition is None:
            factor = fit_rows(sums_of, rows.size, rank, pool)
        else:
            length = max(BLOCK_DOUBLES // rank**2, MARGIN)
            blocks = [slice(at, min(at + length, rows.size)) for at in range(0, rows.size, length)]
            factor = np.vstack(pool.map(lambda block: self._smoothed(rows, block), blocks))
        factors = [*self.factors[:mode], factor, *self.factors[mode + 1 :]]
        return CPFit.mean_of([Factors.of(factors)], self.spec, obs)
