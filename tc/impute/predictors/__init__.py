"""The predictors, in layers. Each layer starts from the blend of those before it.

The first layer holds the models, which need no dense array. The others run only on data that has a layout.
"""

from tc.impute.predictors.base import Predictor
from tc.impute.predictors.gp import FoldedProcess, SeriesProcess
from tc.impute.predictors.interpolation import Interpolation
from tc.impute.predictors.low_rank import LowRank
from tc.impute.predictors.mixture import Gaussian, Mixture, WarpedMixture
from tc.impute.predictors.patches import Patches
from tc.impute.predictors.train import Train
from tc.impute.predictors.trees import Trees

PREDICTORS: list[list[Predictor]] = [
    [LowRank(), Train()],
    [Interpolation()],
    [SeriesProcess(), FoldedProcess()],
    [Patches()],
    [Mixture(), WarpedMixture(), Gaussian()],
    [Trees()],
]
