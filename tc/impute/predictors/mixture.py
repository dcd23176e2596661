"""Mixtures of Gaussians with full covariances, fitted to records by EM. A mixture is a low-rank model too: a CP
decomposition of the joint distribution."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from tc.core.kernels.mixture import Mixtures
from tc.impute.predictors.base import Context, Errors, Fitted, Prediction, Predictor
from tc.impute.predictors.table import at_cells, column_moments, in_units, rows_of, suits_mixtures
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.gaussian import (
    LEAST_VARIANCE,
    PRIOR_ROWS,
    fit_gaussian,
    gaussian_of,
    products_of,
    scatter_of,
)

MIXTURES, ROUNDS, GAUSSIAN_ROUNDS = 6, 6, 40  # that are averaged; and the most of EM, for those and for one Gaussian
FEWEST, MOST = 3, 48  # components. In between, up to the root of the rows over ROOT_DIVISOR
ROOT_DIVISOR, ROWS_PER_COLUMN = 1.5, 2  # and a component has this many rows for each column
PRIOR_EXPONENT = 0.7  # a component's prior is the pooled covariance, over this power of the number of components
LEAST_IF_BINARY = 0.1  # of the variance: an indicator would otherwise keep all rows of another level out
KNOTS = 6  # of the map to normal scores. With more it follows noise
QUADRATURE = (0, 2 / 3), (math.sqrt(3), 1 / 6), (-math.sqrt(3), 1 / 6)  # Gauss-Hermite
BURN_IN, THINNING = 4, 2  # of the chain that draws a Gaussian's parameters


def _fit_mixtures(rows: np.ndarray, start: np.ndarray, floor: np.ndarray, rng: np.random.Generator) -> Mixtures:
    """Each mixture starts from the nearest of some random rows, under random weights of the columns."""
    size, width = rows.shape
    gaussian, pooled = fit_gaussian(rows, start, ROUNDS)
    most = np.clip(min(math.sqrt(size) / ROOT_DIVISOR, size / width / ROWS_PER_COLUMN), FEWEST, MOST)
    counts = np.geomspace(FEWEST, most, MIXTURES).round().astype(int)
    filled = gaussian.moments(rows)[0]
    products = []
    for count in counts:
        weighted = filled * np.sqrt(rng.exponential(size=width))
        centres = weighted[rng.choice(size, count, replace=size < count)]
        nearest = ((centres**2).sum(axis=1) - 2 * weighted @ centres.T).argmin(axis=1)
        products += [products_of(filled[nearest == k]) for k in range(count)]
    weight = PRIOR_ROWS * (width + 2)
    edges = np.append(0, np.cumsum(counts))
    prior = weight * pooled / counts.repeat(counts)[:, None, None] ** PRIOR_EXPONENT

    def maximize(sums: np.ndarray) -> Mixtures:
        sizes, means, scatter = scatter_of(sums)
        return Mixtures.of(
            sizes + 0.5, means, (scatter + prior) / (sizes + weight)[:, None, None] + np.diag(floor), edges
        )

    mixtures = maximize(np.array(products))
    for _ in range(ROUNDS):
        mixtures = maximize(mixtures.sums(rows))
    return mixtures


def _line(values: np.ndarray, knots: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Piecewise linear, and beyond the ends parallel to the line through them."""
    slope = (images[-1] - images[0]) / (knots[-1] - knots[0])
    return np.interp(values, knots, images) + slope * (values - values.clip(knots[0], knots[-1]))


def _mapped(rows: np.ndarray, maps: list[np.ndarray]) -> np.ndarray:
    if all(each.shape[1] == 2 for each in maps):
        (first, second), (start, end) = np.transpose(maps, (1, 2, 0))
        return np.ascontiguousarray(start + (rows - first) * ((end - start) / (second - first)))
    return np.column_stack([_line(column, *each) for column, each in zip(rows.T, maps, strict=True)])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """(2, knots): some of a column's values, and their standardized normal scores."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    scores = special.ndtri((np.cumsum(counts) - counts / 2) / counts.sum())
    at = np.unique(np.abs(scores[:, None] - np.linspace(scores[0], scores[-1], KNOTS)).argmin(axis=0))
    mapped = np.interp(levels, levels[at], scores[at]).repeat(counts)
    return np.array([levels[at], (scores[at] - mapped.mean()) / mapped.std()])


@dataclass(frozen=True)
class MixtureFit(Fitted):
    can_draw = True

    maps: list[np.ndarray]  # for each column (2, knots): standardized values, and the same on the mixtures' scale
    mixtures: Mixtures

    def mapped(self, rows: np.ndarray, back: bool = False) -> np.ndarray:
        return _mapped(rows, [each[::-1] for each in self.maps] if back else self.maps)

    def _moments(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, deviations = self.mixtures.moments(self.mapped(rows))
        points = [(weight, self.mapped(means + at * deviations, back=True)) for at, weight in QUADRATURE]
        mean = np.sum([weight * values for weight, values in points], axis=0)
        return mean, np.sqrt(sum(weight * (values - mean) ** 2 for weight, values in points))

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        rows = rows_of(data, data.series)
        means, deviations = self._moments(rows)
        typical = np.where(np.isnan(rows), deviations, 1.0)
        scales = at_cells(data, typical, cells) * data.variables.deviations[data.variables.at(cells)]
        return Prediction(in_units(data, means, cells), scales)

    def errors(self, data: Prepared, cells: np.ndarray, rng: np.random.Generator) -> Errors:
        """Each draw takes one of the mixtures, and so has their disagreement too."""
        rows = self.mapped(given := rows_of(data, data.series))
        means, deviations = self._moments(given)
        count = len(self.mixtures.edges) - 1
        chosen = (self.mixtures.only(k % count) for k in itertools.count(int(rng.integers(count))))
        draws = (at_cells(data, self.mapped(each.drawn(rows, rng), back=True) - means, cells) for each in chosen)
        return Errors(at_cells(data, deviations, cells), draws)


def posterior_means(
    fit: MixtureFit, rows: np.ndarray, asked: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """The conditional means of the `asked` rows, under Gaussians that are drawn from their posterior given `rows`.

    This is data augmentation (Tanner and Wong 1987): the holes and the parameters are drawn in turn.
    """
    gaussian = fit.mixtures
    rows = fit.mapped(rows)
    asked = fit.mapped(asked)
    for step in itertools.count(1 - BURN_IN):
        sums = products_of(gaussian.drawn(rows, rng))[None]
        sizes, means, _ = scatter_of(sums)
        scale = gaussian_of(sums)[1] * sizes[0]
        covariance = np.atleast_2d(stats.invwishart.rvs(sizes[0] + len(scale), scale, random_state=rng))
        means += np.linalg.cholesky(covariance / sizes[0]) @ rng.standard_normal(len(scale))
        gaussian = Mixtures.of(sizes, means, covariance[None], np.arange(2))
        if step > 0 and step % THINNING == 0:
            yield fit.mapped(gaussian.moments(asked)[0], back=True)


class Gaussian(Predictor):
    """One component. It is always kept, since draws take the uncertainty of the parameters from it."""

    name = "gaussian"
    is_kept = True
    is_warped = False

    def applies(self, data: Prepared, context: Context) -> bool:
        return suits_mixtures(data)

    def _start(self, data: Prepared, context: Context) -> tuple[list[np.ndarray], np.ndarray, np.ndarray, np.ndarray]:
        """The maps, the rows and the earlier fill on their scale, and which columns are binary."""
        rows = rows_of(data, data.series)
        means, scales, is_binary = column_moments(rows)
        maps = [np.array([[mean, mean + scale], [0, 1]]) for mean, scale in zip(means, scales, strict=True)]
        for j in np.flatnonzero(~is_binary) if self.is_warped else ():
            maps[j] = _normal_scores(rows[:, j])
        return maps, _mapped(rows, maps), _mapped(rows_of(data, context.start), maps), is_binary

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        maps, rows, start, _ = self._start(data, context)
        return GaussianFit(MixtureFit(maps, fit_gaussian(rows, start, GAUSSIAN_ROUNDS)[0]), rows_of(data, data.series))


@dataclass(frozen=True)
class GaussianFit(Fitted):
    can_draw = True

    fit: MixtureFit
    rows: np.ndarray  # from which it was learnt

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        return self.fit.predict(data, start, cells)

    def errors(self, data: Prepared, cells: np.ndarray, rng: np.random.Generator) -> Errors:
        return self.fit.errors(data, cells, rng)

    def parameter_errors(self, data: Prepared, cells: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        asked = rows_of(data, data.series)
        fitted = self.fit.mapped(self.fit.mixtures.moments(self.fit.mapped(asked))[0], back=True)
        return (at_cells(data, means - fitted, cells) for means in posterior_means(self.fit, self.rows, asked, rng))


class Mixture(Gaussian):
    name = "mixture"
    is_kept = False

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        maps, rows, start, is_binary = self._start(data, context)
        return MixtureFit(maps, _fit_mixtures(rows, start, np.where(is_binary, LEAST_IF_BINARY, LEAST_VARIANCE), rng))


class WarpedMixture(Mixture):
    """Of the columns' normal scores, which suits skewed ones."""

    name = "warped_mixture"
    is_warped = True
