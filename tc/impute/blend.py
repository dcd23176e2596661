"""Stacking weights: non-negative, summing to 1, and varying with a cell's variable, gap and level."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import nnls

from tc.core.observations import side_of
from tc.core.statistics import (
    PRIOR_ERRORS,
    TINY,
    bins_of,
    group_factors,
    median_of_rows,
    near_range,
    product_of,
    sample_of,
)
from tc.core.switches import is_on
from tc.impute.predictors.base import Prediction
from tc.impute.prepared import DEPTHS, SHARES, Prepared

RIDGE = 1e-3  # of each predictor's squared error, so that equal predictors share their weight
LEVELS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)  # quantiles that part the predictions: finer where errors grow
WEIGHTED = 3  # the first groupings, by which the weights vary. The others only affect the size of the errors
CHANCE = 4.0  # a weight must cut the sum of squared errors by this many errors' worth: two standard errors


Grouping = tuple[np.ndarray, int]  # each cell's group, and the number of groups


def _series_groupings(data: Prepared, cells: np.ndarray, values: np.ndarray) -> list[Grouping]:
    variables = data.variables
    layout = data.axes
    at = variables.at(cells)
    positions = layout.positions(cells)
    period = (*layout.periods, 1)[0]
    steps = positions % len(data.shares)
    others = [k for k in layout.others if k not in (*variables.modes, data.hints.long_mode)]
    return [
        (2 * at + (data.shares[steps] == 0), 2 * len(variables.means)),  # a step that all series lack stands apart
        (data.depths.take(positions), len(DEPTHS)),
        (bins_of(median_of_rows(values), np.quantile(sample_of(data.readings), LEVELS)), len(LEVELS) + 1),
        (steps % period, period),
        *((cells[:, axis], layout.shape[axis]) for axis in others),
    ]


def _record_groupings(data: Prepared, cells: np.ndarray, values: np.ndarray) -> list[Grouping]:
    """The variable, the observed share of the row, and the level. None of them depends on another row."""
    owners = data.column_owners
    levels = bins_of(median_of_rows(values), special.ndtri(LEVELS))
    shares = np.isfinite(data.series).reshape(data.obs.shape[0], -1)[:, np.unique(owners)].mean(axis=1)
    columns = owners[np.ravel_multi_index(tuple(cells[:, 1:].T), data.obs.shape[1:])]
    return [
        (columns, len(owners)),
        (np.rint(shares * (SHARES - 1)).astype(int)[cells[:, 0]], SHARES),
        (levels, len(LEVELS) + 1),
    ]


class Candidates(NamedTuple):
    """Several predictions of k cells, in standard deviations of each cell's variable."""

    values: np.ndarray  # (predictors, k)
    scales: np.ndarray  # (k,): the size of error that the predictors expect, if any says
    groupings: np.ndarray  # (groupings, k): each cell's group
    sizes: Sequence[int]  # each grouping's number of groups
    are_independent: bool = False  # whether the errors are, as in records

    @classmethod
    def of(cls, data: Prepared, cells: np.ndarray, predictions: Collection[Prediction]) -> "Candidates":
        """The predictions may go on past the cells."""
        variables = data.variables
        k = len(cells)
        at = variables.at(cells)
        means = variables.means[at]
        deviations = variables.deviations[at]
        values = np.array([(each.values[:k] - means) / deviations for each in predictions])
        if side_of(data.obs):  # only the first predictor sees it
            values = np.where(data.is_cold(cells), values[0], values)
        scales = [each.scales[:k] / deviations for each in predictions if each.scales is not None]
        are_independent = data.sampling.has_independent_rows
        if are_independent:
            groupings = _record_groupings(data, cells, values)
        else:
            values = near_range(values, data.readings)
            groupings = _series_groupings(data, cells, values)
        groups, sizes = zip(*groupings, strict=True)
        return cls(
            values, np.mean(scales or [np.ones(k)], axis=0) + TINY, np.array(groups, np.int32), sizes, are_independent
        )

    def take(self, which: np.ndarray) -> "Candidates":
        return Candidates(self.values[:, which], self.scales[which], self.groupings[:, which], *self[3:])


def on_simplex(grams: np.ndarray) -> np.ndarray:
    """For each of any number of Gram matrices, the non-negative weights with sum 1 that minimize wᵀ·gram·w."""
    size = grams.shape[-1]
    squares = grams.diagonal(axis1=-2, axis2=-1)
    ridges = RIDGE * squares + 1e-12 * squares.sum(axis=-1, keepdims=True) + TINY
    traces = (squares + ridges).sum(axis=-1)
    roots = np.linalg.cholesky((grams + ridges[..., None] * np.eye(size)) / traces[..., None, None]).mT
    systems = np.ones((traces.size, size + 1, size))
    systems[:, :size] = roots
    right = np.append(np.zeros(size), 1)
    weights = np.reshape([nnls(system, right, maxiter=100 * size)[0] for system in systems], squares.shape)
    return weights / weights.sum(axis=-1, keepdims=True)


def overall_error(values: np.ndarray, truth: np.ndarray, weights: np.ndarray) -> float:
    """The root of the weighted squared error of the best blend with one set of weights."""
    gram = ((truth - values) * weights) @ (truth - values).T
    best = on_simplex(gram)
    return float(np.sqrt(best @ gram @ best))


def _beyond_chance(gram: np.ndarray, count: int) -> list[int]:
    """The predictors that get a weight. A useless one would get some by chance, and bias the blend."""

    def least(some: list[int]) -> float:
        weights = on_simplex(own := gram[np.ix_(some, some)])
        return float(weights @ own @ weights)

    kept = list(range(len(gram)))
    while len(kept) > 1:
        rest = min(([k for k in kept if k != dropped] for dropped in kept), key=least)
        if least(rest) > (1 + CHANCE / count) * least(kept):
            break
        kept = rest
    return kept


def _by_group(products: np.ndarray, weights: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """(size, predictors): each group's own weights, shrunk toward the overall ones."""
    whole = products.sum(axis=-1)
    counts = np.bincount(groups, weights, size)
    grams = np.apply_along_axis(lambda row: np.bincount(groups, row, size), -1, products).T
    table = np.tile(overall := on_simplex(whole), (size, 1))
    if len(whole) > 1 and is_on("group_weights"):
        at = np.flatnonzero(counts > 1)
        shares = counts[at] / (counts[at] + PRIOR_ERRORS)
        # A predictor that is far off elsewhere may only have been lucky here, so some of all errors are added.
        levels = (overall @ grams[at] @ overall) / (overall @ whole @ overall + TINY)
        own = on_simplex(grams[at] + ((1 - shares) * levels)[:, None, None] * whole)
        table[at] += shares[:, None] * (own - overall)
    return table


class Blend(NamedTuple):
    overall: np.ndarray  # (predictors,)
    tables: list[np.ndarray]  # for each of the first WEIGHTED groupings, (groups, predictors)
    factors: list[np.ndarray]  # for each grouping, a factor on the expected size of its groups' errors

    @classmethod
    def fit(cls, held: Candidates, truth: np.ndarray, weights: np.ndarray) -> "Blend":
        """`weights` are the held-out cells' effective weights."""
        errors = truth - held.values
        squares = np.mean(errors**2, axis=0)
        errors /= (1 + squares / (PRIOR_ERRORS * squares.mean() + TINY)) ** 0.5  # no one cell decides
        products = errors[:, None] * errors * weights
        kept = _beyond_chance(products.sum(axis=-1), len(truth)) if held.are_independent else [*range(len(errors))]
        products = products[np.ix_(kept, kept)]
        spread = np.eye(len(errors))[kept]
        tables = [_by_group(products, weights, held.groupings[k], held.sizes[k]) @ spread for k in range(WEIGHTED)]
        blend = cls(on_simplex(products.sum(axis=-1)) @ spread, tables, [])
        ratios = np.abs(truth - blend.predict(held)) / held.scales
        return blend._replace(factors=group_factors(ratios, weights, list(held.groupings), held.sizes, PRIOR_ERRORS))

    def predict(self, cells: Candidates) -> np.ndarray:
        """The first grouping's weights, changed by the other groupings at half strength, since they overlap."""
        total, mixed = np.zeros((2, len(cells.scales)))
        for number, (values, overall) in enumerate(zip(cells.values, self.overall, strict=True)):
            first, *rest = (table[:, number][at] for table, at in zip(self.tables, cells.groupings, strict=False))
            weight = np.maximum(first + sum(other - overall for other in rest) / 2, 0)
            total += weight
            mixed += weight * values
        return mixed / total

    def scales(self, cells: Candidates) -> np.ndarray:
        return cells.scales * product_of(self.factors, list(cells.groupings))


def cross_fitted(held: Candidates, truth: np.ndarray, weights: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """(2, k): a blend's errors and their expected sizes. Each half of the blocks is scored by the other's blend."""
    result = np.empty((2, len(truth)))
    odd = blocks % 2 == 1
    for scored in (odd, ~odd):
        fitted = scored if scored.all() else ~scored
        blend = Blend.fit(held.take(fitted), truth[fitted], weights[fitted])
        cells = held.take(scored)
        result[:, scored] = truth[scored] - blend.predict(cells), blend.scales(cells)
    return result
