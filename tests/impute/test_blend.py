import numpy as np

from tc.impute.blend import Blend, Candidates


def blend_of(errors, groups):
    """For predictors that make these errors of a truth of zero."""
    count = errors.shape[1]
    groupings = np.array([groups, 0 * groups, 0 * groups])
    return Blend.fit(Candidates(errors, np.ones(count), groupings, (2, 1, 1)), np.zeros(count), np.ones(count))


def test_weights_follow_the_predictors_precisions_in_each_group():
    groups, errors = np.arange(20_000) % 2, np.random.default_rng(0).standard_normal((2, 20_000))
    errors[0] *= np.where(groups, 3, 1)
    blend = blend_of(errors, groups)
    np.testing.assert_allclose(blend.overall, [1 / 6, 5 / 6], atol=0.02)
    np.testing.assert_allclose(blend.tables[0][:, 0], [0.5, 0.1], atol=0.02)


def test_a_predictor_that_is_far_off_elsewhere_gets_little_weight_where_it_was_lucky():
    groups = (np.arange(3000) < 15).astype(int)
    errors = np.random.default_rng(0).standard_normal((2, 3000)) * [np.ones(3000), np.where(groups, 0.5, 10)]
    assert blend_of(errors, groups).tables[0][1, 1] < 0.03  # by its own errors, 0.27
