"""An additive effect for each slice, shrunk by a variance that is learnt for its mode."""

from dataclasses import dataclass, replace

import numpy as np

from tc.core.observations import coordinates_of, slice_counts
from tc.core.statistics import TINY
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.prepare.prepared import Prepared

ROUNDS = 3  # of backfitting


@dataclass(frozen=True)
class EffectsFit(Fitted):
    """On the standardized values."""

    effects: list[np.ndarray | None]  # by mode. None along the long mode, whose effects are solved anew
    ridges: np.ndarray

    def _sum(self, cells: np.ndarray) -> np.ndarray:
        terms = (effects[at] for effects, at in zip(self.effects, cells.T, strict=True) if effects is not None)
        return sum(terms, np.zeros(len(cells)))

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        obs = data.obs
        values = self._sum(cells)
        for mode in (mode for mode, effects in enumerate(self.effects) if effects is None):
            residuals = data.standardized_values - self._sum(coordinates_of(obs).T)
            sums = np.bincount(coordinates_of(obs)[mode], residuals, obs.shape[mode])
            values += (sums / (slice_counts(obs, mode) + self.ridges[mode]))[cells[:, mode]]
        return Prediction(data.variables.restore(values, cells))


def _ridge(sums: np.ndarray, counts: np.ndarray, squares: float) -> float:
    """The noise's variance over that of the effects, by a one-way analysis of variance."""
    total = counts.sum()
    slices = np.count_nonzero(counts)
    between = sums @ (sums / np.maximum(counts, 1))
    noise = (squares - between) / max(total - slices, 1)
    variance = (between - slices * noise) / total
    return max(noise, TINY) / variance if variance > 0 and total > slices else np.inf


class Effects(Predictor):
    name = "effects"
    needs_start = False

    def applies(self, data: Prepared, context: Context) -> bool:
        return len(data.obs) > max(data.obs.shape) or not data.is_dense  # one series has no two entries in a step

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        obs = data.obs
        residuals = data.standardized_values.copy()
        effects = [np.zeros(size) for size in obs.shape]
        ridges = np.zeros(obs.order)
        coordinates = coordinates_of(obs).astype(np.intp)
        for _ in range(ROUNDS):
            for mode, slices in enumerate(coordinates):
                residuals += effects[mode][slices]
                sums = np.bincount(slices, residuals, obs.shape[mode])
                counts = slice_counts(obs, mode)
                ridges[mode] = _ridge(sums, counts, residuals @ residuals)
                effects[mode] = sums / (counts + ridges[mode])
                residuals -= effects[mode][slices]
        return EffectsFit([*effects], ridges)

    def parameters(self, fit: EffectsFit, data: Prepared) -> Fitted:
        return replace(fit, effects=[None if k == data.hints.long_mode else own for k, own in enumerate(fit.effects)])
