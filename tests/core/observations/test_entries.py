import numpy as np
import pytest

import tc


@pytest.mark.parametrize(
    ("indices", "values", "shape", "message"),
    [
        ([[0, 7, 1]], [1.0], (4, 3, 2), "Index 7 .* mode 1 of size 3"),
        ([[0, -1]], [1.0], (4, 3), "Index -1"),
        ([[0, 65537]], [1.0], (4, 3), "Index 65537"),
        ([[0, 1.5]], [1.0], (4, 3), "1.5 is not a whole"),
        ([[0, np.nan]], [1.0], (4, 3), "nan is not a whole"),
        ([[2, 1], [0, 0], [2, 1]], [1, 2, 3], (4, 3), r"Duplicate coordinate \(2, 1\)"),
        ([[2, 1]], [np.inf], (4, 3), r"\(2, 1\) is inf"),
        ([[2, 1]], [np.nan], (4, 3), "is nan"),
        ([[2, 1]], [1j], (4, 3), "complex"),
        ([[2, 1]], ["a"], (4, 3), "such as a"),
        ([[2, 1]], [1, 2], (4, 3), r"not \(2,\)"),
        ([], [], (4, 3), "no observations"),
        ([[1]], [1], (4,), "order 1"),
        ([[0] * 101], [1], (2,) * 101, "order 101"),
        ([[0, 0]], [1], (4, 0), "not 0"),
        ([[0, 0]], [1], (4, 10**12), "1,000,000,000,000"),
    ],
)
def test_bad_input_is_refused_and_named(indices, values, shape, message):
    with pytest.raises(ValueError, match=message):
        tc.Observations(indices, values, shape)


@pytest.mark.parametrize("shape", [(5, 7), (70_000, 3, 4), (10**6,) * 6])
def test_entries_are_sorted_like_lexsort(shape):
    rng = np.random.default_rng(0)
    indices = rng.permutation(np.unique(rng.integers(shape, size=(300, len(shape))), axis=0))
    obs, order = (
        tc.Observations(indices, np.arange(len(indices)), shape),
        np.lexsort(indices.T[::-1]),
    )
    np.testing.assert_array_equal(obs.indices, indices[order])
    np.testing.assert_array_equal(obs.values, order)


def test_nan_masks_and_observed_all_mean_missing():
    array = np.ma.array([[0.0, np.nan], [np.inf, 3.0], [4.0, 5.0]], mask=[[0, 0], [1, 0], [0, 0]])
    obs = tc.Observations.from_dense(array, observed=[[1, 1], [1, 1], [0, 1]])
    assert obs.indices.tolist() == [[0, 0], [1, 1], [2, 1]]
    assert obs.values.tolist() == [0, 3, 5]
    with pytest.raises(ValueError, match=r"0\.5"):
        tc.Observations.from_dense(array, observed=np.full((3, 2), 0.5))
