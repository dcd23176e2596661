import numpy as np
import pytest

from tc.core.kernels.conditioning import condition
from tc.core.kernels.kd_tree import KDTree
from tc.core.kernels.kriging import covariances, slopes
from tc.synthetic import random_cells


def squared_distances(first, second, metric):
    steps = first[:, None].astype(float) - second
    return steps**2 @ metric[0] + (steps != 0) @ metric[1]


@pytest.mark.parametrize("seed", range(4))
def test_the_tree_finds_the_neighbours_that_a_full_search_does(seed):
    rng = np.random.default_rng(seed)
    shape = (200, 30, 5)
    cells, asked = random_cells(shape, 900, rng), rng.integers(shape, size=(50, 3))
    metric = rng.lognormal(0, 2, (2, 3))
    tree = KDTree.of(cells, metric)
    distances = squared_distances(asked, cells, metric)
    found = np.take_along_axis(distances, tree.order[tree.nearest(asked, 10, metric)], axis=1)
    np.testing.assert_allclose(found, np.sort(distances)[:, :10])


def covariance_matrix(cells, parameters):
    *metric, smoothness, nugget, level = parameters
    s = np.sqrt(squared_distances(cells, cells, np.reshape(metric, (2, -1))))
    return (1 + s / 8) ** -8 + smoothness * s * (1 + s / 8) ** -9 + nugget * np.eye(len(cells)) + level


def test_covariances_and_their_slopes_match_the_formula():
    rng = np.random.default_rng(0)
    cells = random_cells((6, 5, 3), 9, rng)
    parameters = rng.random(9)
    groups, metric = np.ascontiguousarray(cells.T[None], float), parameters[:6].reshape(2, 3)
    expected = covariance_matrix(cells, parameters)
    np.testing.assert_allclose(covariances(groups, metric, *parameters[6:])[0], expected[np.tril_indices(9)])
    left, right = rng.standard_normal((2, 1, 9))
    changes = [covariance_matrix(cells, parameters + 1e-7 * unit) - expected for unit in np.eye(9)]
    numerical = [left[0] @ change @ right[0] / 1e-7 for change in changes]
    np.testing.assert_allclose(slopes(groups, metric, parameters[6], left, right)[0], numerical, rtol=1e-4, atol=1e-6)


def test_conditioning_matches_the_dense_formula():
    rng = np.random.default_rng(0)
    covariance = np.cov(rng.standard_normal((6, 20)))
    columns, values, gradient = np.array([0, 2, 5]), rng.standard_normal(3), np.zeros((6, 6))
    inverse = np.linalg.inv(covariance[np.ix_(columns, columns)])
    np.testing.assert_allclose(condition(np.array([0, 0, 3]), columns, values, covariance, gradient), inverse @ values)
    np.testing.assert_allclose(
        gradient[np.ix_(columns, columns)], inverse @ np.outer(values, values) @ inverse - inverse
    )
