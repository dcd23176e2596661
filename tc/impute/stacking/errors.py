"""The one model of a blend's errors: the size that the predictors expect, times a factor for each of a cell's groups.

It also follows a learnt power of the error of a series' own trend, which goes on growing past the longest held-out gap.
Of a gap that is a large part of all readings, few copies can have been tested. That doubt widens it, up to the trend's.
"""

from typing import NamedTuple

import numpy as np

from tc.core.statistics import PRIOR_ERRORS, TINY, group_factors
from tc.impute.stacking.candidates import Candidates
from tc.impute.validation.patterns import SHAPE, SIDES, UNLINKED

DOUBT = 6  # the most by which it widens the errors, as a share
SLOPE_PRIOR = 10  # the sum of squared growth, at which a variable's own exponent counts as much as that of all


def _groupings(cells: Candidates) -> dict[str, tuple[np.ndarray, int]]:
    by_name = {name: (groups, size) for groups, (name, size) in zip(cells.groups, cells.groupings.items(), strict=True)}
    company = cells.patterns // SHAPE[3] % SHAPE[2]
    return {"side": (cells.sides, len(SIDES)), "company": (company, SHAPE[2])} | by_name


def _exponents(ratios: np.ndarray, weights: np.ndarray, cells: Candidates) -> np.ndarray:
    """Each variable's slope of log error against the growth, shrunk toward that of all, and that toward a half."""
    size = len(cells.owners)
    at = cells.variables
    counts = np.bincount(at, weights, size) + TINY

    def centred(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(at, weights * values, size) / counts)[at]

    growth = centred(cells.growth)
    typical = (np.bincount(at, weights * ratios, size) / counts)[at]
    products = np.bincount(at, weights * growth * centred(np.log(ratios + typical / 10)), size)
    squares = np.bincount(at, weights * growth**2, size)
    usual = (products.sum() + SLOPE_PRIOR / 2) / (squares.sum() + SLOPE_PRIOR)
    return np.clip((products + SLOPE_PRIOR * usual) / (squares + SLOPE_PRIOR), 0, 1)


class ErrorModel(NamedTuple):
    factors: dict[str, np.ndarray]  # by grouping
    exponents: np.ndarray | None = None  # of the growth, for each variable
    unlinked: float = 1.0  # the error of a mean, which has nothing to do with that of a fit

    @classmethod
    def learnt(cls, held: Candidates, errors: np.ndarray, weights: np.ndarray) -> "ErrorModel":
        is_linked = held.sides != UNLINKED
        if is_linked.any() and not is_linked.all():
            linked = cls.learnt(held.take(is_linked), errors[is_linked], weights[is_linked])
            return linked._replace(unlinked=float(np.abs(errors[~is_linked]).mean()))
        ratios = np.abs(errors) / (held.scales * held.sizes) + 1e-100
        exponents = _exponents(ratios, weights, held)
        ratios /= np.exp(held.growth * exponents[held.variables])
        groupings = _groupings(held)
        groups, sizes = zip(*groupings.values(), strict=True)
        factors = group_factors(ratios, weights, groups, sizes, PRIOR_ERRORS)
        return cls(dict(zip(groupings, factors, strict=True)), exponents)

    def scales(self, cells: Candidates) -> np.ndarray:
        scales = cells.scales * cells.sizes
        groupings = _groupings(cells)
        for name, factors in self.factors.items():
            scales *= factors[groupings[name][0]]
        if self.exponents is not None and cells.growth.any():
            scales *= np.exp(self.exponents[cells.variables] * cells.growth)
            widened = scales * (1 + DOUBT * cells.extents / (1 + cells.extents))
            scales = np.clip(cells.scales * np.exp(cells.growth), scales, widened)
        return np.where(groupings["side"][0] == UNLINKED, self.unlinked, scales)
