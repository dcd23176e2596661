import numpy as np
import pytest

import tc
from tc.core.models import relative_error
from tc.core.models.cp import dense
from tc.core.models.multilinear import components, spectra, truncated


@pytest.mark.parametrize(("shape", "rank"), [((6, 7, 5), 3), ((3, 7, 5, 4), 6), ((8, 5), 4)])
def test_spectra_match_the_dense_unfoldings(shape, rank):
    rng = np.random.default_rng(rank)
    factors = [rng.standard_normal((size, rank)) for size in shape]
    array = dense(tc.CP(np.ones(rank), factors))
    for mode, (squares, _) in enumerate(spectra(factors)):
        singular = np.linalg.svd(np.moveaxis(array, mode, 0).reshape(shape[mode], -1), compute_uv=False)
        np.testing.assert_allclose(squares, singular[: len(squares)] ** 2 / array.size)


@pytest.mark.parametrize("ranks", [(2, 4, 3), (3, 2, 2, 2)])
def test_a_tucker_model_is_the_same_as_components_and_back(ranks):
    rng = np.random.default_rng(0)
    model = tc.Tucker(rng.standard_normal(ranks), [rng.standard_normal((6, rank)) for rank in ranks])
    factors = components(model)
    assert relative_error(tc.CP(np.ones(np.prod(ranks) // max(ranks)), factors), model) < 1e-12
    assert relative_error(truncated(factors, ranks), model) < 1e-10
