"""What a fit has learnt, as parameters alone, with which it fills other data window by window."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tc.auto.blend import Blend, Candidates
from tc.auto.cp_fit import CPFit
from tc.auto.predictors.base import Fitted, Prediction
from tc.auto.predictors.low_rank import LowRankFit
from tc.auto.predictors.rows import RowModel
from tc.io.records import stored
from tc.kernels.rows import index_type
from tc.kernels.threads import Pool
from tc.observations import coordinates_of, other_modes
from tc.observations.entries import unchecked
from tc.prepare.layout import Layout
from tc.prepare.prepared import Channels, Prepared
from tc.prepare.sample import sample_length
from tc.prepare.spikes import find_spikes
from tc.prepare.variables import Variables
from tc.validate.folds import OutOfFold

OVERLAP = 4  # windows overlap by their length over this. The middle half of that fades from one into the next


@stored
class Layer(NamedTuple):
    fits: dict[str, Fitted]
    blend: Blend  # of these and all before them


@stored
class Filler(NamedTuple):
    rows: RowModel  # its mode is the one along which other data may differ
    unit: float
    variables: Variables
    held: OutOfFold  # the errors of these very predictors
    is_exact: bool = False
    layout: Layout | None = None  # None if the low-rank fit predicts alone
    layers: tuple[Layer, ...] = ()  # the first has the low-rank fit, which is solved anew
    profile: np.ndarray = np.empty(0)  # each series' mean period, by which unlabelled data is aligned
    origin: int = 0  # a step at which a period begins, counted from the start of the fit's observations
    channels: Channels | None = None
    plausible: np.ndarray | None = None  # (2, variables) of records: values outside are left out

    @property
    def mode(self) -> int:
        return self.rows.mode

    @property
    def period(self) -> int:
        """Windows must begin at multiples of this."""
        return self.layout.periods[0] if self.layout and self.layout.periods and self.layout.main == (self.mode,) else 1


def free_mode(data: Prepared) -> int | None:
    """The mode along which other data may differ: its time, the rows of a table, or else its longest."""
    obs, main, time = data.obs, data.layout.main if data.layout else (), data.obs.labels and data.obs.labels.time
    by_size = [0, 1] if obs.order == 2 else np.argsort(np.negative(obs.shape), kind="stable").tolist()
    modes = [time, *main[:1], *by_size] if data.long_mode is None else [data.long_mode]
    return next((k for k in modes if isinstance(k, int) and k not in (*data.variables.modes, *main[1:])), None)


def window_of(filler: Filler, values: np.ndarray, start: int, stop: int) -> Prepared:
    """The steps from `start` to `stop` of a dense array. Those before its first are holes."""
    assert filler.layout is not None
    mode, part = filler.mode, np.moveaxis(np.moveaxis(values, filler.mode, 0)[max(start, 0) : stop], 0, filler.mode)
    shape, known = (*part.shape[:mode], stop - start, *part.shape[mode + 1 :]), ~np.isnan(part)
    coordinates = np.array(np.nonzero(known), index_type(shape))
    coordinates[mode] += max(-start, 0)
    obs, variables = unchecked(coordinates, part[known], shape), filler.variables._replace(shape=shape)
    return Prepared(
        obs, obs, 1.0, variables, filler.layout._replace(shape=shape), long_mode=mode, channels=filler.channels
    )


def window_weights(filler: Filler, shape: tuple[int, ...], phase: int) -> list[tuple[int, np.ndarray]]:
    """Each window's first step, and the weights of its steps. Independent rows need no overlap."""
    size, period = shape[filler.mode], filler.period
    length = max(filler.variables.shape[filler.mode], sample_length(shape, filler.mode), 2 * period)
    is_independent = filler.layout is not None and filler.layout.are_records and not filler.layout.main
    stride = length if is_independent else max((length - length // OVERLAP) // period, 1) * period
    count, windows = max(math.ceil((size + phase - length) / stride), 0) + 1, []
    for start in range(-phase, count * stride - phase, stride):
        steps = np.arange(start, stop := min(start + length, size)) + 0.5
        inside = np.minimum(steps - start if start > 0 else np.inf, stop - steps if stop < size else np.inf)
        windows.append((start, np.clip(2 * inside / max(length - stride, 0.5) - 0.5, 0, 1) * (steps > 0)))
    return windows


def best_phase(filler: Filler, data: Prepared) -> int:
    """The step of the period at which the data begins, by its likeness to the mean period."""
    if filler.period == 1:
        return 0
    length = min(data.obs.shape[filler.mode], filler.variables.shape[filler.mode])
    own = window_of(filler, data.dense(data.obs.values), 0, length).profile
    spectra = [np.fft.rfft(np.nan_to_num(each).reshape(-1, filler.period)) for each in (filler.profile, own)]
    return int(np.fft.irfft((spectra[0] * spectra[1].conj()).sum(axis=0), filler.period).argmax())


def spikes_in(filler: Filler, data: Prepared, pool: Pool) -> np.ndarray:
    """A mask of the entries."""
    values, found = data.dense(data.obs.values), np.zeros(data.obs.shape, bool)
    size, length = data.obs.shape[filler.mode], sample_length(data.obs.shape, filler.mode)
    edges = np.linspace(0, size, max(size // length, 1) + 1).astype(int).tolist()

    def search(span: tuple[int, int]) -> None:
        window = window_of(filler, values, *span)
        spikes = find_spikes(window.series, window.by_variable(np.arange(len(filler.variables.means))))
        np.moveaxis(found, filler.mode, 0)[slice(*span)] = np.moveaxis(window.axes.restore(spikes), filler.mode, 0)

    pool.map(search, list(pairwise(edges)))
    return data.among_plain(found[tuple(coordinates_of(data.obs))])


def _predict(filler: Filler, window: Prepared, low_rank: LowRankFit, cells: np.ndarray) -> Prediction:
    """`cells` are all of the window's holes."""
    start = np.empty(0)
    predictions = [low_rank.predict(window, start, cells)]
    for fits, blend in filler.layers:
        predictions += [fit.predict(window, start, cells) for fit in fits.values()]
        candidates = Candidates.of(window, cells, predictions)
        start = window.filled(cells, standardized := blend.predict(candidates))
    at, variables = filler.variables.at(cells), filler.variables
    return Prediction(
        standardized * variables.deviations[at] + variables.means[at],
        blend.scales(candidates) * variables.deviations[at],
    )


def fill_windows(filler: Filler, data: Prepared, fit: CPFit, phase: int, pool: Pool) -> Prediction:
    """Every cell's value and its expected error, as dense arrays. Only windows that have holes are predicted."""
    mode, values, variables = filler.mode, data.dense(data.obs.values), filler.variables._replace(shape=data.obs.shape)
    spans, holes = window_weights(filler, values.shape, phase), np.isnan(values)
    has_holes = holes.any(tuple(other_modes(values.ndim, mode)))

    def of_span(span: tuple[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Flat positions, and the weighted values and scales there."""
        start, weights = span
        stop = start + len(weights)
        if not (has_holes[max(start, 0) : stop] & (weights[max(-start, 0) :] > 0)).any():
            return np.empty(0, np.intp), np.empty((2, 0))
        window, factors = window_of(filler, values, start, stop), list(fit.model.factors)
        factors[mode] = factors[mode][np.arange(start, stop).clip(0)]
        cells, low_rank = window.holes, LowRankFit(fit._replace(model=replace(fit.model, factors=factors)))
        if len(window.obs):
            predicted = np.array(_predict(filler, window, low_rank, cells))
        else:
            predicted = np.array([variables.means, variables.deviations])[:, variables.at(cells)]
        is_used = weights[cells[:, mode]] > 0
        predicted, cells = (predicted * weights[cells[:, mode]])[:, is_used], cells[is_used]
        cells[:, mode] += start
        return np.ravel_multi_index(tuple(cells.T), values.shape), predicted

    results = pool.map(of_span, spans)
    assert filler.held.scales is not None
    typical = np.median(filler.held.scales / variables.deviations[variables.at(filler.held.indices)])
    scales = np.where(holes, np.float32(0), variables.spread_over(typical * variables.deviations).astype(np.float32))
    values[holes] = 0
    for flat, (predicted, sizes) in results:
        values.reshape(-1)[flat] += predicted
        scales.reshape(-1)[flat] += sizes
    return Prediction(values, scales)
