"""Two Gaussian processes on the series, whose covariances are diagonal in a Kronecker basis."""

import copy
import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import fft

from tc.auto.predictors.base import Context, Fitted, Prediction, Predictor
from tc.auto.predictors.gp.basis import Basis, Kind, kind_of
from tc.auto.predictors.gp.encoding import Encoding, Warp, series_moments
from tc.auto.predictors.gp.process import Process
from tc.prepare.prepared import DEPTHS, SHARES, Prepared
from tc.prepare.statistics import PRIOR_ERRORS, group_factors, product_of

ROUNDS, FINAL_ROUNDS = 5, 1  # of learning: from a fresh start, and when the held-out entries are added
# An ordered axis learns its basis only from this many times as many fibres as it is long. Otherwise cosines are better.
FIBRES, FIBRES_OF_DAYS, FIBRES_IF_FOLDED = 8, 4, 1


def _error_groupings(data: Prepared) -> tuple[list[np.ndarray], list[int]]:
    """The groups of cells whose errors are alike: pairs of a variable, a depth and an observed share."""
    count, depths, shares = len(data.variables.means), data.depths, data.shares
    variables = data.by_variable(np.arange(count, dtype=np.int32))
    pairs = [SHARES * depths + shares, SHARES * variables + shares, len(DEPTHS) * variables + depths]
    return pairs, [SHARES * len(DEPTHS), SHARES * count, len(DEPTHS) * count]


class ProcessFit(NamedTuple):
    encoding: Encoding
    process: Process
    warm_start: np.ndarray  # the last fill while learning, from which conjugate gradients go on
    error_factors: list[np.ndarray]  # the size of the errors on simulated data, by `_error_groupings`

    def predict(self, data: Prepared, context: Context, cells: np.ndarray) -> Prediction:
        array, holes = self.encoding.encode(data.series, context.fill)
        array.flat[holes] = self.warm_start.flat[holes]
        self.process.condition(array[None], holes)
        scales = product_of(self.error_factors, _error_groupings(data)[0]) * self.encoding.deviation
        scales = scales.take(data.axes.positions(cells)) * data.variables.deviations[data.variables.at(cells)]
        return Prediction(data.values_at(self.encoding.decode(array, data.series), cells), scales)


class GaussianProcess(Predictor):
    @abstractmethod
    def design(self, data: Prepared) -> tuple[Encoding, Basis]: ...

    def fit(self, data: Prepared, context: Context, rng: np.random.Generator) -> Fitted:
        """The last fit goes on from the first fold's, and keeps the sizes of error that were calibrated there."""
        (encoding, basis), before = self.design(data), context.first_fold.get(self.name)
        array, holes = encoding.encode(data.series, context.first_fill if before else context.fill)
        if isinstance(before, ProcessFit):
            filled, _ = (process := copy.deepcopy(before.process)).learn(array, holes, FINAL_ROUNDS, rng)
            return ProcessFit(encoding, process, filled, before.error_factors)
        filled, errors = (process := Process(basis, array)).learn(array, holes, ROUNDS, rng)
        (groupings, sizes), missing = _error_groupings(data), np.isnan(data.series)
        errors, groupings = encoding.unpadded(errors, missing)[missing], [groups[missing] for groups in groupings]
        factors = group_factors(errors, np.ones(len(errors)), groupings, sizes, PRIOR_ERRORS)
        return ProcessFit(encoding, process, filled, factors)


class SeriesProcess(GaussianProcess):
    """Related series along one unbroken time axis, each on its own scale. It is best at short gaps."""

    name = "series_gp"

    def applies(self, data: Prepared, context: Context) -> bool:
        return data.is_series

    def design(self, data: Prepared) -> tuple[Encoding, Basis]:
        layout, periods, (*sizes, length) = data.axes, data.axes.periods, data.series.shape
        if periods:  # whole periods, with a gap between the last step and the first
            length = periods[-1] * fft.next_fast_len(math.ceil((length + periods[0]) / periods[-1]), real=False)
        kinds = [kind_of(layout.shape[k], data.series.size, k in layout.ordered, FIBRES) for k in layout.others]
        kinds.append(Kind.FOURIER if periods else Kind.COSINE)
        along = tuple(axis for axis, kind in enumerate(kinds) if kind in (Kind.COSINE, Kind.FOURIER))
        # A trend would leave a jump where the last period meets the first.
        moments = series_moments(data.series, along, has_trend=bool(periods) and len(along) == 1)
        return Encoding((*sizes, length), (1, *periods)[-1], *moments), Basis((*sizes, length), kinds, periods)


class FoldedProcess(GaussianProcess):
    """The series as a day by hour table on one scale, with learnt bases wherever possible: a soft form of low rank."""

    name = "folded_gp"

    def design(self, data: Prepared) -> tuple[Encoding, Basis]:
        layout, steps = data.axes, data.series.shape[-1]
        axes = [(layout.shape[axis], axis in layout.ordered, FIBRES_IF_FOLDED) for axis in layout.others]
        if layout.periods:
            axes += [(math.ceil(steps / layout.periods[0]), True, FIBRES_OF_DAYS), (layout.periods[0], True, FIBRES)]
        else:
            axes += [(steps, data.is_series, FIBRES)]
        shape, warp = tuple(size for size, _, _ in axes), Warp.fit(data) if data.is_series else None
        kinds = [kind_of(size, data.series.size, is_ordered, fibres) for size, is_ordered, fibres in axes]
        values = warp.transform(data.series) if warp else data.series
        encoding = Encoding(shape, shape[-1], np.nanmean(values), np.nanstd(values) or np.float64(1), warp)
        return encoding, Basis(shape, kinds, ())
