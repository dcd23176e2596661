"""The observations, with all that is known about them. Every step of `auto` reads this value."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tc.core.holdout.gaps import neighbours
from tc.core.kernels.kd_tree import KDTree
from tc.core.limits import CELLS_PER_ENTRY, MAX_LOCAL_CELLS
from tc.core.observations import Observations, as_array, coordinates_of, side_of, slice_counts, subset, with_values
from tc.core.observations.coordinates import distinct_groups, find_keys, group_numbers
from tc.core.observations.parts import Distributed, at_unit_scale, in_memory
from tc.core.statistics import are_counts, bins_of, sample_of
from tc.impute.options import Options
from tc.impute.prepare.conditions import Condition
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.layout import Layout, mean_period
from tc.impute.prepare.structure.sampling import Sampling, Scattered
from tc.impute.prepare.structure.series_table import SeriesTable
from tc.impute.prepare.structure.variables import Channels, Variables

DEPTHS = (0, 1, 2, 3, 5, 9, 17, 33, 65, 129, 513)  # steps to the nearest entry, at which the classes of depth begin
FIRST_VALUES = 1000  # among which measured data nearly always repeats itself
SHARES = 4  # classes of time steps, by the share of the series that are observed there. In the first, none is


def are_zeros_and_ones(obs: Observations) -> bool:
    if isinstance(obs, Distributed):
        return False
    return bool(obs.values.max() == 1 and obs.values.min() == 0) and are_counts(obs.values)


@dataclass(frozen=True)
class Prepared:
    obs: Observations  # scaled to a root mean square of 1
    given: Observations  # the same entries as the caller gave them: `unit` times as large
    unit: float
    structure: Structure
    outliers: tuple[np.ndarray, ...] = ()  # for each round, the (k, d) cells of the entries that were set aside
    warnings: tuple[str, ...] = ()
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, given: Observations, hints: Hints, channels: Channels | None = None) -> "Prepared":
        """Entries of which nothing has been found out yet. Zeros and ones are not scaled, as probabilities are not."""
        obs, unit = (given, 1.0) if are_zeros_and_ones(given) else at_unit_scale(given)
        return cls(obs, given, unit, Structure(Variables.of(obs, []), Scattered(), channels, hints))

    @property
    def hints(self) -> Hints:
        return self.structure.hints

    @property
    def variables(self) -> Variables:
        return self.structure.variables

    @property
    def channels(self) -> Channels | None:
        return self.structure.channels

    @property
    def sampling(self) -> Sampling:
        return self.structure.sampling

    @property
    def layout(self) -> Layout | None:
        return self.structure.layout

    @property
    def axes(self) -> Layout:
        """The layout, for code that only runs where there is one."""
        assert self.layout is not None
        return self.layout

    @property
    def is_ordered(self) -> bool:
        """Whether there is a main axis, along which neighbours are alike."""
        return bool(self.structure.main_modes)

    @property
    def is_binary(self) -> bool:
        return not self.channels and are_zeros_and_ones(self.obs)

    @property
    def is_dense(self) -> bool:
        return self.sampling.is_dense

    @property
    def free_mode(self) -> int | None:
        """The mode along which other data may differ: its time, the rows of a table, or else its longest."""
        obs = self.obs
        main = self.structure.main_modes
        by_size = [0, 1] if obs.order == 2 else np.argsort(np.negative(obs.shape), kind="stable").tolist()
        modes = [self.hints.time, *main[:1], *by_size] if self.hints.long_mode is None else [self.hints.long_mode]
        fixed = (*self.variables.modes, *main[1:])
        return next((mode for mode in modes if mode is not None and mode not in fixed), None)

    def given_modes(self, options: Options) -> list[int] | None:
        """The modes that hold variables, if the caller or a table's columns say so."""
        return (self.hints.variable_modes or None) if options.scale is None else options.scale

    @property
    def fits_dense(self) -> bool:
        return math.prod(self.obs.shape) <= min(CELLS_PER_ENTRY * len(self.obs), MAX_LOCAL_CELLS)

    @cached_property
    def has_repeats(self) -> bool:
        """Whether any value occurs twice. Without that there is no sentinel, no level and no mass at a bound."""
        values = in_memory(self.given).values
        return any((np.diff(np.sort(some)) == 0).any() for some in (values[:FIRST_VALUES], values))

    def is_cold(self, cells: np.ndarray) -> np.ndarray:
        """A mask of the (k, d) cells that only side data informs, since one of their slices has no entry."""
        modes = [mode for mode in side_of(self.obs) if mode not in self.structure.ordered_modes]
        return np.any(
            [np.zeros(len(cells), bool), *(slice_counts(self.obs, k)[cells[:, k]] == 0 for k in modes)], axis=0
        )

    @cached_property
    def _blocks(self) -> np.ndarray:
        return distinct_groups(coordinates_of(self.obs).T, self.structure.block_modes, self.obs.shape)[0]

    def is_in_empty_block(self, cells: np.ndarray) -> np.ndarray:
        blocks = group_numbers(cells, self.structure.block_modes, self.obs.shape)
        return find_keys(self._blocks, blocks) < 0

    def with_variables(self, variables: Variables) -> "Prepared":
        return replace(self, structure=replace(self.structure, variables=variables))

    def with_sampling(self, sampling: Sampling) -> "Prepared":
        return replace(self, structure=replace(self.structure, sampling=sampling))

    def in_unit(self, unit: float) -> "Prepared":
        """With `obs` in the unit of other data. Its variables have to come from there too."""
        if unit == self.unit:
            return self
        return replace(self, obs=with_values(self.given, self.given.values / unit), unit=unit)

    def without(self, mask: np.ndarray) -> "Prepared":
        """With these entries set aside and the rest scaled anew. The structure must be found again."""
        rest = Prepared.of(subset(self.given, ~mask), self.hints, self.channels)
        cells = coordinates_of(self.given)[:, mask].T
        return replace(rest, outliers=(*self.outliers, cells), warnings=self.warnings)

    def training(self, train: Observations) -> "Prepared":
        """The same structure, with a fold's training entries alone."""
        return replace(self, obs=train, given=train, unit=1.0)

    def along(self, mode: int) -> "Prepared":
        """With this long mode. Unlike `replace`, it keeps the arrays that have been computed."""
        other = copy.copy(self)
        vars(other)["structure"] = replace(self.structure, hints=replace(self.hints, long_mode=mode))
        return other

    def among_plain(self, mask: np.ndarray) -> np.ndarray:
        """A mask of the entries, without the channels of encoded variables."""
        if self.channels is None:
            return mask
        return mask & (coordinates_of(self.obs)[self.channels.mode] < self.channels.plain)

    @property
    def column_owners(self) -> np.ndarray:
        """For each column of records, the first column of its variable."""
        columns = np.arange(math.prod(self.obs.shape[1:])).reshape(self.obs.shape[1:])
        if self.channels:
            columns = columns.take(self.channels.owners, self.channels.mode - 1)
        return columns.ravel()

    @cached_property
    def standardized_values(self) -> np.ndarray:
        return self.variables.standardize(self.obs.values, coordinates_of(self.obs).T)

    def standardized(self) -> np.ndarray:
        """The dense array, with NaN for holes."""
        return as_array(self.obs, self.standardized_values)

    @cached_property
    def series(self) -> np.ndarray:
        """The standardized values with time as the last axis, and NaN for holes."""
        return self.axes.series(self.standardized())

    @property
    def table_layout(self) -> Layout:
        """Without an ordered axis, the steps are the rows."""
        return self.axes if self.is_ordered else Layout(self.obs.shape, (), (self.free_mode or 0,))

    @cached_property
    def table(self) -> SeriesTable:
        """The standardized entries."""
        layout = self.table_layout
        length = math.prod(layout.shape[mode] for mode in layout.main)
        positions = layout.positions(coordinates_of(self.obs).T)
        order = np.argsort(positions, kind="stable")
        return SeriesTable(positions[order], self.standardized_values[order], math.prod(layout.shape) // length, length)

    @cached_property
    def tree(self) -> KDTree:
        kriging = self.structure.kriging
        assert kriging is not None
        return KDTree.of(coordinates_of(self.obs).T, kriging.metric)

    @cached_property
    def logarithms(self) -> "Prepared":
        scale = self.structure.log_scale
        assert scale is not None
        return self.training(scale.transform(self.obs)).with_variables(scale.variables)

    @cached_property
    def sampled_values(self) -> np.ndarray:
        """Some of the standardized values."""
        return sample_of(self.table.values if self.is_ordered else self.standardized_values)

    def by_variable(self, each: np.ndarray) -> np.ndarray:
        """One value for each variable, laid out like `series`."""
        return self.axes.series(np.broadcast_to(self.variables.spread_over(each), self.obs.shape))

    @cached_property
    def hole_positions(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.series))

    @cached_property
    def holes(self) -> np.ndarray:
        """(k, d): the cells that have no entry, in the order of `series`."""
        return self.axes.cells_at(self.hole_positions)

    def filled(self, standardized: np.ndarray) -> np.ndarray:
        """`series`, with these predictions of `holes`."""
        series = self.series.copy()
        series.reshape(-1)[self.hole_positions] = standardized
        return series

    @property
    def profile(self) -> np.ndarray:
        return mean_period(self.series, (*self.axes.periods, 1)[0])

    def values_at(self, filled: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """What an array like `series` holds at (k, d) cells, in the units of `obs`."""
        return self.variables.restore(filled.take(self.axes.positions(cells)), cells)

    @cached_property
    def depths(self) -> np.ndarray:
        """For each cell of `series`, its class in DEPTHS."""
        before, after = neighbours(np.isnan(self.series))
        steps = np.arange(self.series.shape[-1], dtype=np.int32)
        return bins_of(np.minimum(steps - before, after - steps), DEPTHS[1:])

    @cached_property
    def shares(self) -> np.ndarray:
        """For each time step, its class among SHARES."""
        observed = np.isfinite(self.series).mean(tuple(range(self.series.ndim - 1)))
        return np.ceil((SHARES - 1) * observed).astype(np.int8)
