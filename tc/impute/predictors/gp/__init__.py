"""Two Gaussian processes on the series, whose covariances are diagonal in a Kronecker basis.

The variances are a sum of five non-negative rank-one terms, pooled over logarithmic bins with the harmonics apart.
Each round of learning conditions the data and a draw from the prior. The draw shows what share of each coefficient the
entries reveal, and dividing by that makes a longer step than EM's.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from tc.core.statistics import PRIOR_ERRORS, group_factors, product_of
from tc.impute.predictors.base import Context, Errors, Fitted, Prediction, Predictor
from tc.impute.predictors.gp.basis import LONGEST_LEARNT, Basis, BasisKind, kind_of
from tc.impute.predictors.gp.encoding import Encoding, Warp, series_moments
from tc.impute.predictors.gp.process import Learner, Process
from tc.impute.predictors.gp.resize import Covariance
from tc.impute.predictors.table import suits_mixtures
from tc.impute.prepare.prepared import DEPTHS, SHARES, Prepared

ROUNDS = 5  # the most of learning
STEPS_PER_DEPTH, MOST_STEPS = 4, 100  # of conjugate gradients on other data: longer gaps need more
SIMULATION_STEPS = 30  # the most of conjugate gradients, for one draw of the errors
FAR = 2  # standard deviations, beyond which a change of level is not left to the process
# An ordered axis learns its basis only from this many times as many fibres as it is long. Otherwise cosines are better.
FIBRES = 8
FIBRES_OF_DAYS = 4
FIBRES_IF_FOLDED = 1


def _error_groupings(data: Prepared) -> tuple[list[np.ndarray], list[int]]:
    """The groups of cells whose errors are alike: pairs of a variable, a depth and an observed share."""
    count = len(data.variables.means)
    depths = data.depths
    shares = data.shares
    variables = data.by_variable(np.arange(count, dtype=np.int32))
    pairs = [SHARES * depths + shares, SHARES * variables + shares, len(DEPTHS) * variables + depths]
    return pairs, [SHARES * len(DEPTHS), SHARES * count, len(DEPTHS) * count]


def _errors(factors: list[np.ndarray], data: Prepared) -> np.ndarray:
    """The expected size of each cell's error, on the scale of the process."""
    return product_of(factors, _error_groupings(data)[0])


def _conditioned(
    encoding: Encoding, data: Prepared, array: np.ndarray, errors: np.ndarray, cells: np.ndarray
) -> Prediction:
    scales = (errors * encoding.deviation).take(data.axes.positions(cells))
    scales *= data.variables.deviations[data.variables.at(cells)]
    return Prediction(data.values_at(encoding.decode(array, data.series), cells), scales)


def _fast(length: int) -> int:
    """A length with a large prime factor makes the cosine transform ten times as slow, so a long axis is padded."""
    return length if length <= LONGEST_LEARNT else fft.next_fast_len(length, real=False)


def _series_shape(data: Prepared) -> tuple[int, ...]:
    """With periods, the series are padded to whole ones, which leaves a gap between their last step and their first."""
    periods = data.axes.periods
    *sizes, length = data.series.shape
    if periods:
        return (*sizes, periods[-1] * fft.next_fast_len(math.ceil((length + periods[0]) / periods[-1]), real=False))
    return (*sizes, _fast(length))


def _folded_shape(data: Prepared) -> tuple[int, ...]:
    periods = data.axes.periods
    *sizes, steps = data.series.shape
    return (
        (*sizes, math.ceil(steps / periods[0]), periods[0])
        if periods
        else (*sizes, _fast(steps) if data.is_ordered else steps)
    )


@dataclass(frozen=True)
class ProcessFit(Fitted):
    encoding: Encoding
    process: Learner
    warm_start: np.ndarray  # the last fill while learning, from which conjugate gradients go on
    error_factors: list[np.ndarray]  # the size of the errors on simulated data, by `_error_groupings`

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        array, holes = self.encoding.encode(data.series, start)
        array.flat[holes] = self.warm_start.flat[holes]
        self.process.condition(array[None], holes)
        return _conditioned(self.encoding, data, array, _errors(self.error_factors, data), cells)


@dataclass(frozen=True)
class ProcessParameters(Fitted):
    """A process for data of any length."""

    can_draw = True

    is_folded: bool
    covariance: Covariance
    mean: np.ndarray
    deviation: np.ndarray
    warp: Warp | None
    error_factors: list[np.ndarray]

    def _design(self, data: Prepared) -> tuple[Encoding, Process]:
        shape, periods = (_folded_shape(data), ()) if self.is_folded else (_series_shape(data), data.axes.periods)
        period = shape[-1] if self.is_folded else (1, *periods)[-1]
        return Encoding(shape, period, self.mean, self.deviation, self.warp), self.covariance.process(shape, periods)

    def errors(self, data: Prepared, cells: np.ndarray, rng: np.random.Generator) -> Errors:
        """Conditional simulation: a draw from the prior, less its own prediction from the observed cells."""
        encoding, process = self._design(data)
        positions = data.axes.positions(cells)
        holes = encoding.encode(data.series, np.zeros(()))[1]

        def draws() -> Iterator[np.ndarray]:
            while True:
                predicted = (truth := process.basis.synthesize(process.prior(rng))).copy()
                process.condition(predicted[None], holes, SIMULATION_STEPS)
                yield encoding.unpadded(truth - predicted, data.series).take(positions)

        return Errors(math.sqrt(math.pi / 2) * _errors(self.error_factors, data).take(positions), draws())

    def predict(self, data: Prepared, start: np.ndarray, cells: np.ndarray) -> Prediction:
        encoding, process = self._design(data)
        mean = self.mean
        if not self.is_folded:  # a series that has moved far from its old level takes its new one
            moved = (start - mean).mean(self.covariance.axis, keepdims=True)
            mean = mean + moved - moved.clip(-FAR * self.deviation, FAR * self.deviation)
        encoding = encoding._replace(mean=mean)
        array, holes = encoding.encode(data.series, start)
        errors = _errors(self.error_factors, data)
        padded = np.full(encoding.shape, np.inf, np.float32)
        encoding.unpadded(padded, data.series)[...] = np.maximum(errors, np.finfo(np.float32).eps)
        most = min(STEPS_PER_DEPTH * (1 + DEPTHS[data.depths.max()]), MOST_STEPS)
        process.condition(array[None], holes, most, padded.take(holes))
        return _conditioned(encoding, data, array, errors, cells)


class GaussianProcess(Predictor):
    resumes = True
    draws_gaps = True

    @abstractmethod
    def design(self, data: Prepared) -> tuple[Encoding, Basis]: ...

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        """On large data the last fit keeps the first fold's process, and the sizes of error that were found there."""
        encoding, basis = self.design(data)
        before = context.first_fits.get(self.name)
        array, holes = encoding.encode(data.series, context.start)
        if isinstance(before, ProcessFit):
            return ProcessFit(encoding, before.process, array, before.error_factors)
        filled, errors = (process := Learner(basis, array)).learn(array, holes, ROUNDS, rng)
        groupings, sizes = _error_groupings(data)
        missing = np.isnan(data.series)
        errors = encoding.unpadded(errors, missing)[missing]
        groupings = [groups[missing] for groups in groupings]
        factors = group_factors(errors, None, groupings, sizes, PRIOR_ERRORS)
        return ProcessFit(encoding, process, filled, factors)

    def parameters(self, fit: ProcessFit, data: Prepared) -> Fitted:
        mode = data.hints.long_mode
        assert mode is not None
        axis = data.axes.axis_of(mode)
        encoding = fit.encoding
        covariance = Covariance.of(fit.process, axis, mode in data.axes.ordered)
        mean, deviation = (
            np.mean(each, axis, keepdims=True) if np.ndim(each) else np.array(each)
            for each in (encoding.mean, encoding.deviation)
        )
        warp = encoding.warp and encoding.warp.along(axis)
        return ProcessParameters(isinstance(self, FoldedProcess), covariance, mean, deviation, warp, fit.error_factors)


class SeriesProcess(GaussianProcess):
    """Related series along one unbroken time axis, each on its own scale. It is best at short gaps."""

    name = "series_gp"

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_ordered

    def design(self, data: Prepared) -> tuple[Encoding, Basis]:
        layout = data.axes
        periods = data.axes.periods
        shape = _series_shape(data)
        kinds = [kind_of(layout.shape[k], data.series.size, k in layout.ordered, FIBRES) for k in layout.others]
        kinds.append(BasisKind.FOURIER if periods else BasisKind.COSINE)
        along = tuple(axis for axis, kind in enumerate(kinds) if kind in (BasisKind.COSINE, BasisKind.FOURIER))
        # A trend would leave a jump where the last period meets the first.
        moments = series_moments(data.series, along, has_trend=bool(periods) and len(along) == 1)
        return Encoding(shape, (1, *periods)[-1], *moments), Basis(shape, kinds, periods)


class FoldedProcess(GaussianProcess):
    """The series as a day by hour table on one scale, with learnt bases wherever possible: a soft form of low rank."""

    name = "folded_gp"

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_ordered or not (suits_mixtures(data) or data.hints.is_shuffled)

    def design(self, data: Prepared) -> tuple[Encoding, Basis]:
        layout = data.axes
        shape = _folded_shape(data)
        warp = Warp.fit(data) if data.is_ordered else None
        axes = [(axis in layout.ordered, FIBRES_IF_FOLDED) for axis in layout.others]
        axes += [(True, FIBRES_OF_DAYS), (True, FIBRES)] if layout.periods else [(data.is_ordered, FIBRES)]
        kinds = [kind_of(size, data.series.size, *axis) for size, axis in zip(shape, axes, strict=True)]
        values = warp.transform(data.series) if warp else data.series
        encoding = Encoding(shape, shape[-1], np.nanmean(values), np.nanstd(values) or np.float64(1), warp)
        return encoding, Basis(shape, kinds, ())
