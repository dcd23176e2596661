import numpy as np
import pytest

import tc
from tc.core.models import Unfolded, distance, norm
from tests.helpers.dense import every_cell, to_array


def models(shape, seed):
    rng = np.random.default_rng(seed)
    ranks = rng.integers(1, 4, len(shape))
    cp = tc.CP(rng.standard_normal(3), [rng.standard_normal((n, 3)) for n in shape])
    tucker = tc.Tucker(
        rng.standard_normal(ranks),
        [rng.standard_normal(size) for size in zip(shape, ranks, strict=True)],
    )
    bonds = [1, *ranks[1:], 1]
    return cp, tucker, tc.TT([rng.standard_normal(size) / 2 for size in zip(bonds, shape, bonds[1:], strict=False)])


@pytest.mark.parametrize("shape", [(9, 2), (7, 8, 9), (3, 4, 2, 5), (2, 3, 2, 3, 2, 3)])
def test_predictions_norms_and_distances_match_the_dense_tensor(shape):
    both = [*models(shape, 0), *models(shape, 1)]
    for a in both:
        np.testing.assert_allclose(a.predict(every_cell(shape)), to_array(a).ravel(), atol=1e-12)
        assert norm(a) == pytest.approx(np.linalg.norm(to_array(a)))
        for b in both:
            assert distance(a, b) == pytest.approx(np.linalg.norm(to_array(a) - to_array(b)), abs=1e-12)


def test_distance_keeps_its_digits_when_tiny():
    a = tc.synthetic.correlated((50, 60, 70), 4)
    b = tc.CP(a.weights + np.array([0, 0, 0, 1e-13]), a.factors)
    assert distance(a, b) == pytest.approx(1e-13, rel=0.02, abs=0)


@pytest.mark.parametrize("listed", [3, 25, 30])
def test_an_unfolded_model_is_zero_off_its_fibres(listed):
    rng, truth = np.random.default_rng(0), models((4, 5, 6), 0)[0]
    columns = np.sort(rng.permutation(30)[:listed])
    model = Unfolded(rng.random((4, 2)), rng.random((listed, 2)), every_cell((5, 6))[columns], (5, 6))
    dense = np.zeros((4, 30))
    dense[:, columns] = model.left @ model.right.T
    np.testing.assert_allclose(model.predict(every_cell((4, 5, 6))), dense.ravel())
    assert distance(model, truth) == pytest.approx(np.linalg.norm(dense.ravel() - to_array(truth).ravel()))


def test_conversions_give_the_same_tensor_in_the_real_libraries():
    pytest.importorskip("tensorly")
    pytest.importorskip("pyttb")
    for model in models((4, 5, 6), 2):
        np.testing.assert_allclose(model.to_tensorly().to_tensor(), to_array(model))
        if not isinstance(model, tc.TT):  # pyttb has no trains
            np.testing.assert_allclose(model.to_pyttb().full().data, to_array(model))
    with pytest.raises(ValueError, match="power 2"):
        tc.CP([1.0], [np.ones((2, 1))] * 2, power=2).to_tensorly()
