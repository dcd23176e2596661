"""Conventional codes for a missing reading, such as -999. Where the data confirms one, it is a hole."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tc.core.errors import argument, listed
from tc.core.observations import Observations, coordinates_of, subset, with_values
from tc.core.observations.parts import Distributed, chosen, in_memory
from tc.core.statistics import extremes
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.sentinels import UNEXPLAINED
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.variables import Variables, unit_modes
from tc.impute.prepare.suspects import unexplained

_NINES = [10.0**digits - 10.0**-decimals for digits in range(2, 8) for decimals in range(min(3, 8 - digits))]
_FILL_VALUES = [*(10.0**power for power in range(15, 39)), 9.96921e36, 9.99e33, float(np.finfo(np.float32).max)]
# Single precision, as files often have it. A positive code below 999 is too often a price or a percentage.
CODES = np.sort(
    np.array([x for size in (*_NINES, *_FILL_VALUES) for x in (-size, size) if not 0 < x < 999], np.float32)
)
LEAST_READINGS = 20  # that show a variable's range. With fewer, only codes outside SURE count
SURE = -999, 99_999


def are_conventional(values: np.ndarray) -> np.ndarray:
    mask = (values <= -99) | (values >= 999)
    if mask.any():
        with np.errstate(over="ignore"):
            singles = values[mask].astype(np.float32)
        mask[mask] = CODES.take(np.searchsorted(CODES, singles), mode="clip") == singles
    return mask


class Codes(NamedTuple):
    variables: Variables
    limits: np.ndarray  # (2, variables): the codes from which on, downward and upward, they are no readings

    @classmethod
    def of(cls, obs: Observations, modes: list[int]) -> "Codes":
        """A code is confirmed if it is a whole range beyond its variable's range, or its only negative value."""
        variables = Variables.standard(modes, obs.shape)
        at = variables.at(coordinates_of(obs).T)
        count = len(variables.means)
        is_code = are_conventional(obs.values)
        counts = np.bincount(at[~is_code], minlength=count)
        low, high = np.where(counts > 0, extremes(obs.values[~is_code], at[~is_code], count), 0)
        below = np.where(low >= 0, 0, 2 * low - high)
        above = 2 * high - low
        below = np.where(counts < LEAST_READINGS, np.minimum(below, SURE[0] + 1), below)
        above = np.where(counts < LEAST_READINGS, np.maximum(above, SURE[1] - 1), above)
        padded = np.concatenate([[-np.inf], CODES, [np.inf]])
        limits = padded[np.array([np.searchsorted(padded, below) - 1, np.searchsorted(padded, above, "right")])]

        is_high = is_code & (obs.values >= limits[1, at]) & (obs.values < SURE[1])
        if is_high.any():  # 999 is a usual price too. Then other columns predict it
            data = Prepared.of(obs, Hints())
            is_left = unexplained(data.with_variables(variables), is_high)
            are_readings = np.bincount(at, is_left, count) < UNEXPLAINED * np.bincount(at, is_high, count)
            limits[1, are_readings] = SURE[1]
        return cls(variables, limits)

    def holds(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """A mask of the values at these (k, d) cells."""
        return are_beyond(values, self.limits[:, self.variables.at(cells)])


def are_beyond(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """A mask of the codes. The `limits` broadcast against the values."""
    mask = are_conventional(values)
    singles = np.where(mask, values, 0).astype(np.float32)
    return mask & ((singles <= limits[0]) | (singles >= limits[1]))


def find_codes(obs: Observations, hints: Hints, options: Mapping[str, Any]) -> Codes | None:
    """None if no entry holds one. `options` are those of `auto`."""
    is_code = are_conventional(obs.values)
    if options.get("robust") is False or is_code.all() or not is_code.any():
        return None
    codes = Codes.of(obs, hints.variable_modes or unit_modes(Prepared.of(subset(obs, ~is_code), hints).obs))
    return codes if codes.holds(obs.values, coordinates_of(obs).T).any() else None


def without_codes(obs: Observations, hints: Hints, options: Mapping[str, Any]) -> tuple[Observations, list[str]]:
    """With the warning, if there are any. On a cluster they are sought in a sample."""
    unit = obs.unit if isinstance(obs, Distributed) else 1.0

    def as_given(part: Observations) -> Observations:
        return part if unit == 1 else with_values(part, (part.values * unit).astype(np.float32).astype(float))

    sample = as_given(in_memory(obs))
    codes = find_codes(sample, hints, options)
    if codes is None:
        return obs, []
    rest = chosen(obs, lambda part: ~codes.holds(as_given(part).values, coordinates_of(part).T))
    found = sample.values[codes.holds(sample.values, coordinates_of(sample).T)]
    return rest, [code_warning(found, len(obs) - len(rest))]


def code_warning(found: np.ndarray, count: int) -> str:
    shown = listed([f"{value:.7g}" for value in np.unique(found)])
    return (
        f"{count:,} {'cell holds' if count == 1 else 'cells hold'} {shown}, far from all other readings. That is a "
        f"usual code for a missing value, so it counts as a hole. If it is a reading, pass {argument('robust', False)}."
    )
