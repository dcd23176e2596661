"""Each part of the ablation can be left out."""

import numpy as np
import pytest
from omegaconf import OmegaConf

import tc
from experiments.benchmarks.ablation.parts import OPTIONS, STAND_INS, without
from tests.helpers.dense import ROOT
from tests.helpers.series import rmse, scattered, sensors

TRUTH = sensors(count=4, days=10) * np.array([1, 10, 1, 10])[:, None, None]
DATA = scattered(TRUTH, 0.2)


def test_the_config_names_every_part():
    assert {*OmegaConf.load(ROOT / "conf/exp/ablation_auto.yaml").parts} == {"seed", *STAND_INS, *OPTIONS}


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_a_part_that_was_used_changes_the_fill_and_no_other_does():
    with without() as used:
        whole = tc.fill(DATA, n_threads=1)
    for part in (
        "gauss_newton",
        "variables",
        "gap_folds",
        "group_weights",
        "noise_weights",
        "series_gp",
        "pilot",
        "train",
    ):
        with without(part):
            filled = tc.fill(DATA, n_threads=1)
        assert np.array_equal(filled, whole) == (part not in used)
        assert rmse(filled, TRUTH, DATA) < 2 * rmse(whole, TRUTH, DATA)
