"""Records: each slice of the first mode is a sample, and there are many fewer variables than samples."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, coordinates_of
from tc.core.statistics import quantiles
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.sampling import Sampling
from tc.impute.prepare.structure.variables import Variables

FAR = 3.0  # spans beyond the outer percentiles, from which a value is a gross error
NORMAL_SPAN = 3.5  # between those percentiles, in interquartile ranges


def plausible_range(obs: Observations, variables: Variables) -> np.ndarray:
    """(2, variables). A value outside is a gross error, whatever its row holds. A heavy tail widens the range."""
    at = variables.at(coordinates_of(obs).T)
    low, lower, upper, high = quantiles(obs.values, at, len(variables.counts), (0.01, 0.25, 0.75, 0.99))
    span = high - low
    middle = np.where(upper > lower, upper - lower, np.nan)
    margin = np.nan_to_num(FAR * span * np.maximum(span / middle / NORMAL_SPAN, 1) ** 2, nan=np.inf)
    return np.array([low - margin, high + margin])


def _outside(ranges: np.ndarray, obs: Observations, variables: Variables) -> np.ndarray:
    low, high = ranges[:, variables.at(coordinates_of(obs).T)]
    return (obs.values < low) | (obs.values > high)


@dataclass(frozen=True)
class Records(Sampling):
    layout: Layout  # if the rows are sorted, their mode is its main one
    plausible: np.ndarray | None = None  # what `plausible_range` gave for the rows that were fitted

    @property
    def has_independent_rows(self) -> bool:
        return not self.layout.main

    def outliers(self, obs: Observations, variables: Variables, found_before: int | None) -> np.ndarray:
        """Records have no neighbours, so an outlier is a value far from its whole column."""
        if not variables.modes:
            return np.zeros(len(obs), bool)
        return _outside(plausible_range(obs, variables), obs, variables)

    def with_outlier_test(self, obs: Observations, variables: Variables) -> Self:
        return replace(self, plausible=plausible_range(obs, variables)) if variables.modes else self

    def later_outliers(
        self, obs: Observations, variables: Variables, mode: int, may_search: bool, pool: Pool
    ) -> np.ndarray:
        if self.plausible is None:
            return np.zeros(len(obs), bool)
        return _outside(self.plausible, obs, variables)
