"""Variables in different units: which modes hold them, and each one's mean and standard deviation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tc.core.observations import Observations, coordinates_of, weights_of
from tc.core.observations.coordinates import group_numbers
from tc.core.observations.parts import in_memory
from tc.core.statistics import PRIOR_ENTRIES, SAMPLE, moments, quantiles, sample_of

JUMP = 0.5  # in log deviation between neighbouring slices: beyond it, they are not one profile
WIDE_JUMP = 2.0  # a jump that is clear without a fit's residuals, or in a second mode
CHANCE = 4  # times its standard error, at which a jump or a correlation is not chance
TIME_DISCOUNT = 1 / 3  # days differ too, so slices that look like days need three times the jump
RESIDUAL_BOOST = 1.5  # residuals mix noise with misfit, which blurs their jumps
CONSTANT = 2e-15  # a deviation below this share of the mean is rounding error
TINY_TABLE = 100  # entries, up to which even two values of a slice have to count
SAMPLE_PER_SLICE, LARGEST_SAMPLE = 20, 200_000  # enough for each slice's deviation, at a bounded cost
SAMPLE_IF_WIDE = 2000  # besides those for each slice, where only a wide jump is sought


class Variables(NamedTuple):
    """One variable for each combination of the slices of `modes`, or a single one if there are no such modes."""

    modes: list[int]
    shape: tuple[int, ...]  # of the tensor
    counts: np.ndarray
    means: np.ndarray
    deviations: np.ndarray  # never 0

    @classmethod
    def of(cls, obs: Observations, modes: Sequence[int]) -> "Variables":
        known = in_memory(obs)
        size = math.prod(obs.shape[k] for k in modes)
        numbers = group_numbers(coordinates_of(known).T, modes, obs.shape)
        counts, means, deviations = moments(known.values, numbers, size, weights_of(known))
        return cls(list(modes), obs.shape, counts * len(obs) // len(known), means, _nonzero(deviations, means, counts))

    @classmethod
    def standard(cls, modes: Sequence[int], shape: tuple[int, ...]) -> "Variables":
        """With mean 0 and deviation 1, for where it only matters which cell belongs to which variable."""
        size = math.prod(shape[mode] for mode in modes)
        return cls(list(modes), shape, np.zeros(size, int), np.zeros(size), np.ones(size))

    def at(self, cells: np.ndarray) -> np.ndarray:
        """The number of each cell's variable."""
        return group_numbers(cells, self.modes, self.shape)

    def spread_over(self, each: np.ndarray) -> np.ndarray:
        """One value for each variable, shaped to broadcast against the tensor."""
        return each.reshape([size if mode in self.modes else 1 for mode, size in enumerate(self.shape)])

    def standardize(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        at = self.at(cells)
        return (values - self.means[at]) / self.deviations[at]

    def restore(self, standardized: np.ndarray, cells: np.ndarray) -> np.ndarray:
        at = self.at(cells)
        return standardized * self.deviations[at] + self.means[at]


class Channels(NamedTuple):
    """Where some variables have been encoded as several channels."""

    mode: int
    owners: np.ndarray  # for each channel, the first channel of its variable
    plain: int  # how many of the first channels are plain variables


def _nonzero(deviations: np.ndarray, means: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A variable that is constant, or has under three entries, gets the deviation that is typical for its mean."""
    varies = deviations > CONSTANT * np.abs(means)
    if not varies.any():
        return np.where(means != 0, np.abs(means), 1.0)
    share = np.median(deviations[varies] / np.hypot(means, deviations)[varies])
    guess = np.where(means != 0, share * np.abs(means), np.median(deviations[varies]))
    return np.where(varies & (counts > 2), deviations, np.maximum(guess, deviations))


def _jumps(values: np.ndarray, slices: np.ndarray, size: int) -> tuple[float, float, float]:
    """The typical jumps in scale and in offset between neighbouring slices, and the likelihood of separate units."""
    counts, means, deviations = moments(values, slices, size)
    is_few = counts <= (PRIOR_ENTRIES if len(values) > TINY_TABLE else 1)
    known = ~is_few & (deviations > CONSTANT * np.abs(means))
    if known.sum() < 2 or counts[known].sum() < counts[is_few].sum():
        return 0.0, 0.0, 0.0
    counts = counts[known]
    means = means[known]
    logs = np.log(deviations[known])
    scales = np.mean(np.diff(logs) ** 2) - CHANCE * np.mean(1 / counts)
    offsets = np.mean(np.log1p(np.abs(np.diff(means)) / np.exp(np.maximum(logs[1:], logs[:-1]))) ** 2)
    centred = means - means.mean()
    is_correlated = centred[1:] @ centred[:-1] > CHANCE * (centred @ centred) / len(means) ** 0.5
    weight = TIME_DISCOUNT if len(counts) > counts.mean() or is_correlated else 1
    return weight * math.sqrt(max(scales, 0)), weight * math.sqrt(offsets), -float(np.average(logs, weights=counts))


def unit_modes(obs: Observations, residuals: np.ndarray | None = None, jump: float = JUMP) -> list[int]:
    """The modes whose slices have units of their own, found one at a time.

    The slices of a low-rank tensor differ in size too, but their noise does not. So the first mode's jump in scale
    must also show in the `residuals` of a fit, if those are given.
    """
    least_sample = SAMPLE if jump < WIDE_JUMP else SAMPLE_IF_WIDE
    most = min(least_sample + SAMPLE_PER_SLICE * max(obs.shape), LARGEST_SAMPLE)
    values = sample_of(obs.values, most)
    columns = sample_of(coordinates_of(obs), most).astype(np.intp)
    modes: list[int] = []
    while len(modes) < obs.order - 1 and np.count_nonzero(values) > len(values) / 2:  # rare events have one unit
        likelihoods = {}
        least = max(jump, WIDE_JUMP * bool(modes))
        for mode, (column, size) in enumerate(zip(columns, obs.shape, strict=True)):
            if mode in modes or 2 * size > len(values):
                continue
            scales, offsets, likelihood = _jumps(values, column, size)
            if scales > least and residuals is not None and not modes:
                scales = RESIDUAL_BOOST * _jumps(sample_of(residuals, most), column, size)[0]
            if scales > least and residuals is not None:  # gross errors make deviations jump too, but not deciles
                low, high = quantiles(values, column, size, (0.1, 0.9))
                logs = np.log((high - low)[high > low])
                scales *= len(logs) > 1 and np.mean(np.diff(logs) ** 2) > least**2
            if max(scales, offsets / 2) > least:
                likelihoods[mode] = likelihood
        if not likelihoods:
            break
        modes.append(mode := max(likelihoods, key=likelihoods.__getitem__))
        _, means, deviations = moments(values, columns[mode], obs.shape[mode])
        values = (values - means[columns[mode]]) / np.where(deviations > 0, deviations, 1)[columns[mode]]
    return sorted(modes)
