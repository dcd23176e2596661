"""From simulated errors of size 1 to drawn values, whose errors are as large as those of held-out entries."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tc.core.holdout.folds import OutOfFold
from tc.core.models import Model
from tc.core.models.uncertainty import Uncertainty
from tc.core.observations.coordinates import group_numbers
from tc.core.statistics import PRIOR_ERRORS, TINY
from tc.impute.prepare.structure import Structure

SCORES = np.arange(1, 13) / 3  # normal scores at which a model's intervals are read. In between they are interpolated
MOST_VOLATILITY = 1.0  # the variance of its logarithm. With more, one draw's error could dwarf the data

ABSOLUTE_VARIATION, LEAST_ERRORS = 0.76, 10  # of a normal error's size; and a count that bounds a mean's uncertainty
SMOOTHINGS, LEAST_STEPS = np.linspace(0, 0.25, 11), 200  # the shares that an error may pass to each neighbour

Marginals = Callable[[np.ndarray], np.ndarray]


def by_intervals(model: Model, uncertainty: Uncertainty, cells: np.ndarray, centres: np.ndarray) -> Marginals:
    """The quantiles of a model's own intervals, which may be skewed, or those of counts."""
    levels = special.erf(SCORES / math.sqrt(2))
    widest = np.ptp(uncertainty.interval(model, centres, cells, levels[-1]), axis=0) + TINY
    steps = np.zeros((2 * len(SCORES) + 1, len(cells)), np.float32)
    for k, level in enumerate(levels, 1):
        ends = uncertainty.interval(model, centres, cells, level)
        steps[[len(SCORES) - k, len(SCORES) + k]] = (ends - centres) / widest
    each = np.arange(len(cells))

    def values(scores: np.ndarray) -> np.ndarray:
        at = (scores / SCORES[0] + len(SCORES)).clip(0, len(steps) - 1.001)
        below = steps[at.astype(int), each]
        above = steps[at.astype(int) + 1, each]
        drawn = centres + widest * (below + (at % 1) * (above - below))
        return np.rint(drawn) if uncertainty.are_counts else drawn

    return values


def _neighbours(structure: Structure, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of the cells that follow each other in time."""
    main = structure.main_modes
    others = [mode for mode in range(len(structure.shape)) if mode not in main]
    positions = group_numbers(cells, [*others, *main], structure.shape)
    order = np.argsort(positions)
    is_pair = (np.diff(positions[order]) == 1) & bool(main)
    return order[:-1][is_pair], order[1:][is_pair]


def _log_moment(held: OutOfFold, variables: np.ndarray, size: int, power: int) -> np.ndarray:
    """Of each variable's errors over their expected size, shrunk toward that of all variables."""
    assert held.scales is not None
    found, expected = (np.bincount(variables, np.abs(x) ** power, size) + TINY for x in (held.errors, held.scales))
    logs = np.log((found / expected).clip(1e-6)) / power
    counts = np.bincount(variables, held.weights, size)
    usual = np.average(logs, weights=counts + TINY)
    return usual + (logs - usual) * counts / (counts + PRIOR_ERRORS)


class ByScales:
    """A blend's errors. Each gap has a log-normal volatility, which matches the held-out errors' first two moments.

    The errors in a gap are smoothed as far as held-out gaps show that their steps would be too large. Each variable's
    size of error is an estimate, so it is drawn too.
    """

    def __init__(
        self,
        structure: Structure,
        scales: np.ndarray,
        held: OutOfFold,
        cells: np.ndarray,
        centres: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.centres = centres
        self.rng = rng
        self.variables = structure.variables.at(cells)
        count = len(structure.variables.counts)
        held_variables = structure.variables.at(held.indices)
        first, second = (_log_moment(held, held_variables, count, power) for power in (1, 2))
        self.sizes = scales * np.exp(first)[self.variables]
        self.tails = (second - first)[self.variables]
        self.spreads = ABSOLUTE_VARIATION / np.sqrt(np.bincount(held_variables, held.weights, count) + LEAST_ERRORS)

        earlier, later = self.pairs = _neighbours(structure, cells)
        links = coo_array((np.ones(len(later)), (earlier, later)), (len(cells), len(cells)))
        self.gaps = connected_components(links, directed=False)[1]

        before, after = _neighbours(structure, held.indices)
        sizes = (held.scales * np.exp(first)[held_variables])[after]
        self.steps = [(each[after] - each[before]) / sizes for each in (held.values, held.predictions)]
        at = held_variables[after]
        self.weights = sizes / np.bincount(held_variables, held.scales)[at] * np.bincount(held_variables)[at]
        self.smoothing: float | None = None if min(len(later), len(after)) >= LEAST_STEPS else 0.0

    def _errors(self, scores: np.ndarray, smoothing: float, normals: np.ndarray) -> np.ndarray:
        if smoothing:
            earlier, later = self.pairs
            size = np.linalg.norm(scores)
            flows = smoothing * (scores[later] - scores[earlier])
            scores = scores.astype(float)
            scores[earlier] += flows
            scores[later] -= flows
            scores *= size / np.linalg.norm(scores)
        ratio = (np.abs(scores).sum() + PRIOR_ERRORS * math.sqrt(2 / math.pi)) / (len(scores) + PRIOR_ERRORS)
        variances = np.minimum(2 * (self.tails + math.log(ratio)), MOST_VOLATILITY)
        # With light tails there is no volatility, and it is the second moment that is matched.
        return self.sizes * np.exp(np.sqrt(variances.clip(0)) * normals - np.abs(variances) / 2) * scores / ratio

    def _mismatch(self, errors: np.ndarray) -> float:
        """Between the size of the held-out steps, and that of their predictions' with the steps of these errors."""
        earlier, later = self.pairs
        true, predicted = self.steps
        simulated = np.resize((errors[later] - errors[earlier]) / (self.sizes[later] + TINY), len(true))
        return abs(float(self.weights @ (np.abs(predicted + simulated) - np.abs(true))))

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        normals = self.rng.standard_normal(len(scores))[self.gaps]
        if self.smoothing is None:
            self.smoothing = min(SMOOTHINGS, key=lambda each: self._mismatch(self._errors(scores, each, normals)))
        factors = np.exp(self.spreads * (self.rng.standard_normal(len(self.spreads)) - self.spreads))[self.variables]
        return self.centres + factors * self._errors(scores, self.smoothing, normals)
