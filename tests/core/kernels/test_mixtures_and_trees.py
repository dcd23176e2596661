import numpy as np
import pytest
from scipy import stats

from tc.core.kernels.mixture import Mixtures
from tc.core.kernels.trees import Forest


def mixture(rng, size=9, width=5):
    roots = rng.standard_normal((size, width, width))
    return rng.uniform(1, 3, size), 0.5 * rng.standard_normal((size, width)), roots @ roots.mT + np.eye(width)


def conditional(row, sizes, means, covariances):
    """Each component's probability, and the row's mean and covariance under it, by the textbook's formulas."""
    seen, parts = ~np.isnan(row), []
    for size, mean, covariance in zip(sizes, means, covariances, strict=True):
        inner = covariance[np.ix_(seen, seen)]
        gain = covariance[:, seen] @ np.linalg.inv(inner)
        density = stats.multivariate_normal(mean[seen], inner).pdf(row[seen]) if seen.any() else 1
        parts.append((size * density, mean + gain @ (row - mean)[seen], covariance - gain @ covariance[seen]))
    shares, means, covariances = map(np.array, zip(*parts, strict=True))
    return shares / shares.sum(), means, covariances


@pytest.mark.parametrize("holes", [[], [2], [0, 3, 4], [0, 1, 2, 3, 4]])
def test_a_mixture_conditions_as_the_dense_formulas_do(holes):
    rng = np.random.default_rng(0)
    parameters, row = mixture(rng), rng.standard_normal(5)
    row[holes] = np.nan
    (shares, means, covariances), ours = conditional(row, *parameters), Mixtures.of(*parameters, np.array([0, 9]))
    products = shares[:, None, None] * (covariances + means[:, :, None] * means[:, None])
    np.testing.assert_allclose(ours.sums(row[None])[:, :5, :5], products, atol=1e-3)
    mean, covariance = shares @ means, products.sum(axis=0) - np.outer(shares @ means, shares @ means)
    np.testing.assert_allclose(
        np.vstack(ours.moments(row[None])), [mean, covariance.diagonal().clip(0) ** 0.5], atol=2e-3
    )
    np.testing.assert_allclose(np.cov(ours.drawn(np.tile(row, (40_000, 1)), rng).T), covariance, atol=0.2)


def test_a_forest_learns_steps_that_no_plane_can():
    rng = np.random.default_rng(0)
    features = rng.uniform(-1, 1, (1500, 5))
    targets = np.column_stack([np.sign(features[:, 0] * features[:, 4]), np.abs(features[:, 2])])
    forest = Forest.fit(features[:1000], targets[:1000], 20, 4, rng)
    assert (np.abs(forest.predict(features[1000:]) - targets[1000:]).mean(axis=0) < 0.35 * targets.std(axis=0)).all()
    whole = Forest.fit(features[:50], targets[:50], 1, 2, rng)
    np.testing.assert_allclose(whole.predict(features[:50]), targets[:50], atol=1e-6)
