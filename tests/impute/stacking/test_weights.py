"""The learner of weights, and its kernels."""

import numpy as np
import pytest
from scipy.optimize import nnls

from tc.core.holdout.folds import OutOfFold
from tc.core.kernels.stacking import RIDGE, on_simplex, winsorized_means
from tc.impute.stacking.blend import useful
from tc.impute.stacking.candidates import Candidates
from tc.impute.stacking.weights import Weights


def candidates_of(errors, variables):
    """For predictors that make these errors of a truth of zero."""
    ones = np.ones(len(variables))
    owners = np.arange(variables.max() + 1)
    return Candidates(errors, ones, ones, variables, 0 * variables, ones, ones, ones[None][:0], {}, owners)


def weights_of(errors, variables):
    return Weights.learnt(candidates_of(errors, variables), 0 * errors[0], np.ones(len(variables))).table[:, 0]


@pytest.mark.parametrize("seed", range(10))
def test_weights_on_the_simplex_match_scipys_nonnegative_least_squares(seed):
    rng = np.random.default_rng(seed)
    errors = rng.standard_normal((7, 4)) @ rng.standard_normal((4, 30)) * rng.lognormal(0, 1, (7, 1)) + rng.random(30)
    gram = errors @ errors.T
    root = np.linalg.cholesky(gram + RIDGE * np.diag(gram.diagonal()))
    expected = nnls(root.T, np.linalg.solve(root, np.ones(7)))[0]
    np.testing.assert_allclose(on_simplex(gram), expected / expected.sum(), atol=1e-7)


def test_a_predictor_that_runs_away_counts_for_far_less_than_its_weight():
    values = np.array([[10.0, 110, 10], [10, 12, 14], [7, 0, 1e9]]).T
    weights = np.array([[0.5, 0.1, 0.4], [0.4, 0.2, 0.4], [1, 0, 0]])
    assert winsorized_means(values, weights, 2) == pytest.approx([10 + 0.1 * 20, 12, 7])
    assert winsorized_means(values, weights, np.inf) == pytest.approx(np.vecdot(values.T, weights))


def test_weights_follow_the_predictors_precisions_for_each_variable():
    variables = np.arange(20_000) % 2
    errors = np.random.default_rng(0).standard_normal((2, 20_000))
    errors[0] *= np.where(variables, 3, 1)
    np.testing.assert_allclose(weights_of(errors, variables)[:, 0], [0.5, 0.1], atol=0.02)


def test_a_predictor_that_is_far_off_elsewhere_gets_little_weight_where_it_was_lucky():
    variables = (np.arange(3000) < 5).astype(int)
    errors = np.random.default_rng(0).standard_normal((2, 3000)) * [np.ones(3000), np.where(variables, 0.5, 10)]
    assert weights_of(errors, variables)[1, 1] < 0.15  # by its own errors, 0.8


def test_with_little_evidence_the_blend_is_nearly_even():
    assert weights_of(np.array([[1.0], [-1.1], [1.2]]), np.zeros(1, int)).min() > 0.1


def test_only_a_useless_predictor_is_dropped():
    errors = np.random.default_rng(0).standard_normal((3, 5000))
    errors[2] = 5 * errors[2] + errors[0] + errors[1]
    held = OutOfFold(*[np.arange(5000)] * 4)
    is_kept = useful(candidates_of(errors, np.zeros(5000, int)), np.zeros(5000), held, [1, 2], 0.002)
    assert is_kept.tolist() == [True, True, False]
