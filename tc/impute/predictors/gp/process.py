"""A Gaussian process whose covariance is diagonal in a Kronecker basis, learnt from an array with holes."""

import math
from collections import deque
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import lapack

from tc.impute.predictors.gp.basis import Basis, BasisKind, mode_product
from tc.impute.predictors.gp.spectrum import Spectrum

STEPS = 11  # the most of conjugate gradients a round. Each round carries on from the last
REDUCTION = 0.015  # of the residuals, times the observed share, at which they stop sooner
SMALL_STEPS = 3  # in a row, after which conjugate gradients end on other data
SMALL = 0.1  # of the expected errors: a step is small if as many again would move the holes by less
FITTING, FIRST_FITTING = 8, 32  # multiplicative steps for the spectrum: each round, and from its rough start
LOW_QUANTILE = 0.02  # no variance is below half of this quantile, or it would stall the conjugate gradients
LEAST_REVEALED, LEAST_KEPT = 1e-3, 0.1  # bound how much longer than EM's a step can be
LEAST_ROUNDS = 3
SETTLED = 0.08  # the fall of the coefficients' log deviation in a round, below which learning ends
SIMULATIONS = 2  # the last rounds, whose parameters have settled enough to show the size of the errors


class Process:
    def __init__(self, basis: Basis, variances: np.ndarray) -> None:
        self.basis, self.variances, self.precisions = basis, variances, basis.expand(1 / variances)

    def prior(self, rng: np.random.Generator) -> np.ndarray:
        """The coefficients of a draw."""
        return rng.standard_normal([len(bins) for bins in self.basis.bins], np.float32) / np.sqrt(self.precisions)

    def _times_precision(self, arrays: np.ndarray) -> np.ndarray:
        return self.basis.synthesize(self.basis.analyse(arrays) * self.precisions)

    def _preconditioner(self, holes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Solve each gap on its own under the nearest tridiagonal precision, or its middle would hardly move."""
        basis = self.basis
        own = 1 / self.variances
        is_ordered = basis.kinds[-1] in (BasisKind.COSINE, BasisKind.FOURIER)
        for axis in basis.axes[:-1] if is_ordered else basis.axes:
            weights = basis.widths[axis][None] / basis.widths[axis].sum()
            if axis in basis.learnt:
                weights = basis.learnt[axis] ** 2 @ np.eye(len(basis.widths[axis]))[basis.bins[axis]]
            own = mode_product(own, weights, axis)
        if not is_ordered or len(holes) < 2:
            own = own.mean(axis=-1, keepdims=True) if is_ordered else own
            inverse = np.broadcast_to((1 / own).astype(np.float32), basis.shape).ravel()[holes]
            return lambda residuals: residuals * inverse
        count = len(basis.bins[-1])
        widths = basis.widths[-1]
        curve = np.bincount(basis.bins[-1], 2 - 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)) / widths
        level = slope = own @ widths / (2 * count)
        for _ in range(FITTING):  # own ≈ level + slope · curve
            inverse = 1 / (level[..., None] + slope[..., None] * curve)
            level, slope = (
                term * ((own * inverse**2) @ weights) / (inverse @ weights)
                for term, weights in ((level, widths), (slope, widths * curve))
            )
        series, step = np.divmod(holes, basis.shape[-1])
        level, slope = (np.broadcast_to(term, basis.shape[:-1]).ravel()[series] for term in (level, slope))
        links = -slope[1:] * ((np.diff(holes) == 1) & (step[1:] > 0))
        factors = lapack.spttrf(level + 2.0001 * slope, links)[:2]
        return lambda residuals: lapack.spttrs(*factors, residuals.T)[0].T

    def condition(
        self, arrays: np.ndarray, holes: np.ndarray, most: int = STEPS, errors: np.ndarray | None = None
    ) -> None:
        """Move the `holes` (flat positions) of each array of a batch toward their conditional mean, in place.

        With the `errors` that are expected at the holes, it goes on until its steps are small beside them.
        """
        precondition = self._preconditioner(holes)
        batch = len(arrays)
        small = 0
        residuals = -self._times_precision(arrays).reshape(batch, -1).take(holes, 1)
        moved = np.zeros_like(residuals)
        direction = np.zeros_like(residuals)
        previous = np.ones((batch, 1), np.float32)
        scratch = np.zeros_like(arrays)
        goal = previous
        for step in range(most):
            preconditioned = precondition(residuals)
            size = np.vecdot(residuals, preconditioned)[:, None]
            goal = (REDUCTION * (1 - len(holes) / arrays[0].size)) ** 2 * size if step == 0 else goal
            if size[-1] <= goal[-1] if errors is None else small == SMALL_STEPS:  # the last array starts furthest off
                break
            direction = preconditioned + size / previous * direction
            previous = size + np.float32(1e-30)
            for target, values in zip(scratch, direction, strict=True):
                target.reshape(-1)[holes] = values
            image = self._times_precision(scratch).reshape(batch, -1).take(holes, 1)
            length = size / (np.vecdot(direction, image)[:, None] + np.float32(1e-30))
            moved += length * direction
            residuals -= length * image
            if errors is not None:
                shares = (step + 1) * length * direction / errors  # slow convergence takes many short steps
                small = (small + 1) * (np.vdot(shares, shares) <= SMALL**2 * np.isfinite(errors).sum())
        for target, values in zip(arrays, moved, strict=True):
            target.reshape(-1)[holes] += values


class Learner(Process):
    """A process that learns its basis and its variances."""

    def __init__(self, basis: Basis, start: np.ndarray) -> None:
        """The first estimates of the basis and the variances come from an array without holes."""
        self.basis, self.counts = basis, reduce(np.multiply.outer, basis.widths)
        frequencies = basis.to_frequencies(start)
        sizes = basis.pool(frequencies**2) / self.counts
        basis.learn(frequencies, sizes + 1e-6 * sizes.mean() + 1e-30)
        sums = basis.pool(basis.rotated(frequencies) ** 2)
        self.spectrum = Spectrum(sums / self.counts, float(sums.sum()))
        self._fit(sums, self.counts, FIRST_FITTING)

    def _fit(self, sums: np.ndarray, counts: np.ndarray, steps: int) -> None:
        self.spectrum.fit(sums, counts, steps)
        variances = self.spectrum.variances
        low = np.quantile(variances.ravel(), LOW_QUANTILE, weights=self.counts.ravel(), method="inverted_cdf")
        self.variances = np.maximum(variances, low / 2)
        for axis in self.basis.learnt:  # a basis learnt from few fibres understates its weak directions
            uncertainty = self.basis.shape[axis] ** 2 / math.prod(self.basis.shape)
            self.variances = self.variances + uncertainty * self.basis.geometric_mean(self.variances, axis)
        self.precisions = self.basis.expand(1 / self.variances)

    def _update(self, mean: np.ndarray, prior: np.ndarray, error: np.ndarray, share: float) -> None:
        """`prior` holds the coefficients of a draw, and `error` is what conditioning could not restore of it."""
        basis, frequencies = self.basis, self.basis.to_frequencies(np.stack([mean, error]))
        # The share of a coefficient that the entries reveal, taken to depend on its variance alone.
        levels = np.log(self.variances / self.variances.min()).astype(int)
        restored, drawn = (
            np.bincount(levels.ravel(), (basis.pool(array**2) / self.variances).ravel())
            for array in (prior - basis.rotated(frequencies[1]), prior)
        )
        revealed = np.clip(restored / (drawn + 1e-30), LEAST_REVEALED, 1)[levels]
        basis.learn(frequencies[0] + frequencies[1], self.variances)  # their sum is a draw from the posterior
        # EM keeps the old variances for all that is hidden, and is slow with many holes. Keeping none overshoots.
        kept = max(share / 2, LEAST_KEPT) * (1 - revealed) * self.counts
        sums = basis.pool(basis.rotated(frequencies[0]) ** 2) + kept * self.spectrum.variances
        self._fit(sums, revealed * self.counts + kept, FITTING)

    def _log_deviation(self) -> float:
        """The mean over all coefficients."""
        return float(np.average(np.log(self.variances), weights=self.counts)) / 2

    def learn(self, start: np.ndarray, holes: np.ndarray, rounds: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Condition and update in turn. Returns the last fill, and the mean size of the errors on simulated data.

        It stops before `rounds` once the variances have settled. On clean data they go on falling.
        """
        arrays = np.ascontiguousarray(np.stack([start, start]))
        sizes: deque[np.ndarray] = deque(maxlen=SIMULATIONS)
        for done in range(1, rounds + 1):
            prior = self.prior(rng)
            arrays[1] = draw = self.basis.synthesize(prior)
            arrays[1].reshape(-1)[holes] = 0
            self.condition(arrays, holes)
            sizes.append(np.abs(draw - arrays[1]))
            before = self._log_deviation()
            self._update(arrays[0], prior, draw - arrays[1], 1 - len(holes) / start.size)
            if done >= LEAST_ROUNDS and before - self._log_deviation() < SETTLED:
                break
        return [arrays[0].copy(), np.mean(sizes, axis=0)]
