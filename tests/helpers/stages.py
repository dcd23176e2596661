"""Running one step of `auto` by itself."""

import numpy as np

import tc
from tc.core.holdout.folds import split
from tc.core.kernels.threads import SERIAL
from tc.impute.low_rank.trains import search_models
from tc.impute.options import Options, Settings
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.sampling import Scattered
from tc.impute.prepare.structure.series import Series
from tc.impute.prepare.structure.variables import Variables


def settings_of(**options):
    return Settings(Options(**options), np.random.default_rng(0), SERIAL)


def prepared(array, layout=None, modes=()):
    """An array with NaN for holes, as the steps see it. Its values keep their size."""
    obs = tc.Observations.from_dense(array)
    return Prepared(obs, obs, 1.0, Structure(Variables.of(obs, modes), Series(layout) if layout else Scattered()))


def searched(array, **options):
    """The data, folds, search and settings after the first rank search."""
    data = prepared(array)
    settings = settings_of(**options)
    folds = split(data.obs, settings.rng)
    return data, folds, search_models(data, folds.first, settings), settings
