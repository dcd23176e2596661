import numpy as np
import pytest

import tc

TRUTH = tc.synthetic.correlated((9, 8, 7), 3)


def test_order_signs_and_scaling_do_not_matter():
    a, b, c = (factor[:, ::-1] for factor in TRUTH.factors)
    assert tc.factor_match(TRUTH, tc.CP(TRUTH.weights[::-1] / 5, [-5 * a, -b, c])) == pytest.approx(1)


def test_a_wrong_weight_and_a_missing_component_lower_the_score():
    assert tc.factor_match(TRUTH, tc.CP(TRUTH.weights * [1, 1, 0.7], TRUTH.factors)) == pytest.approx(2.7 / 3)
    fewer = tc.CP(TRUTH.weights[:2], [factor[:, :2] for factor in TRUTH.factors])
    assert (tc.factor_match(TRUTH, fewer), tc.factor_match(fewer, TRUTH)) == pytest.approx((2 / 3, 2 / 3))


def test_other_models_and_shapes_are_refused():
    with pytest.raises(ValueError, match="not Tucker"):
        tc.factor_match(TRUTH, tc.Tucker(np.ones((3, 3, 3)), TRUTH.factors))
    with pytest.raises(ValueError, match="different shapes"):
        tc.factor_match(TRUTH, tc.synthetic.correlated((9, 8, 6), 3))
