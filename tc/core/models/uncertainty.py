"""Prediction intervals: a scale for each cell, times a quantile of held-out errors over their scales."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import special

from tc.core.models.base import Model
from tc.core.models.cp import CP, from_root
from tc.core.observations.coordinates import group_numbers

LEAST_RESIDUAL = 1e-14  # rounding error, for values of size 1


def _array(*values: Any, dtype: type = float, shape: Any = -1) -> Callable[[], np.ndarray]:
    return lambda: np.array(values, dtype).reshape(shape)


@dataclass(eq=False, kw_only=True)
class Uncertainty:
    """Scales are listed in `cells`, or follow a Poisson distribution, or else come from `knots` to `deviations`.

    Per-slice arrays list the slices of every mode in turn, and their scales are on the model's root scale.
    """

    unit: np.ndarray = field(default_factory=_array(1, shape=()))  # the value that all else here calls 1
    floor: np.ndarray = field(default_factory=_array(-np.inf, shape=()))  # format 1's only bound
    scores: np.ndarray = field(default_factory=_array())  # held-out |error| / scale, ascending
    held_out: np.ndarray = field(default_factory=_array(shape=(2, 0)))  # some measurements, and their predictions
    cells: np.ndarray = field(default_factory=_array())  # the scale of every cell
    knots: np.ndarray = field(default_factory=_array())  # predictions, ascending
    levels: np.ndarray = field(default_factory=_array())  # the typical residual at each knot
    noise: np.ndarray = field(default_factory=_array())  # per slice: a factor on that residual
    thinness: np.ndarray = field(default_factory=_array())  # per slice: variance from few entries, over the noise's
    unknown: np.ndarray = field(default_factory=_array())  # per slice: variance of what no entry determines
    modes: np.ndarray = field(default_factory=_array(dtype=int))  # whose slices are variables
    deviations: np.ndarray = field(default_factory=_array(1))  # per variable: a factor on all of the above
    are_counts: np.ndarray = field(default_factory=_array(False, dtype=bool, shape=()))

    def scaled(self, scale: float) -> "Uncertainty":
        return replace(self, unit=self.unit * scale)

    def _deviation(self, indices: np.ndarray, shape: Sequence[int]) -> np.ndarray:
        return self.deviations[group_numbers(indices, self.modes.tolist(), shape)]

    def _scale(self, roots: np.ndarray, indices: np.ndarray, shape: Sequence[int]) -> np.ndarray:
        """For predictions on the root scale."""
        slices = _slices(indices, shape)
        noise = np.interp(roots, self.knots, self.levels) * self.noise[slices].prod(axis=1)
        noise *= self._deviation(indices, shape)
        return np.maximum(noise, LEAST_RESIDUAL) * np.sqrt(1 + self.thinness[slices].sum(axis=1))

    def conformity(
        self, model: Model, values: np.ndarray, predictions: np.ndarray, indices: np.ndarray, unit: float
    ) -> np.ndarray:
        """The least quantile at which `interval` would hold each value. `unit` turns the values into counts."""
        if self.are_counts:
            return _count_scores(np.rint(values * unit), predictions * unit)
        power = model.power if isinstance(model, CP) else 1
        roots = (predictions if power == 1 else np.maximum(predictions, 0)) ** (1 / power)
        errors = np.maximum(np.abs(values ** (1 / power) - roots), LEAST_RESIDUAL)
        return errors / self._scale(roots, indices, model.shape)

    def _quantile(self, level: float) -> float:
        """The conformal quantile. Past the largest score, the tail is taken to be normal."""
        count = len(self.scores)
        if count == 0:
            return np.inf
        reach = count / (count + 1)
        inside = np.interp(level * (count + 1), np.arange(count + 1), np.append(0, self.scores))
        return float(inside * max(1, _normal(level) / _normal(reach)))

    def interval(
        self, model: Model, predictions: np.ndarray, indices: np.ndarray, level: float, scales: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`scales` take the place of its own."""
        if isinstance(model, CP) and model.link == "logit":  # the quantiles of a zero or a one
            return 1.0 * (predictions >= (1 + level) / 2), 1.0 * (predictions > (1 - level) / 2)
        quantile = self._quantile(level)
        power = model.power if isinstance(model, CP) else 1
        if self.cells.size:
            scales = self.cells[tuple(indices.T)].astype(float)
        if scales is not None:
            half = quantile * scales.clip(1e-300) * self.unit
            return predictions - half, predictions + half
        if self.are_counts:
            tail = max(special.ndtr(-quantile), 1e-15)
            low, high = (np.ceil(np.nan_to_num(special.pdtrik(p, predictions + 1e-12))) for p in (tail, 1 - tail))
        else:
            roots = (predictions / self.unit) ** (1 / power)
            unknown = np.sqrt(self.unknown[_slices(indices, model.shape)].sum(axis=1))
            unknown *= _normal(level) * self._deviation(indices, model.shape)
            half = np.hypot(quantile * self._scale(roots, indices, model.shape), unknown)
            low, high = (from_root(roots + sign * half, power) * self.unit for sign in (-1, 1))
        return np.minimum(np.maximum(low, self.floor), predictions), np.maximum(
            high, np.maximum(self.floor, predictions)
        )


def uniform_uncertainty(values: np.ndarray, predictions: np.ndarray, shape: Sequence[int]) -> Uncertainty:
    """Intervals of one width for all cells, from held-out values and their predictions."""
    slices = sum(shape)
    return Uncertainty(
        scores=np.sort(np.maximum(np.abs(values - predictions), LEAST_RESIDUAL)),
        held_out=np.array([values, predictions]),
        knots=np.zeros(1),
        levels=np.ones(1),
        noise=np.ones(slices),
        thinness=np.zeros(slices),
        unknown=np.zeros(slices),
    )


def _count_scores(counts: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """How wide, in normal deviations, a Poisson distribution's central interval must be to hold each count."""
    rates = np.maximum(rates, 1e-12)
    tails = np.minimum(special.pdtr(counts, rates), np.where(counts > 0, special.pdtrc(counts - 1, rates), 1))
    return -special.ndtri(np.clip(tails, 1e-300, 0.5))


def _normal(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def _slices(indices: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    return indices.astype(np.intp) + np.cumsum([0, *shape[:-1]])
