"""Failures that users of other tensor libraries have reported."""

import sys

import numpy as np
import pytest

import tc
from tests.helpers.dense import cp_array, error

RNG = np.random.default_rng(0)
TRUTH = cp_array([RNG.integers(1, 10, (50, 2)) for _ in range(3)])
HOLES = RNG.random(TRUTH.shape) < 0.9
DATA = np.where(HOLES, np.nan, TRUTH)


@pytest.mark.parametrize("rank", [None, 2, 12])
@pytest.mark.parametrize("data", [DATA, np.ma.array(TRUTH.astype(int), mask=HOLES)])
def test_rank_two_with_nine_tenths_missing_is_recovered(data, rank):
    assert error(tc.complete(data, rank).fill(), TRUTH) < 1e-11


def test_values_under_the_mask_do_not_change_the_fit():
    absurd, expected = np.where(HOLES, 1e30, TRUTH), tc.complete(DATA, 2).fill()
    for data in (np.ma.array(absurd, mask=HOLES), tc.Observations.from_dense(absurd, ~HOLES)):
        np.testing.assert_array_equal(tc.complete(data, 2).fill(), expected)


def test_the_callers_array_is_unchanged_and_a_seed_repeats():
    data = DATA + RNG.standard_normal(DATA.shape)
    copy = data.copy()
    first, again, other = (tc.complete(data, seed=seed).fill() for seed in (0, 0, 1))
    np.testing.assert_array_equal(data, copy)
    assert data.flags.writeable
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_index_seven_in_a_mode_of_size_three_is_refused_and_named():
    model = tc.CP([1.0], [np.ones((9, 1)), np.ones((3, 1))])
    for call in (lambda: tc.Observations([[0, 7]], [1], (9, 3)), lambda: model.predict([[0, 7]])):
        with pytest.raises(ValueError, match=r"Index 7 .* size 3"):
            call()


def test_a_loaded_model_answers_repeated_unsorted_coordinates_in_order(tmp_path):
    tc.complete(DATA).save(tmp_path / "model.npz")
    asked = np.array([[49, 0, 3], [1, 2, 3], [49, 0, 3], [0, 0, 0], [1, 2, 3]])
    np.testing.assert_allclose(tc.load(tmp_path / "model.npz").predict(asked), TRUTH[tuple(asked.T)])


HUGE = """
import numpy as np, tc
from experiments.runner.isolation import peak_bytes
from tc.core.models import relative_error

rng = np.random.default_rng(0)
truth = tc.CP([1.0, 0.5], [rng.normal(1, 0.5, (n, 2)) for n in (15_000, 15_000, 10_000)])
fit = tc.complete(tc.synthetic.observe(truth, 1_500_000))
try:
    fit.fill()
except ValueError as refusal:
    print(peak_bytes(), relative_error(fit.model, truth), refusal)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="measures memory through the resource module")
def test_two_trillion_cells_fit_in_a_gibibyte_and_fill_points_to_predict(python):
    peak, miss, refusal = python("-c", HUGE).stdout.split(maxsplit=2)
    assert int(peak) < 2**30
    assert float(miss) < 1e-9
    assert "predict" in refusal
    assert "16.4 TiB" in refusal
