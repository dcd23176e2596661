import numpy as np
import pytest

import tc
from tc.core.models import cell_rms, distance, scaled
from tests.helpers.dense import every_cell, to_array


@pytest.mark.parametrize(
    "shapes", [[], [(1, 2)], [(1, 2, 2), (3, 2, 1)], [(2, 2, 1), (1, 2, 1)], [(1, 2, 0), (0, 2, 1)]]
)
def test_cores_that_form_no_train_are_refused(shapes):
    with pytest.raises(ValueError, match="ore"):
        tc.TT([np.ones(shape) for shape in shapes])


def test_tensorly_gets_the_same_tensor():
    pytest.importorskip("tensorly")
    rng = np.random.default_rng(0)
    train = tc.TT([rng.standard_normal(shape) for shape in [(1, 4, 2), (2, 3, 9), (9, 5, 1)]])
    np.testing.assert_allclose(train.to_tensorly().to_tensor().ravel(), train.predict(every_cell(train.shape)))
    np.testing.assert_allclose(train.to_tensorly().to_tensor(), to_array(train))


def test_sizes_and_tiny_distances_keep_their_digits_at_order_100():
    train = tc.TT([np.resize([1.0, -1.0], (1, 2000, 1))] * 100)
    assert cell_rms(train) == pytest.approx(1)
    assert distance(train, scaled(train, 1 + 1e-9)) == pytest.approx(1e-9 * 2000.0**50, rel=1e-4)
