"""Positive variables that span orders of magnitude. Their small values are only right on a logarithmic scale."""

from typing import NamedTuple

import numpy as np

from tc.core.observations import Observations, coordinates_of, with_values
from tc.core.statistics import extremes, quantiles, sample_of
from tc.impute.prepare.structure.variables import Variables

WIDE = 30  # the ratio of such a variable's large values to its small ones
SMALL = 0.1  # of its mean. Below this, errors are relative
GROWTH = np.log(4)  # beyond its record, an exponential has run away


def _logarithms(obs: Observations, offsets: np.ndarray, variables: Variables) -> Observations:
    offsets = offsets[variables.at(coordinates_of(obs).T)]
    logs = np.log(np.maximum(obs.values + offsets, 1e-300))
    return with_values(obs, np.where(np.isnan(offsets), obs.values, logs))


class LogScale(NamedTuple):
    offsets: np.ndarray  # for each variable, what is added before the logarithm. NaN for one that stays as it is
    limits: np.ndarray  # (2, variables): of the logarithms
    variables: Variables  # on this scale

    @classmethod
    def of(cls, obs: Observations, variables: Variables, is_plain: np.ndarray) -> "LogScale | None":
        """None if no variable is wide. Only those of the `is_plain` entries can be."""
        count = len(variables.means)
        values, cells, is_plain = map(sample_of, (obs.values, coordinates_of(obs), is_plain))
        is_positive = is_plain & (values > 0)
        least, low, high = quantiles(values[is_positive], variables.at(cells.T)[is_positive], count, (0, 0.05, 0.95))
        if not (high > WIDE * low).any():
            return None
        at = variables.at(coordinates_of(obs).T)
        lowest = extremes(obs.values, at, count)[0]
        offsets = np.where((high > WIDE * low) & (lowest >= 0), least * (lowest == 0), np.nan)
        if np.isnan(offsets).all():
            return None
        logs = _logarithms(obs, offsets, variables)
        limits = extremes(logs.values, at, count) + np.array([[-GROWTH], [GROWTH]])
        return cls(
            offsets, np.where(np.isnan(offsets), [[-np.inf], [np.inf]], limits), Variables.of(logs, variables.modes)
        )

    def transform(self, obs: Observations) -> Observations:
        """Later data may be zero or negative, so it is kept within the limits."""
        logs = _logarithms(obs, self.offsets, self.variables).values
        return with_values(obs, np.maximum(logs, self.limits[0, self.variables.at(coordinates_of(obs).T)]))

    def inverse_transform(
        self, logs: np.ndarray, cells: np.ndarray, means: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and their sizes: below 1 where they are small beside their variables' `means`."""
        at = self.variables.at(cells)
        wide = np.flatnonzero(~np.isnan(self.offsets[at]))
        at = at[wide]
        magnitudes = np.exp(np.minimum(logs[wide], self.limits[1, at]))
        values = logs.copy()
        values[wide] = magnitudes - self.offsets[at]
        sizes = np.ones(len(logs))
        has_zeros = self.offsets[at] > 0  # beside which no error is relatively small
        sizes[wide] = np.clip(magnitudes / (SMALL * means[at]), has_zeros + 1e-50, 1)
        return values, sizes
