"""The predictors, in layers. Each layer starts from the blend of those before it. The first holds the models."""

from tc.impute.predictors.base import Predictor
from tc.impute.predictors.baselines import LocalLine, OtherSeries
from tc.impute.predictors.effects import Effects
from tc.impute.predictors.gp import FoldedProcess, SeriesProcess
from tc.impute.predictors.log_scale import OnLogScale
from tc.impute.predictors.low_rank import LowRank
from tc.impute.predictors.mixture import Gaussian, Mixture, WarpedMixture
from tc.impute.predictors.neighbours import Neighbours
from tc.impute.predictors.patches import Patches
from tc.impute.predictors.seasonal import Seasonal
from tc.impute.predictors.train import Train
from tc.impute.predictors.trees import Trees
from tc.impute.predictors.trend import Trend
from tc.impute.predictors.unfolding import Unfolding

INTERPOLATION = LocalLine(1)
_ON_BOTH_SCALES: list[Predictor] = [OtherSeries(), OtherSeries(follows_residuals=True), Trend()]
BASELINES: list[Predictor] = [
    LocalLine(3),
    LocalLine(12),
    Effects(),
    Neighbours(),
    Unfolding(),
    *_ON_BOTH_SCALES,
    *(OnLogScale(each, is_kept=True) for each in (INTERPOLATION, Effects())),
    *map(OnLogScale, _ON_BOTH_SCALES),
]

PREDICTORS: list[list[Predictor]] = [
    [LowRank(), Train()],
    [INTERPOLATION, Seasonal()],
    [SeriesProcess(), FoldedProcess()],
    [Patches()],
    [Mixture(), WarpedMixture(), Gaussian()],
    [Trees()],
    BASELINES,
]
