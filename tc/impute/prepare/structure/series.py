"""Series along a time axis, or images: neighbouring cells are alike."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, as_array, coordinates_of, slice_name
from tc.core.observations.coordinates import group_numbers
from tc.core.statistics import extremes
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.sampling import Sampling
from tc.impute.prepare.structure.spikes import find_spikes
from tc.impute.prepare.structure.stretches import sample_length
from tc.impute.prepare.structure.variables import Variables

CONTAMINATED = 0.01  # with this share of spikes the layout may have been wrong, so they are sought again
UNLIKELY = 7  # scattered holes leave a longer stretch empty with probability exp(-7), about 1 in 1,000


def _spikes(array: np.ndarray, layout: Layout, variables: Variables) -> np.ndarray:
    """A mask of the array's cells."""
    numbers = np.broadcast_to(variables.spread_over(np.arange(len(variables.means))), array.shape)
    return layout.restore(find_spikes(layout.series(array), layout.series(numbers)))


@dataclass(frozen=True)
class Series(Sampling):
    layout: Layout

    def outliers(self, obs: Observations, variables: Variables, found_before: int | None) -> np.ndarray:
        if found_before is not None and found_before <= CONTAMINATED * len(obs):
            return np.zeros(len(obs), bool)
        return _spikes(as_array(obs), self.layout, variables)[tuple(coordinates_of(obs))]

    def later_outliers(
        self, obs: Observations, variables: Variables, mode: int, may_search: bool, pool: Pool
    ) -> np.ndarray:
        if not may_search:
            return np.zeros(len(obs), bool)
        array = as_array(obs)
        found = np.zeros(obs.shape, bool)

        def search(span: tuple[int, int]) -> None:
            window = (slice(None),) * mode + (slice(*span),)
            centred = array[window] - variables.spread_over(variables.means)
            standardized = centred / variables.spread_over(variables.deviations)
            found[window] = _spikes(standardized, self.layout._replace(shape=standardized.shape), variables)

        count = max(obs.shape[mode] // sample_length(obs.shape, mode), 1)
        edges = np.linspace(0, obs.shape[mode], count + 1).astype(int).tolist()
        pool.map(search, list(pairwise(edges)))
        return found[tuple(coordinates_of(obs))]

    def warnings(self, obs: Observations) -> list[str]:
        """One if any series begins late or ends early, by more than half of the steps that its entries span."""
        layout = self.layout
        cells = coordinates_of(obs).T
        count = math.prod(obs.shape[mode] for mode in layout.others)
        length = math.prod(obs.shape) // count
        series = group_numbers(cells, layout.others, obs.shape)
        entries = np.bincount(series, minlength=count)
        first, last = extremes(group_numbers(cells, layout.main, obs.shape), series, count)
        stretches = np.where(entries > 1, np.maximum(first, length - 1 - last), 0)
        by_chance = (math.log(count) + UNLIKELY) * length / entries[entries > 0].mean()
        short = np.flatnonzero(stretches > np.maximum((last - first) / 2, by_chance))
        if not len(short):
            return []
        worst = short[stretches[short].argmax()]
        side, step = ("before", first[worst]) if first[worst] == stretches[worst] else ("after", last[worst])
        return [
            f"{len(short):,} series {'has' if len(short) == 1 else 'have'} no entry for a long stretch at one end, "
            f"such as ({_name(obs, worst, layout.others)}) for the {stretches[worst]:,.0f} steps {side} "
            f"({_name(obs, step, layout.main)}). Fills there are extrapolated, and can miss "
            "by more than their intervals say. Drop those stretches unless the other series vouch for them."
        ]


def _name(obs: Observations, number: float, modes: tuple[int, ...]) -> str:
    """Of a combination of these modes' slices."""
    indices = np.unravel_index(int(number), [obs.shape[mode] for mode in modes])
    return ", ".join(slice_name(obs, mode, int(index)) for mode, index in zip(modes, indices, strict=True))
