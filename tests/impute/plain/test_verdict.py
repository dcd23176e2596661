"""The blend of the fit and the plain answers."""

import numpy as np
import pytest

from tc.impute.baselines.patterns import PATTERNS
from tc.impute.plain.trials import Trial
from tc.impute.plain.verdict import judge, winsorized_mean
from tc.impute.plain.view import Answers


def shares_of(truth, fitted, plain, groups):
    ones = np.ones(len(truth))
    return judge(Trial(truth, Answers(plain[None], ones, groups, ones), fitted, ones), groups).shares


def test_an_answer_that_runs_away_counts_for_far_less_than_its_weight():
    values = np.array([[10.0, 110, 10], [10, 12, 14], [7, 0, 1e9]])
    weights = np.array([[0.5, 0.1, 0.4], [0.4, 0.2, 0.4], [1, 0, 0]])
    assert winsorized_mean(values, weights) == pytest.approx([10 + 0.1 * 15, 12, 7])


@pytest.mark.parametrize("seed", range(3))
def test_the_blend_stays_among_its_candidates_and_follows_their_units(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_cauchy((200, 6))
    weights = rng.dirichlet(np.full(6, 0.5), 200)
    blend = winsorized_mean(values, weights)
    assert np.all((values.min(axis=1) <= blend) & (blend <= values.max(axis=1)))
    assert winsorized_mean(5 - 3 * values, weights) == pytest.approx(5 - 3 * blend)


@pytest.mark.parametrize("seed", range(3))
def test_an_answer_that_only_adds_noise_gets_little_from_many_variables_with_few_cells(seed):
    rng = np.random.default_rng(seed)
    groups = np.add.outer(2 * PATTERNS * np.arange(80), [0, 2, 4]).ravel()  # of one cell each
    truth = rng.standard_normal(len(groups))
    shares = shares_of(truth, np.zeros(len(truth)), rng.standard_normal(len(truth)), groups)
    assert shares.mean() < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_an_answer_as_good_as_the_fit_gets_half_from_many_variables_with_few_cells(seed):
    rng = np.random.default_rng(seed)
    groups = np.add.outer(2 * PATTERNS * np.arange(80), [0, 2, 4]).ravel()
    shares = shares_of(np.zeros(len(groups)), *rng.standard_normal((2, len(groups))), groups)
    assert shares.mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_true_rates_of_rare_counts_give_no_share_to_a_lower_guess(seed):
    rng = np.random.default_rng(seed)
    rates = rng.gamma(1, 0.05, 15_000)
    assert shares_of(rng.poisson(rates), rates, rates / 2, np.zeros(len(rates), int)) == 0
