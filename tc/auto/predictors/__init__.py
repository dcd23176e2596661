"""The predictors, in layers. Each layer starts from the blend of those before it.

The first layer holds the models, which need no dense array. The others run only on data that has a layout.
"""

from tc.auto.predictors.base import Predictor
from tc.auto.predictors.gp import FoldedProcess, SeriesProcess
from tc.auto.predictors.interpolation import Interpolation
from tc.auto.predictors.low_rank import LowRank
from tc.auto.predictors.mixture import Gaussian, Mixture, WarpedMixture
from tc.auto.predictors.patches import Patches
from tc.auto.predictors.train import Train
from tc.auto.predictors.trees import Trees

PREDICTORS: list[list[Predictor]] = [
    [LowRank(), Train()],
    [Interpolation()],
    [SeriesProcess(), FoldedProcess()],
    [Patches()],
    [Mixture(), WarpedMixture(), Gaussian()],
    [Trees()],
]
