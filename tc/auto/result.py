"""What the pipeline ends with, or has reached when it is stopped."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tc.auto.cp_fit import CPFit, CPSpec
from tc.auto.filler import Filler
from tc.auto.predictors.base import Prediction
from tc.auto.predictors.low_rank import LowRank, LowRankFit
from tc.auto.predictors.train import Train, TrainFit
from tc.auto.search import Search
from tc.auto.stacking import Stack
from tc.kernels.khatri_rao import Factors
from tc.models import CP, TT, Model, normalized
from tc.models.uncertainty import Uncertainty
from tc.prepare.coding import Coding
from tc.prepare.kinds.base import Held, Predicted
from tc.prepare.prepared import Prepared
from tc.prepare.scaler import Scaler
from tc.prepare.variables import Variables
from tc.validate.folds import Folds, OutOfFold

Pending = list[
    tuple[np.ndarray, Predicted, Held]
]  # for each kind: its rows with holes, its channels there, and held out


class Decoded(NamedTuple):
    """Dense predictions of the variables, in the caller's units."""

    coding: Coding
    values: np.ndarray
    scales: np.ndarray
    scales_before: np.ndarray  # the relations were enforced
    pending: Pending
    informed: list[int]  # the modes all of whose slices have entries among the channels
    unit: float  # of the channels


class Posterior(NamedTuple):
    """What draws need besides a fit. It is not saved."""

    spec: CPSpec
    factors: Factors  # of the channels, divided by `unit`
    unit: float
    uncertainty: Uncertainty  # before the relations were enforced
    held: OutOfFold  # of the numbers
    pending: Pending
    is_exact: bool


class Result(NamedTuple):
    data: Prepared
    fit: CPFit  # the low-rank part
    held: OutOfFold
    is_exact: bool = False
    fold_model: Model | None = None  # the model that predicts, as fitted without the first fold
    blend: Prediction | None = None  # of every cell, as dense arrays
    train: TT | None = None  # if it predicts in the place of `fit`
    smooth: tuple[int, ...] = ()  # the modes along which the model that predicts is smooth
    filler: Filler | None = None
    is_blended: bool = True  # False if `blend` only lists a model's predictions
    decoded: Decoded | None = None  # if so, `blend` is still that of the channels
    earlier_bounds: np.ndarray | None = None  # of the fit that fills this data

    @classmethod
    def of(cls, data: Prepared, stack: Stack, search: Search) -> "Result":
        """From a stack that has been fitted to all entries."""
        fit, train = stack.fits[LowRank.name], None if stack.blend else stack.fits.get(Train.name)
        assert isinstance(fit, LowRankFit)
        result = cls(
            data, fit.fit, stack.held, search.is_exact, search.fit.model, stack.blend, None, fit.fit.spec.smooth
        )
        if search.train and isinstance(train, TrainFit):
            return result._replace(fold_model=search.train.train, train=train.fit.train, smooth=tuple(train.fit.smooth))
        return result._replace(filler=stack.filler)


class Checkpoint(NamedTuple):
    data: Prepared
    held: Folds | OutOfFold  # the entries that sweeps have not seen, or the errors from before they saw them all

    def result(self, model: CP, train: TT | None) -> Result:
        """The result if the sweeps are stopped at this model. A train predicts in its place."""
        model, held = normalized([model.factors[0] * model.weights, *model.factors[1:]], model.power), self.held
        fit = CPFit(CPSpec(Scaler(model.power)), model, Factors.of(model.factors))
        data = replace(self.data, variables=Variables.of(self.data.obs, []), layout=None)
        if isinstance(held, Folds):
            held = held.out_of_fold(held.first.values - (train or model).predict(held.first.indices))
        return Result(data, fit, held, train=train)
