"""A factor's update under each form of prior, against dense formulas and scipy."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import nnls

from tc.core.kernels.equations import RowEquations
from tc.core.solvers.cp.priors.normal import Innovation, Normal, update

RANK = 3


def case(size, lags, seed=0):
    """Equations and a prior, with the posterior's dense precision and right side."""
    rng = np.random.default_rng(seed)
    designs = rng.standard_normal((size, 5, RANK))
    grams, rights = designs.mT @ designs, rng.standard_normal((size, RANK))
    roots = rng.standard_normal((lags + 1, RANK, 6))
    innovations = [
        Innovation(root @ root.T, tuple(0.4 * rng.standard_normal((k, RANK, RANK)))) for k, root in enumerate(roots)
    ]
    prior = Normal(0.2, rng.standard_normal((size, RANK)), tuple(innovations))
    filters = np.eye(size * RANK).reshape(size, RANK, size, RANK)
    for row in range(size):
        for k, lag in enumerate(innovations[min(row, lags)].lags, start=1):
            filters[row, :, row - k] = -lag
    filters = filters.reshape(size * RANK, -1)
    precision = filters.T @ block_diag(*(innovations[min(row, lags)].precision for row in range(size))) @ filters
    centred = np.ones(size * RANK) - prior.mean.ravel()
    assert prior.penalty(np.ones((size, RANK)), RANK) == pytest.approx(
        centred @ precision @ centred + 0.2 * centred.size
    )
    matrix = block_diag(*grams) + 0.5 * (precision + 0.2 * np.eye(size * RANK))
    sums = np.concatenate([np.tril(grams), rights[:, None]], axis=1)
    return sums, prior, matrix, rights.ravel() + 0.5 * precision @ prior.mean.ravel()


def updated(sums, prior, start, *more):
    rows = start.copy()
    update(rows, RowEquations.of(sums.copy(), RANK), prior, 0.5, *more)
    return rows


@pytest.mark.parametrize("lags", [0, 1, 2])
@pytest.mark.parametrize("size", [1, 2, 4, 70])
def test_an_update_is_the_posterior_mode(size, lags):
    sums, prior, matrix, right = case(size, lags)
    start = np.ones((size, RANK))
    np.testing.assert_allclose(updated(sums, prior, start).ravel(), np.linalg.solve(matrix, right), atol=1e-9)
    root = np.linalg.cholesky(matrix)
    expected = nnls(root.T, np.linalg.solve(root, right))[0]
    np.testing.assert_allclose(updated(sums, prior._replace(is_nonnegative=True), start).ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("lags", [0, 2])
def test_a_barrier_balances_the_slope(lags):
    sums, prior, matrix, right = case(6, lags)
    x = updated(sums, prior._replace(is_nonnegative=True, barrier=0.3), np.ones((6, RANK))).ravel()
    np.testing.assert_allclose(matrix @ x - right, 0.5 * 0.3 * (1 / x - 1), atol=0.05)
    assert x.min() > 0


@pytest.mark.parametrize("lags", [0, 1, 2])
@pytest.mark.parametrize("is_nonnegative", [False, True])
def test_a_chain_of_draws_has_the_posterior_moments(lags, is_nonnegative):
    sums, prior, matrix, right = case(3, lags)
    sums[:, RANK] += (matrix @ np.full(9, 20.0)).reshape(3, RANK)  # far from the bound
    rng, rows, draws = np.random.default_rng(1), np.full((3, RANK), 20.0), []
    for _ in range(3000):
        noise = np.sqrt(0.5) * rng.standard_normal(rows.shape)
        rows = updated(sums, prior._replace(is_nonnegative=is_nonnegative), rows, 1.3, noise)
        draws.append(rows.ravel())
    root = np.linalg.cholesky(matrix / 0.5)
    scores = (draws - np.linalg.solve(matrix, right) - 20) @ root
    np.testing.assert_allclose(scores.T @ scores / len(scores), np.eye(9), atol=0.12)
