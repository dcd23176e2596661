"""The scale on which a CP model is fitted: a root of the values, with each variable standardized."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tc.core.models import CP, normalized
from tc.core.observations import Observations, coordinates_of, with_values
from tc.impute.prepare.structure.variables import Variables


class Scaler(NamedTuple):
    power: int = 1  # the values' root: 2 is the square root
    steps: tuple[tuple[int, np.ndarray, np.ndarray], ...] = ()  # a mode, and its slices' offsets and scales
    offset: float = 0.0  # that all roots share, if there are no steps

    @classmethod
    def fit(cls, obs: Observations, modes: Sequence[int], power: int, centred: bool) -> "Scaler":
        scaler = cls(power)
        for mode in modes:
            slices = Variables.of(scaler.transform(obs), [mode])
            scales = slices.deviations if centred else np.hypot(slices.deviations, slices.means)
            scaler = cls(power, (*scaler.steps, (mode, slices.means * centred, scales)))
        return scaler

    def centred(self, obs: Observations) -> "Scaler":
        return self if self.steps else self._replace(offset=float(np.mean(Scaler(self.power).transform(obs).values)))

    @property
    def is_identity(self) -> bool:
        return self.power == 1 and not self.steps and not self.offset

    @property
    def modes(self) -> list[int]:
        return [mode for mode, _, _ in self.steps]

    @property
    def added_rank(self) -> int:
        """The components that the offsets add to a model."""
        return sum(bool(offsets.any()) for _, offsets, _ in self.steps) + bool(self.offset)

    def transform_values(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        values = values if self.power == 1 else values.clip(0) ** (1 / self.power)  # later data may be negative
        for mode, offsets, scales in self.steps:
            values = (values - offsets[cells[:, mode]]) / scales[cells[:, mode]]
        return values - self.offset

    def transform(self, obs: Observations) -> Observations:
        if self.is_identity:
            return obs
        return with_values(obs, self.transform_values(obs.values, coordinates_of(obs).T))

    def inverse_transform(self, model: CP) -> CP:
        """The same model in the data's units: a scale multiplies a factor, and offsets make one more component."""
        factors = [model.factors[0] * model.weights, *model.factors[1:]]
        shared = [(0, np.full(model.shape[0], self.offset), np.ones(model.shape[0]))]
        for mode, offsets, scales in reversed(self.steps or shared):
            factors[mode] = factors[mode] * scales[:, None]
            if offsets.any():
                added = [offsets if k == mode else np.ones(size) for k, size in enumerate(model.shape)]
                factors = [np.column_stack(pair) for pair in zip(factors, added, strict=True)]
        return normalized(factors, self.power, model.link)
