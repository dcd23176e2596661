import itertools

import numpy as np
import pytest

import tc
from tc.core.observations.sampling import independent_masks
from tests.helpers.dense import to_array


@pytest.mark.parametrize("rates", [[0.6], [0.3, 0.3], [0.05, 0.25, 0.1, 0.15, 0.05]])
def test_parts_have_their_rates_and_are_pairwise_independent(rates):
    rng, cells, p = np.random.default_rng(0), 1_000_000, 0.6
    masks = list(independent_masks(rng.binomial(cells, p), p, rates, rng))
    for chosen in [
        *itertools.combinations(range(len(rates)), 1),
        *itertools.combinations(range(len(rates)), 2),
    ]:
        expected = cells * np.prod([rates[i] for i in chosen])
        assert abs(np.all([masks[i] for i in chosen], axis=0).sum() - expected) < 4 * np.sqrt(expected)


def test_rates_may_not_exceed_the_sample():
    with pytest.raises(ValueError, match="at most p"):
        next(independent_masks(10, 0.1, [0.06, 0.06], np.random.default_rng(0)))


def test_the_generators_have_the_stated_correlation_weights_and_noise():
    truth = tc.synthetic.correlated((40, 50, 60), 4)
    assert truth.weights.tolist() == [1, 0.5, 0.25, 0.125]
    for factor in truth.factors:
        np.testing.assert_allclose(factor[:, 0] @ factor, [1, 0.88, 0.88, 0.88])
        np.testing.assert_allclose(np.linalg.norm(factor, axis=0), 1)
    dense = to_array(truth)
    for m in (20_000, 100_000):
        obs = tc.synthetic.observe(truth, m, noise=0.1)
        assert len(obs) == m
        assert np.std(obs.values - dense[tuple(obs.indices.T)]) == pytest.approx(
            0.1 * np.sqrt(np.mean(dense**2)), rel=0.02
        )
