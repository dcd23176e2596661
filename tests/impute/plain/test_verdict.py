"""The blend of the fit and the plain answers."""

import numpy as np
import pytest

from tc.impute.plain.verdict import winsorized_mean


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
