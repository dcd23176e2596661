"""An ensemble applied to data of any length, one window at a time."""

import math
from dataclasses import replace

import numpy as np

from tc.core.kernels.rows import index_type
from tc.core.kernels.threads import Pool
from tc.core.observations import as_array, other_modes, unchecked
from tc.impute.low_rank.cp_fit import CPFit
from tc.impute.options import Settings
from tc.impute.predictors.base import ModelFit
from tc.impute.predictors.low_rank import LowRank, LowRankFit
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.stretches import sample_length
from tc.impute.prepare.structure.variables import Variables
from tc.impute.prepare.suspects import unexplained
from tc.impute.stacking.candidates import Cells
from tc.impute.stacking.ensemble import Ensemble, typical_scales
from tc.impute.stacking.estimate import Estimate, SparseBlend

Window = tuple[int, np.ndarray]  # its first step, and the weights of its steps


def aligned(ensemble: Ensemble, data: Prepared, phase: int | None, settings: Settings) -> tuple[Prepared, Ensemble]:
    """The data in the ensemble's unit and structure, without its outliers; and the ensemble with the data's origin.

    `phase` is the step of the period at which the data begins, if known.
    """
    structure = ensemble.structure.resized(data.obs.shape)
    data = data.in_unit(ensemble.unit)
    may_search = settings.options.robust is not False
    outliers = structure.sampling.later_outliers(
        data.obs, structure.variables, ensemble.mode, may_search, settings.pool
    )
    outliers = data.among_plain(outliers)
    if structure.main_modes:  # among records, a row's result must not depend on the others
        outliers = unexplained(data.with_variables(structure.variables).with_sampling(structure.sampling), outliers)
    if outliers.any() and not outliers.all():
        data = data.without(outliers).in_unit(ensemble.unit)
    variables = structure.variables._replace(counts=Variables.of(data.obs, structure.variables.modes).counts)
    data = replace(data, structure=replace(structure, variables=variables, hints=data.hints))

    phase = _best_phase(ensemble, data) if phase is None else phase % ensemble.period
    return data, replace(ensemble, origin=-phase)


def apply_ensemble(ensemble: Ensemble, data: Prepared, settings: Settings) -> Estimate:
    """Both are `aligned`."""
    data = data.with_sampling(ensemble.structure.resized(data.obs.shape).sampling)
    low_rank = ensemble.rows.solve(data.obs, settings.pool)
    held = ensemble.held._replace(indices=ensemble.held.indices.astype(np.intp) % data.obs.shape)  # keeps variables
    estimate = Estimate(data, low_rank, held, ensemble.is_exact, fold_model=low_rank.model, ensemble=ensemble)
    if ensemble.blend is None:
        return estimate
    if not data.is_dense:
        fits = {LowRank.name: ModelFit(low_rank.model)} | {
            k: fit for layer in ensemble.layers for k, fit in layer.fits.items()
        }
        structure = replace(data.structure, hints=Hints(long_mode=ensemble.mode))
        return replace(
            estimate, sparse=SparseBlend(data.obs, structure, data.unit, fits, ensemble.blend), is_blend=True
        )
    values, scales = _predict_windows(ensemble, data, low_rank, settings.pool)
    values *= data.unit
    return replace(estimate, values=values, scales=scales, is_blend=True)


def windows_of(ensemble: Ensemble, shape: tuple[int, ...]) -> list[Window]:
    """They cover data of this shape, and at each step their weights add up to 1."""
    mode = ensemble.mode
    period = ensemble.period
    size = shape[mode]
    phase = -ensemble.origin % period
    length = max(ensemble.structure.shape[mode], sample_length(shape, mode), 2 * period)
    stride = max((length - ensemble.structure.sampling.overlap(length)) // period, 1) * period
    count = max(math.ceil((size + phase - length) / stride), 0) + 1
    windows = []
    for start in range(-phase, count * stride - phase, stride):
        stop = min(start + length, size)
        steps = np.arange(start, stop) + 0.5
        inside = np.minimum(steps - start if start > 0 else np.inf, stop - steps if stop < size else np.inf)
        weights = np.clip(2 * inside / max(length - stride, 0.5) - 0.5, 0, 1)
        windows.append((start, np.where(steps > 0, weights, 0)))
    return windows


def cut_out(ensemble: Ensemble, array: np.ndarray, start: int, stop: int) -> Prepared:
    """The steps from `start` to `stop` of a dense array. Those before its first are holes."""
    mode = ensemble.mode
    part = array[(slice(None),) * mode + (slice(max(start, 0), stop),)]
    shape = (*part.shape[:mode], stop - start, *part.shape[mode + 1 :])
    is_known = ~np.isnan(part)
    coordinates = np.array(np.nonzero(is_known), index_type(shape))
    coordinates[mode] += max(-start, 0)
    obs = unchecked(coordinates, part[is_known], shape)
    return Prepared(obs, obs, 1.0, replace(ensemble.structure.resized(shape), hints=Hints(long_mode=mode)))


def _best_phase(ensemble: Ensemble, data: Prepared) -> int:
    """The step of the period at which the data begins, by its likeness to the mean period."""
    period = ensemble.period
    if period == 1:
        return 0
    length = min(data.obs.shape[ensemble.mode], ensemble.structure.shape[ensemble.mode])
    profiles = ensemble.profile, cut_out(ensemble, as_array(data.obs), 0, length).profile
    old, new = (np.fft.rfft(np.nan_to_num(profile).reshape(-1, period)) for profile in profiles)
    return int(np.fft.irfft((old * new.conj()).sum(axis=0), period).argmax())


def _predict_windows(ensemble: Ensemble, data: Prepared, fit: CPFit, pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """Every cell's value and its expected error, as dense arrays. Only windows that have holes are predicted."""
    mode = ensemble.mode
    variables = data.variables
    values = as_array(data.obs)
    is_hole = np.isnan(values)
    has_holes = is_hole.any(tuple(other_modes(values.ndim, mode)))

    def predict(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The window's holes, and their (2, k) values and scales."""
        window = cut_out(ensemble, values, start, stop)
        holes = window.holes
        if not len(window.obs):
            return holes, np.array([variables.means, variables.deviations])[:, variables.at(holes)]
        factors = list(fit.model.factors)
        factors[mode] = factors[mode][np.arange(start, stop).clip(0)]
        low_rank = LowRankFit(fit._replace(model=replace(fit.model, factors=factors)))
        return holes, ensemble.predict(Cells(window, holes), low_rank)

    def weighted(window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Flat positions, and the window's share of the values and scales there."""
        start, weights = window
        stop = start + len(weights)
        if not (has_holes[max(start, 0) : stop] & (weights[max(-start, 0) :] > 0)).any():
            return np.empty(0, np.intp), np.empty((2, 0))
        holes, predicted = predict(start, stop)
        shares = weights[holes[:, mode]]
        holes = holes.copy()
        holes[:, mode] += start
        return np.ravel_multi_index(tuple(holes[shares > 0].T), values.shape), (predicted * shares)[:, shares > 0]

    results = pool.map(weighted, windows_of(ensemble, values.shape))
    scales = np.where(is_hole, np.float32(0), typical_scales(ensemble.held, variables).astype(np.float32))
    values[is_hole] = 0
    for flat, (predicted, sizes) in results:
        values.reshape(-1)[flat] += predicted
        scales.reshape(-1)[flat] += sizes
    return values, scales
