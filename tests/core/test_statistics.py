import numpy as np
import pytest

from tc.core.statistics import bins_of, median_of_rows


@pytest.mark.parametrize("count", range(1, 9))
def test_the_median_and_the_bins_are_numpys(count):
    rows = np.random.default_rng(count).integers(10, size=(count, 500)).astype(float)
    np.testing.assert_array_equal(median_of_rows(rows), np.median(rows, axis=0))
    np.testing.assert_array_equal(bins_of(rows, [2, 2, 4.5, 9]), np.digitize(rows, [2, 2, 4.5, 9]))
