"""What a decomposition fits, checked: weighted entries, side data and constraints."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tc.core.errors import checked_mode, one_of
from tc.core.limits import shape_text
from tc.core.observations import Observations, coordinates_of, locate, mode_name, subset
from tc.core.observations.entries import real

LOSSES = ("squared", "poisson")


@dataclass(frozen=True, eq=False)
class Data:
    obs: Observations
    weights: np.ndarray | None = None  # of the entries: positive, with a mean of 1
    side: Mapping[int, np.ndarray] = field(default_factory=dict)  # by mode; each column has a root mean square of 1
    nonnegative: tuple[int, ...] = ()
    smooth: tuple[int, ...] = ()
    loss: str = "squared"

    @classmethod
    def of(cls, obs: Observations, nonnegative: Any, smooth: Any, weights: Any, side: Any, loss: Any) -> "Data":
        """From the options of the method. Entries of weight 0 are left out."""
        if one_of("loss", loss, LOSSES) == "poisson" and obs.values.min() < 0:
            raise ValueError("The Poisson loss needs non-negative values, and some are negative.")
        nonnegative = _modes("nonnegative", nonnegative, obs.order)
        data = cls(
            obs=obs,
            side=_side_matrices(side, obs),
            nonnegative=tuple(range(obs.order)) if loss == "poisson" else nonnegative,
            smooth=_modes("smooth", smooth, obs.order),
            loss=loss,
        )
        if weights is None:
            return data
        weights = entry_weights(weights, obs)
        return replace(data, weights=weights / weights.max()).only(weights > 0)

    def only(self, keep: np.ndarray) -> "Data":
        """With the entries where the mask is True."""
        weights = self.weights
        if weights is not None:
            weights = weights[keep] / weights[keep].mean()
        return replace(self, obs=subset(self.obs, keep), weights=weights)


def _modes(option: str, given: Any, order: int) -> tuple[int, ...]:
    if given is None or isinstance(given, bool):
        return tuple(range(order)) if given else ()
    modes = given if np.iterable(given) and not isinstance(given, str) else [given]
    return tuple(sorted({checked_mode(option, mode, order) for mode in modes}))


def _numbers(name: str, given: Any) -> np.ndarray:
    """With NaN for what is masked."""
    try:
        array = np.ma.asarray(given)
        return np.where(np.ma.getmaskarray(array), np.nan, real(np.asarray(array.data)))
    except ValueError:
        raise ValueError(f"{name} must be an array of real numbers.") from None


def _at_entries(weights: Any, obs: Observations) -> np.ndarray:
    if isinstance(weights, Observations):
        if weights.shape != obs.shape:
            raise ValueError(f"The weights have shape {weights.shape}, and the data {obs.shape}.")
        return np.append(weights.values, np.nan)[locate(weights, coordinates_of(obs).T)]
    array = _numbers("weights", weights)
    sizes = (1,) * (obs.order - array.ndim) + array.shape
    if len(sizes) == obs.order and all(size in (1, full) for size, full in zip(sizes, obs.shape, strict=True)):
        index = tuple(column if size > 1 else 0 for column, size in zip(coordinates_of(obs), sizes, strict=True))
        return np.broadcast_to(array.reshape(sizes)[index], len(obs))
    if array.shape != (len(obs),):
        raise ValueError(
            f"The weights have shape {array.shape}. They must broadcast to the data's {shape_text(obs.shape)}, "
            f"or be one for each of its {len(obs):,} entries."
        )
    return array


def entry_weights(weights: Any, obs: Observations) -> np.ndarray:
    """One weight for each entry. Those of the holes are not looked at."""
    found = _at_entries(weights, obs)
    is_valid = np.isfinite(found) & (found >= 0)
    if not is_valid.all():
        entry = int(np.argmin(is_valid))
        cell = tuple(coordinates_of(obs)[:, entry].tolist())
        raise ValueError(f"The weight at {cell} is {found[entry]}. Weights must be finite and not negative.")
    if not found.any():
        raise ValueError("The weights of all entries are 0.")
    return found


def _side_matrix(given: Any, obs: Observations, mode: int) -> np.ndarray:
    name = f"The side data of {mode_name(obs, mode)}"
    matrix = _numbers(name, given)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, and has shape {matrix.shape}.")
    if len(matrix) != obs.shape[mode]:
        raise ValueError(f"{name} has {len(matrix):,} rows, and needs one for each of the {obs.shape[mode]:,} slices.")
    if np.isinf(matrix).any():
        raise ValueError(f"{name} holds infinity. Use NaN for a hole.")
    peaks = np.nan_to_num(np.abs(matrix)).max(axis=0)
    if not peaks.any():
        raise ValueError(f"{name} has no value other than 0.")
    matrix = matrix[:, peaks > 0] / peaks[peaks > 0]
    return matrix / np.sqrt(np.nanmean(matrix**2, axis=0))


def _side_matrices(side: Any, obs: Observations) -> dict[int, np.ndarray]:
    if side is None:
        return {}
    if not isinstance(side, Mapping):
        raise ValueError(f"side must map a mode to its matrix, as in side={{0: matrix}}, not {type(side).__name__}.")
    by_mode = {checked_mode("side", mode, obs.order): given for mode, given in side.items()}
    return {mode: _side_matrix(by_mode[mode], obs, mode) for mode in sorted(by_mode)}
