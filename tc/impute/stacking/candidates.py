"""What a blend sees of some cells: the predictors' values, and the groups that each cell is in."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tc.core.observations import density, side_of
from tc.core.statistics import TINY, bins_of, median_of_rows, near_range
from tc.impute.predictors.base import Prediction
from tc.impute.prepare.prepared import DEPTHS, SHARES, Prepared
from tc.impute.validation.patterns import PATTERNS, SHAPE, SIDES, UNLINKED, Placement

LEVELS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)  # quantiles that part the predictions: finer where errors grow


class Cells:
    """What does not depend on the predictions. A grouping is each cell's group, and the number of groups."""

    def __init__(self, data: Prepared, indices: np.ndarray) -> None:
        variables = data.variables
        self.data = data
        self.indices = indices
        self.placement = Placement.of(data, indices)
        self.variables = variables.at(indices)
        self.means = variables.means[self.variables]
        self.deviations = variables.deviations[self.variables]
        spanned = self.placement.depths * (1 if data.is_dense else density(data.obs))  # the readings that a gap lacks
        self.extents = spanned / np.maximum(variables.counts, 1)[self.variables]
        self.owners = np.arange(len(variables.means))  # whose weights each variable has
        if data.sampling.has_independent_rows:
            self.owners = data.column_owners
            self.variables = self.owners[np.ravel_multi_index(tuple(indices[:, 1:].T), data.obs.shape[1:])]
        elif data.channels and variables.modes == [data.channels.mode]:
            self.owners = data.channels.owners

    def groupings(self) -> dict[str, tuple[np.ndarray, int]]:
        data = self.data
        placement = self.placement
        count = len(self.owners)
        if data.sampling.has_independent_rows:
            return {"variable": (self.variables, count), "depth": (placement.shares, SHARES)}
        period = (*data.axes.periods, 1)[0] if data.is_ordered else 1
        steps = data.axes.positions(self.indices) % data.table.length if period > 1 else 0 * placement.sides
        fixed = (*data.variables.modes, data.hints.long_mode, *data.structure.main_modes)
        modes = [mode for mode in range(data.obs.order) if mode not in fixed]
        return {
            "variable": (2 * self.variables + (placement.shares == 0), 2 * count),
            "depth": (bins_of(placement.depths, DEPTHS[1:]), len(DEPTHS)),
            "phase": (steps % period, period),
            **{f"slice {k}": (self.indices[:, mode], data.obs.shape[mode]) for k, mode in enumerate(modes)},
        }


class Candidates(NamedTuple):
    """Several predictions of k cells, in standard deviations of each cell's variable. Cells are on the last axis."""

    values: np.ndarray  # (predictors, k)
    scales: np.ndarray  # the size of error that the predictors expect, or 1 if none says
    sizes: np.ndarray  # by which errors are divided: below 1 where a wide variable is small
    variables: np.ndarray
    patterns: np.ndarray
    growth: np.ndarray  # the logarithm of the error of a series by itself, over `scales`
    extents: np.ndarray  # the steps to the nearest reading, over the number of the variable's readings
    groups: np.ndarray  # (groupings, k)
    groupings: dict[str, int]  # their names, and their numbers of groups
    owners: np.ndarray  # for each variable, the one whose weights it has

    @classmethod
    def of(cls, cells: Cells, predictions: Collection[Prediction]) -> "Candidates":
        data = cells.data
        ones = np.ones(len(cells.indices))
        values = np.array([each.values for each in predictions])
        values -= cells.means
        values /= cells.deviations
        scales = np.mean(
            [each.scales / cells.deviations for each in predictions if each.scales is not None] or [ones], 0
        )
        sizes = median_of_rows([each.sizes for each in predictions if each.sizes is not None] or [ones])
        own_scales = [each.own_scales for each in predictions if each.own_scales is not None]
        if side_of(data.obs):  # only the first predictor sees it
            values = np.where(data.is_cold(cells.indices), values[0], values)
        if data.sampling.has_independent_rows:
            edges = special.ndtri(LEVELS)
        else:
            values = near_range(values, data.standardized_values)
            edges = np.quantile(data.sampled_values, LEVELS)
        levels = np.where(sizes < 1, len(LEVELS) + 1, bins_of(median_of_rows(values), edges))
        groupings = cells.groupings() | {"level": (levels, len(LEVELS) + 2)}
        candidates = cls(
            values,
            scales + TINY,
            sizes,
            cells.variables,
            cells.placement.patterns(sizes < 1),
            np.log(own_scales[0] / (scales * cells.deviations + TINY) + TINY) if own_scales else 0 * ones,
            cells.extents,
            np.array([groups for groups, _ in groupings.values()], np.int32),
            {name: count for name, (_, count) in groupings.items()},
            cells.owners,
        )
        return candidates.as_unlinked(cells.placement.sides == UNLINKED) if data.structure.links else candidates

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        return cls._make([*map(np.hstack, list(zip(*parts, strict=True))[:-2]), *parts[0][-2:]])

    def take(self, which: np.ndarray) -> "Candidates":
        return Candidates._make([*(each[..., which] for each in self[:-2]), *self[-2:]])

    def as_unlinked(self, mask: np.ndarray) -> "Candidates":
        """Where nothing links a cell, all that any predictor can say is the mean."""
        pattern = np.ravel_multi_index((UNLINKED, 0, 0, 0), SHAPE)
        return self._replace(values=self.values * ~mask, patterns=np.where(mask, pattern, self.patterns))

    @property
    def sides(self) -> np.ndarray:
        return self.patterns // (PATTERNS // len(SIDES))

    def in_groups(self, name: str) -> np.ndarray:
        return self.groups[list(self.groupings).index(name)]
