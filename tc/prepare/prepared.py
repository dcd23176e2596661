"""The observations, with all that is known about them. Every stage of `auto` reads this value."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tc.io.records import stored
from tc.limits import CELLS_PER_ENTRY, MAX_LOCAL_CELLS
from tc.observations import Observations, coordinates_of, root_mean_square, subset, with_values
from tc.prepare.layout import Layout, mean_period, neighbours
from tc.prepare.variables import Variables

DEPTHS = (0, 1, 2, 3, 5, 9, 17, 33, 65, 129, 513)  # steps to the nearest entry, at which the classes of depth begin
SHARES = 4  # classes of time steps, by the share of the series that are observed there. In the first, none is


@stored
class Channels(NamedTuple):
    """Where some variables have been encoded as several channels."""

    mode: int
    owners: np.ndarray  # for each channel, the first channel of its variable
    plain: int  # how many of the first channels are plain variables


@dataclass(frozen=True)
class Prepared:
    obs: Observations  # scaled to a root mean square of 1
    given: Observations  # the same entries as the caller gave them: `unit` times as large
    unit: float
    variables: Variables
    layout: Layout | None = None  # None if the data is not examined as a dense array
    outliers: tuple[np.ndarray, ...] = ()  # (k, d) cells of the entries that were set aside
    warnings: tuple[str, ...] = ()
    long_mode: int | None = None  # along which this is a sample or a window of longer data
    is_shuffled: bool = False  # whether the slices of the first mode are known to be independent
    channels: Channels | None = None

    @classmethod
    def of(cls, given: Observations) -> "Prepared":
        obs = with_values(given, given.values / (unit := root_mean_square(given.values) or 1.0))
        obs.labels = given.labels
        return cls(obs, given, unit, Variables.of(obs, []))

    def without(self, mask: np.ndarray) -> "Prepared":
        """With these entries set aside and the rest scaled anew. Variables and layout must be found again."""
        given, outliers = subset(self.given, ~mask), (*self.outliers, coordinates_of(self.given)[:, mask].T)
        given.labels, given._schema = self.obs.labels, self.given._schema
        return replace(self.with_entries(given), outliers=outliers, warnings=self.warnings)

    def with_entries(self, given: Observations) -> "Prepared":
        """Other entries of the same variables, of which nothing has been found out yet."""
        fresh = Prepared.of(given)
        return replace(fresh, long_mode=self.long_mode, is_shuffled=self.is_shuffled, channels=self.channels)

    def among_plain(self, mask: np.ndarray) -> np.ndarray:
        """A mask of the entries, without the channels of encoded variables."""
        return mask & (coordinates_of(self.obs)[self.channels.mode] < self.channels.plain) if self.channels else mask

    def training(self, train: Observations) -> "Prepared":
        """The same variables and layout, with a fold's training entries alone."""
        return replace(self, obs=train, given=train, unit=1.0)

    def along(self, mode: int) -> "Prepared":
        """With this long mode. Unlike `replace`, it keeps the arrays that have been computed."""
        other = copy.copy(self)
        other.__dict__["long_mode"] = mode
        return other

    @property
    def fits_dense(self) -> bool:
        return math.prod(self.obs.shape) <= min(CELLS_PER_ENTRY * len(self.obs), MAX_LOCAL_CELLS)

    @property
    def is_series(self) -> bool:
        return self.layout is not None and bool(self.layout.main)

    @property
    def are_records(self) -> bool:
        return self.layout is not None and self.layout.are_records

    @property
    def column_owners(self) -> np.ndarray:
        """For each column of records, the first column of its variable."""
        columns = np.arange(math.prod(self.obs.shape[1:])).reshape(self.obs.shape[1:])
        return (columns.take(self.channels.owners, self.channels.mode - 1) if self.channels else columns).ravel()

    @property
    def axes(self) -> Layout:
        """The layout, for code that only runs where there is one."""
        assert self.layout is not None
        return self.layout

    def dense(self, values: np.ndarray) -> np.ndarray:
        """One value for each entry, as a dense array with NaN for holes."""
        array = np.full(self.obs.shape, np.nan)
        array[tuple(coordinates_of(self.obs))] = values
        return array

    def standardized(self) -> np.ndarray:
        return self.dense(self.variables.standardize(self.obs.values, coordinates_of(self.obs).T))

    @cached_property
    def series(self) -> np.ndarray:
        """The standardized values with time as the last axis, and NaN for holes."""
        return self.axes.series(self.standardized())

    def by_variable(self, each: np.ndarray) -> np.ndarray:
        """One value for each variable, laid out like `series`."""
        return self.axes.series(np.broadcast_to(self.variables.spread_over(each), self.obs.shape))

    @property
    def holes(self) -> np.ndarray:
        """(k, d): the cells that have no entry."""
        return np.argwhere(np.isnan(self.axes.restore(self.series)))

    def filled(self, cells: np.ndarray, standardized: np.ndarray) -> np.ndarray:
        """`series`, with its holes filled from predictions of (k, d) cells that include them."""
        guesses = np.zeros(self.series.shape)
        guesses.reshape(-1)[self.axes.positions(cells)] = standardized
        return np.where(np.isnan(self.series), guesses, self.series)

    @property
    def profile(self) -> np.ndarray:
        return mean_period(self.series, (*self.axes.periods, 1)[0])

    def values_at(self, filled: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """What an array like `series` holds at (k, d) cells, in the units of `obs`."""
        at = self.variables.at(cells)
        return filled.take(self.axes.positions(cells)) * self.variables.deviations[at] + self.variables.means[at]

    @cached_property
    def depths(self) -> np.ndarray:
        """For each cell of `series`, its class in DEPTHS."""
        before, after = neighbours(np.isnan(self.series))
        steps = np.arange(self.series.shape[-1], dtype=np.int32)
        return np.digitize(np.minimum(steps - before, after - steps), DEPTHS[1:]).astype(np.int8)

    @cached_property
    def shares(self) -> np.ndarray:
        """For each time step, its class among SHARES."""
        observed = np.isfinite(self.series).mean(tuple(range(self.series.ndim - 1)))
        return np.ceil((SHARES - 1) * observed).astype(np.int8)
