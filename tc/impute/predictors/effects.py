"""An additive effect for each slice, and for each pair of slices that recurs. A Gibbs chain gives their means.

Each mode or pair of modes has a learnt variance. Its prior mean follows the logarithm of a group's entries, since
what is measured often tends to differ from the rest, as a popular film does.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tc.core.kernels.effects import draw_effects
from tc.core.limits import DENSE
from tc.core.observations import Observations, coordinates_of, density
from tc.core.observations.coordinates import distinct_groups, find_keys, group_numbers
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared

SWEEPS = {1: (4, 8), 2: (12, 16)}  # of burn-in and kept, by the modes in a term. Pairs compete with their slices
RECURRING = 0.02  # the share of entries that repeat a pair, below which its effect would hardly ever be known
MOST_PAIRS = 50  # of modes, from the longest on
LEAST_NOISE = 1e-12  # a variance


class Term(NamedTuple):
    """The effects of one mode's slices, or of two modes' pairs of them."""

    modes: tuple[int, ...]
    ridge: float
    level: float  # the mean over the entries
    keys: np.ndarray | None = None  # the numbers of the groups that have entries. None if they are to be solved anew
    effects: np.ndarray | None = None  # of those, and then of any other

    def at(self, cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        assert self.keys is not None and self.effects is not None
        return self.effects[find_keys(self.keys, group_numbers(cells, self.modes, shape))]

    def solved(self, obs: Observations, residuals: np.ndarray) -> "Term":
        """With effects that fit these residuals, to which its level does not add."""
        keys, groups = distinct_groups(coordinates_of(obs).T, self.modes, obs.shape)
        effects = np.bincount(groups, residuals) / (np.bincount(groups) + self.ridge)
        return self._replace(keys=keys, effects=np.append(effects, 0))


@dataclass(frozen=True)
class EffectsFit(Fitted):
    """On the standardized values."""

    terms: list[Term]

    def _sum(self, cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        total = np.zeros(len(cells))
        for term in self.terms:
            total += term.level if term.keys is None else term.at(cells, shape)
        return total

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        obs = data.obs
        values = self._sum(cells, obs.shape)
        if unsolved := [term for term in self.terms if term.keys is None]:
            known = coordinates_of(obs).T
            residuals = data.standardized_values - self._sum(known, obs.shape)
            for term in unsolved:
                term = term.solved(obs, residuals)
                residuals -= term.at(known, obs.shape)
                values += term.at(cells, obs.shape)
        return Prediction(data.variables.restore(values, cells))


class _Chain:
    """Of one term's effects."""

    def __init__(self, obs: Observations, modes: tuple[int, ...]) -> None:
        self.modes = modes
        self.keys, self.groups = distinct_groups(coordinates_of(obs).T, modes, obs.shape)
        self.counts = np.bincount(self.groups).astype(float)
        self.sizes = np.log(self.counts)
        self.ridge = 10.0 ** (2 * len(modes) - 2)
        self.effects = np.zeros(len(self.keys))
        self.forget()

    def forget(self) -> None:
        self.departures = np.zeros(len(self.keys))
        self.lines: list[list[float]] = []

    def draw(self, residuals: np.ndarray, variance: float, rng: np.random.Generator) -> None:
        normals = rng.standard_normal(len(self.keys))
        *line, self.ridge = draw_effects(
            self.groups,
            self.counts,
            self.sizes,
            self.ridge,
            variance,
            normals,
            self.effects,
            residuals,
            self.departures,
        )
        self.lines.append(line)

    def mean(self) -> Term:
        """A cell that is asked for would be one more entry of its group. An empty group counts as the smallest."""
        intercept, slope = np.mean(self.lines, axis=0)
        sizes = np.append(np.log1p(self.counts), self.sizes.min())
        effects = intercept + slope * sizes + np.append(self.departures, 0) / len(self.lines)
        return Term(self.modes, self.ridge, float(np.average(effects[:-1], weights=self.counts)), self.keys, effects)


def _pair_chains(obs: Observations) -> list[_Chain]:
    pairs = sorted(itertools.combinations(range(obs.order), 2), key=lambda pair: -math.prod(obs.shape[k] for k in pair))
    chains = (_Chain(obs, pair) for pair in pairs[:MOST_PAIRS] if min(obs.shape[k] for k in pair) > 1)
    return [chain for chain in chains if len(chain.keys) < (1 - RECURRING) * len(obs)]


class Effects(Predictor):
    """Pairs are left out of dense data, whose other predictors have them, and beside a clear rank."""

    name = "effects"
    needs_start = False

    def applies(self, data: Prepared, context: Context) -> bool:
        return len(data.obs) > max(data.obs.shape) or not data.is_dense  # one series has no two entries in a step

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        obs = data.obs
        chains = [_Chain(obs, (mode,)) for mode in range(obs.order)]
        if density(obs) < DENSE and not context.is_well_specified:
            chains += _pair_chains(obs)
        residuals = data.standardized_values.copy()
        for sweeps in SWEEPS[len(chains[-1].modes)]:
            for chain in chains:
                chain.forget()
            for _ in range(sweeps):
                variance = residuals @ residuals / len(obs) + LEAST_NOISE
                for chain in chains:
                    chain.draw(residuals, variance, rng)
        return EffectsFit([chain.mean() for chain in chains])

    def parameters(self, fit: EffectsFit, data: Prepared) -> Fitted:
        return EffectsFit([Term(*term[:3]) if data.hints.long_mode in term.modes else term for term in fit.terms])
