"""One seeded case for each kind of data. Its error may not exceed that of the release at d861035."""

import numpy as np
import pytest
from scipy import ndimage

import tc
from tests.helpers.dense import cp_array, every_cell, low_rank
from tests.helpers.series import scattered, sensors


def cases():
    rng = np.random.default_rng(0)
    yield "exact", *low_rank((20, 18, 22), 3, 0.3)
    rates = cp_array([rng.gamma(0.5, 1, (25, 2)) for _ in range(3)])
    yield "counts", rates, scattered(rng.poisson(rates).astype(float), 0.5)
    truth, data = low_rank((22, 22, 22), 2, 0.4, noise=0.1)
    yield "contaminated", truth, data + 20 * (rng.random(data.shape) < 0.02)
    yield "series", sensors(), scattered(sensors(), 0.3)
    image = np.tanh(8 * ndimage.gaussian_filter(rng.standard_normal((64, 64, 3)), (3, 3, 1)))
    yield "image", image, scattered(image, 0.7)
    yield "sparse", *low_rank((100, 100, 100), 2, 0.008, noise=0.1)


CASES = {name: arrays for name, *arrays in cases()}
RELEASED = {
    "exact": (5.185e-14, 3.772e-11, 1.854e-10),
    "counts": (0.1671, 0.4787, 0.3402),
    "contaminated": (0.02145, 0.1052, 0.3935),
    "series": (0.1765, 0.1289, 0.5949),
    "image": (0.011, 0.01644, 0.02003),
    "sparse": (0.03746, 0.1041, 0.48),
}


def measured(name):
    """The root mean square error on the holes, the error estimate, and the mean width of the intervals."""
    truth, data = CASES[name]
    fit, cells = tc.complete(data), every_cell(data.shape)[np.isnan(data).ravel()][:20_000]
    low, high = fit.interval(cells)
    errors = fit.predict(cells) - truth[tuple(cells.T)]
    return np.sqrt(np.mean(errors**2)), fit.holdout_error, np.mean(high - low)


@pytest.mark.parametrize("name", CASES)
def test_results_are_those_of_the_release(name):
    """Series and images draw other random numbers than that release did."""
    found, released = np.array(measured(name)), np.array(RELEASED[name])
    assert found[0] < 1.03 * released[0] + 1e-9
    np.testing.assert_allclose(found, released, rtol=0.5 if name in ("series", "image") else 0.01, atol=1e-9)
