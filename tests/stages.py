"""Running one stage of `auto` without the driver."""

import numpy as np

import tc
from tc.auto.options import Options, Settings
from tc.auto.trains import search_models
from tc.kernels.threads import SERIAL
from tc.prepare.prepared import Prepared
from tc.prepare.variables import Variables
from tc.validate.folds import split


def result_of(stage):
    while True:
        try:
            next(stage)
        except StopIteration as end:
            return end.value


def settings_of(**options):
    return Settings(Options(**options), 64, 1e-13, np.random.default_rng(0), SERIAL)


def prepared(array, layout=None, modes=()):
    """An array with NaN for holes, as the stages see it. Its values keep their size."""
    obs = tc.Observations.from_dense(array)
    return Prepared(obs, obs, 1.0, Variables.of(obs, modes), layout)


def searched(array, **options):
    """The data, folds, search and settings after the first rank search."""
    data, settings = prepared(array), settings_of(**options)
    folds = split(data.obs, settings.rng)
    return data, folds, result_of(search_models(data, folds.first, settings)), settings
