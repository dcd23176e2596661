"""Variables in different units: finding their mode, and fitting them on one scale."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tc.models import CP, normalized
from tc.observations import Observations, coordinates_of, with_values
from tc.observations.coordinates import group_numbers
from tc.observations.parts import at_hand
from tc.solvers.auto.holdout import Fold
from tc.solvers.auto.losses import SAMPLE, sample_of

JUMP = 0.5  # between the logarithms of neighbouring slices' deviations, beyond which they are not one profile
PRIOR = 5  # entries, by which a slice's statistic is drawn toward that of all


def moments(values: np.ndarray, groups: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's count, mean and deviation. An empty one has the median of the others' means."""
    if size == 1:
        return np.array([len(values)]), values.mean(keepdims=True), values.std(keepdims=True)
    counts = np.bincount(groups, minlength=size)
    means = np.bincount(groups, values, size) / np.maximum(counts, 1)
    if not counts.all():
        means[counts == 0] = np.median(means[counts > 0])
    return counts, means, np.sqrt(np.bincount(groups, (values - means[groups]) ** 2, size) / np.maximum(counts, 1))


def quantiles(values: np.ndarray, groups: np.ndarray, size: int, shares: Sequence[float]) -> list[np.ndarray]:
    """Each group's, from a sample. An empty group has 0."""
    values, groups = (sample_of(array, SAMPLE + 100 * size) for array in (values, groups))
    counts, ranked = np.bincount(groups, minlength=size), np.append(values[np.lexsort((values, groups))], 0)
    return [
        ranked[np.where(counts > 0, np.cumsum(counts) - counts + (counts * share).astype(int), -1)] for share in shares
    ]


def _disparity(values: np.ndarray, column: np.ndarray, size: int) -> tuple[float, float, float]:
    """How slices jump in scale and in offset from each to the next, and the log-likelihood that their own gain."""
    counts, means, deviations = moments(values, column, size)
    is_few = counts <= (PRIOR if len(values) > 100 else 1)  # a tiny table has no more to show
    known = ~is_few & (deviations > 1e-12 * np.abs(means))
    if known.sum() < 2 or counts[known].sum() < counts[is_few].sum():
        return 0.0, 0.0, 0.0
    counts, means, logs = counts[known], means[known], np.log(deviations[known])
    scales = np.mean(np.diff(logs) ** 2) - 4 * np.mean(1 / counts)  # less what chance gives
    offsets = np.mean(np.log1p(np.abs(np.diff(means)) / np.exp(np.maximum(logs[1:], logs[:-1]))) ** 2)
    # Days differ too, but they are many, or each is like the last. Only a wide jump makes such slices variables.
    centred = means - means.mean()
    is_like_time = (
        len(counts) > counts.mean() or centred[1:] @ centred[:-1] > 4 * (centred @ centred) / len(means) ** 0.5
    )
    weight = 1 / 3 if is_like_time else 1
    return weight * math.sqrt(max(scales, 0)), weight * math.sqrt(offsets), -float(np.average(logs, weights=counts))


def named_modes(obs: Observations) -> list[int]:
    """The mode that a table's value columns make. Each is a variable, however alike they look."""
    names = obs.labels.names if obs.labels else ()
    return [mode for mode, name in enumerate(names) if str(name).rstrip("_") == "variable" and obs.shape[mode] > 1][-1:]


def unit_modes(obs: Observations, residuals: np.ndarray | None = None, jump: float = JUMP) -> list[int]:
    """The mode whose slices are variables, and any other whose slices then still differ as widely.

    The slices of a low-rank tensor differ in size too. But under one unit their noise does not, which a fit's
    `residuals` show.
    """
    most = min(SAMPLE + 20 * max(obs.shape), 10 * SAMPLE)
    values, columns = sample_of(obs.values, most), sample_of(coordinates_of(obs), most).astype(np.intp)
    modes: list[int] = []
    while len(modes) < obs.order - 1 and np.count_nonzero(values) > len(values) / 2:  # rare events have one unit
        gains, least = {}, max(jump, 4 * JUMP * bool(modes))
        for mode, (column, size) in enumerate(zip(columns, obs.shape, strict=True)):
            if mode in modes or 2 * size > len(values):
                continue
            scales, offsets, gain = _disparity(values, column, size)
            if scales > least and residuals is not None and not modes:
                scales = 1.5 * _disparity(sample_of(residuals, most), column, size)[0]
            if scales > least and residuals is not None:  # gross errors make deviations jump too, but not quantiles
                low, high = quantiles(values, column, size, (0.1, 0.9))
                logs = np.log((high - low)[high > low])
                scales *= len(logs) > 1 and np.mean(np.diff(logs) ** 2) > least**2
            if max(scales, offsets / 2) > least:
                gains[mode] = gain
        if not gains:
            break
        modes.append(mode := max(gains, key=gains.__getitem__))
        _, means, deviations = moments(values, columns[mode], obs.shape[mode])
        values = (values - means[columns[mode]]) / np.where(deviations > 0, deviations, 1)[columns[mode]]
    return sorted(modes)


class Variables(NamedTuple):
    """One for each combination of the modes' slices, or one in all."""

    modes: list[int]
    shape: tuple[int, ...]
    counts: np.ndarray
    means: np.ndarray
    deviations: np.ndarray  # never 0

    @classmethod
    def of(cls, obs: Observations, modes: Sequence[int]) -> "Variables":
        known, size = at_hand(obs), math.prod(obs.shape[k] for k in modes)
        counts, means, deviations = moments(
            known.values, group_numbers(coordinates_of(known).T, modes, obs.shape), size
        )
        return cls(list(modes), obs.shape, counts * len(obs) // len(known), means, _usable(deviations, means, counts))

    def at(self, indices: np.ndarray) -> np.ndarray:
        return group_numbers(indices, self.modes, self.shape)

    def spread_out(self, each: np.ndarray) -> np.ndarray:
        """One value a variable, shaped to broadcast against the dense array."""
        return each.reshape([size if mode in self.modes else 1 for mode, size in enumerate(self.shape)])


def _usable(deviations: np.ndarray, means: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A slice that never varies, or has too few entries to show how much, gets the deviation that its size suggests."""
    varies = deviations > 1e-12 * np.abs(means)
    if not varies.any():
        return np.where(means != 0, np.abs(means), 1.0)
    share = np.median(deviations[varies] / np.hypot(means, deviations)[varies])
    guess = np.where(means != 0, share * np.abs(means), np.median(deviations[varies]))
    return np.where(varies & (counts > 2), deviations, np.maximum(guess, deviations))


class Frame(NamedTuple):
    """The values that a CP model is fitted to: a root, with each slice of some modes on its own scale."""

    power: int = 1
    steps: tuple[tuple[int, np.ndarray, np.ndarray], ...] = ()  # a mode, its offsets and its scales

    @classmethod
    def of(cls, obs: Observations, modes: Sequence[int], power: int, centred: bool) -> "Frame":
        frame = cls(power)
        for mode in modes:
            slices = Variables.of(frame.entered(obs), [mode])
            scales = slices.deviations if centred else np.hypot(slices.deviations, slices.means)
            frame = cls(power, (*frame.steps, (mode, slices.means * centred, scales)))
        return frame

    @property
    def modes(self) -> list[int]:
        return [mode for mode, _, _ in self.steps]

    @property
    def added_rank(self) -> int:
        return sum(bool(offsets.any()) for _, offsets, _ in self.steps)

    def values(self, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
        values = values if self.power == 1 else values ** (1 / self.power)
        for mode, offsets, scales in self.steps:
            values = (values - offsets[indices[:, mode]]) / scales[indices[:, mode]]
        return values

    def entered(self, obs: Observations) -> Observations:
        return (
            with_values(obs, self.values(coordinates_of(obs).T, obs.values)) if self.power != 1 or self.steps else obs
        )

    def fold(self, fold: Fold) -> Fold:
        return Fold(self.entered(fold.train), fold.indices, self.values(fold.indices, fold.values))

    def left(self, model: CP) -> CP:
        """The same model in the data's units: a scale folds into a factor, and offsets make one more component."""
        factors = [model.factors[0] * model.weights, *model.factors[1:]]
        for mode, offsets, scales in reversed(self.steps):
            factors[mode] = factors[mode] * scales[:, None]
            if offsets.any():
                added = [offsets if k == mode else np.ones(size) for k, size in enumerate(model.shape)]
                factors = [np.column_stack(pair) for pair in zip(factors, added, strict=True)]
        return normalized(factors, self.power)
