"""Each kernel against its dense formula."""

from functools import reduce

import numpy as np
import pytest

import tc
from tc.core.kernels import khatri_rao, kronecker
from tc.core.kernels.cholesky import RowSystems
from tc.core.kernels.curvature import curvature
from tc.core.kernels.jacobian import Jacobian, residuals, squared_error
from tc.core.kernels.simd import aligned_zeros
from tc.core.kernels.subsample import EVERYTHING, Subsample
from tc.core.kernels.threads import SERIAL
from tc.core.observations import rows_by

CASES = [((5, 31, 23), rank) for rank in range(1, 13)] + [
    ((6, 400), 3),
    ((6, 400), 9),
    ((4, 9, 8, 7), 3),
    ((3, 6, 5, 4, 5), 2),
    ((3, 4, 3, 4, 3, 4), 2),
]
HIGH_RANKS = [((5, 31, 23), 15), ((5, 31, 23), 17), ((5, 31, 23), 40), ((4, 9, 8, 7), 10)]


def problem(shape, rank):
    """Rows that are long, short and empty."""
    rng = np.random.default_rng(rank)
    share = np.resize([0.9, 0.0, 0.02], shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    obs = tc.Observations.from_dense(rng.standard_normal(shape), rng.random(shape) < share)
    return obs, [rng.standard_normal((n, rank)) for n in shape], rng


def others(obs, factors, mode):
    return [f[i] for k, (f, i) in enumerate(zip(factors, obs.indices.T, strict=True)) if k != mode]


def kronecker_features(rows):
    return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(a), -1), rows)


def kronecker_sums(rows, bases, *samples):
    tables = kronecker.tables_of(bases)
    layout = kronecker.layout(tables.ranks)
    sums = aligned_zeros(rows.size, layout.length)
    for sample in samples:
        kronecker.add_row_sums(rows, slice(0, rows.size), tables, sample, sums)
    return sums, layout


@pytest.mark.parametrize(("shape", "rank"), CASES)
@pytest.mark.parametrize("halves", [False, True])
def test_row_grams_match_the_dense_kronecker_product(shape, rank, halves):
    obs, bases, rng = problem(shape, rank)
    half = Subsample.draw(0.3, rng)
    for mode in (0, len(shape) - 1):
        samples = (half, half.complement()) if halves else (EVERYTHING,)
        sums, layout = kronecker_sums(rows_by(obs, mode), bases[:mode] + bases[mode + 1 :], *samples)
        features = kronecker_features(others(obs, bases, mode))
        for row in range(shape[mode]):
            here = obs.indices[:, mode] == row
            np.testing.assert_allclose(sums[row][layout.gram], features[here].T @ features[here], atol=1e-9)
            np.testing.assert_allclose(sums[row][layout.right], features[here].T @ obs.values[here], atol=1e-9)


@pytest.mark.parametrize(("shape", "rank"), CASES)
def test_core_equations_and_error_match_the_dense_design(shape, rank):
    obs, bases, rng = problem(shape, rank)
    rows, tables = rows_by(obs, 0), kronecker.tables_of(bases[1:])
    sums, _ = kronecker_sums(rows, bases[1:], EVERYTHING)
    gram, right = kronecker.core_equations(sums, tables.ranks, bases[0], SERIAL)
    design = kronecker_features(others(obs, bases, None))
    np.testing.assert_allclose(gram, design.T @ design, atol=1e-8)
    np.testing.assert_allclose(right, design.T @ obs.values, atol=1e-8)
    core = rng.standard_normal(design.shape[1])
    error = kronecker.squared_error(rows, tables, bases[0] @ core.reshape(rank, -1), SERIAL)
    assert error == pytest.approx(np.sum((design @ core - obs.values) ** 2))


@pytest.mark.parametrize(("shape", "rank"), CASES + HIGH_RANKS)
def test_row_grams_match_the_dense_khatri_rao_product(shape, rank):
    obs, factors, rng = problem(shape, rank)
    half, stacked = Subsample.draw(0.5, rng), khatri_rao.Factors.of(factors)
    for mode in (0, 1):
        whole, one, other = (
            khatri_rao.row_sums(rows_by(obs, mode), stacked, mode, SERIAL, sample)
            for sample in (EVERYTHING, half, half.complement())
        )
        features = np.column_stack([reduce(np.multiply, others(obs, factors, mode)), obs.values])
        for row in range(shape[mode]):
            here = features[obs.indices[:, mode] == row]
            for sums in (whole, one + other):
                expected = np.tril(here.T @ here[:, :rank])
                np.testing.assert_allclose(np.tril(sums[row, : rank + 1, :rank]), expected, atol=1e-9)


@pytest.mark.parametrize(("shape", "rank"), CASES + HIGH_RANKS)
def test_weighted_row_grams_match_the_dense_khatri_rao_product(shape, rank):
    obs, factors, rng = problem(shape, rank)
    rows, stacked, weights = rows_by(obs, 0), khatri_rao.Factors.of(factors), rng.exponential(size=len(obs))
    sums = khatri_rao.row_sums(rows, stacked, 0, SERIAL, weights=weights)
    features = np.column_stack([reduce(np.multiply, others(obs, factors, 0)), obs.values])
    for row in range(shape[0]):
        expected = (features.T * weights * (obs.indices[:, 0] == row)) @ features[:, :rank]
        np.testing.assert_allclose(np.tril(sums[row, : rank + 1, :rank]), np.tril(expected), atol=1e-9)
    with pytest.raises(ValueError, match="subsample"):
        khatri_rao.row_sums(rows, stacked, 0, SERIAL, Subsample.draw(0.5, rng), weights)


@pytest.mark.parametrize("size", [*range(1, 13), 16, 37, 144])
def test_row_solves_match_least_norm_least_squares(size):
    rng = np.random.default_rng(size)
    designs = [rng.standard_normal((count, size)) for count in [3 * size] * 8 + [size // 2, 1, 0]]
    targets = [rng.standard_normal(len(design)) for design in designs]
    lower = np.ravel_multi_index(np.tril_indices(size), (size, size))
    systems = RowSystems(np.array([(a.T @ a).ravel() for a in designs]), lower)
    solved = systems.solve(np.array([a.T @ y for a, y in zip(designs, targets, strict=True)]))
    for x, a, y in zip(solved, designs, targets, strict=True):
        np.testing.assert_allclose(x, np.linalg.pinv(a) @ y, atol=1e-12 if len(a) > size else 1e-5)


def test_draws_have_the_inverse_gram_as_their_covariance():
    a = np.random.default_rng(0).standard_normal((9, 3))
    systems = RowSystems(np.tile((a.T @ a).ravel(), (3, 1)), np.array([0, 3, 4, 6, 7, 8]))
    draws = systems.solve(np.zeros((3, 3)), np.eye(3))
    np.testing.assert_allclose(draws.T @ draws, np.linalg.inv(a.T @ a))


@pytest.mark.parametrize(("shape", "rank"), CASES + HIGH_RANKS)
def test_jacobian_and_curvature_match_the_dense_jacobian(shape, rank):
    obs, matrices, rng = problem(shape, rank)
    rows, factors = rows_by(obs, 0), khatri_rao.Factors.of(matrices)
    direction = khatri_rao.Factors.of([rng.standard_normal(m.shape) for m in matrices]).table

    def jacobian_at(table):
        at = factors.with_table(table).matrices
        dense = np.zeros((len(obs), *table.shape))
        for mode, index in enumerate(obs.indices.T):
            dense[np.arange(len(obs)), factors.offsets[mode] + index, :rank] = reduce(
                np.multiply, others(obs, at, mode)
            )
        return dense.reshape(len(obs), -1)

    dense, jacobian = jacobian_at(factors.table), Jacobian(rows, factors, SERIAL)
    misses = obs.values - reduce(np.multiply, others(obs, matrices, None)).sum(axis=1)
    np.testing.assert_allclose(residuals(rows, factors, SERIAL), misses, atol=1e-10)
    np.testing.assert_allclose(jacobian.descent().ravel(), dense.T @ misses, atol=1e-8)
    np.testing.assert_allclose(jacobian.normal(direction).ravel(), dense.T @ (dense @ direction.ravel()), atol=1e-7)
    weights = rng.exponential(size=len(obs))
    weighted, heavy = Jacobian(rows, factors, SERIAL, weights), dense.T * weights
    assert squared_error(rows, factors, SERIAL, weights=weights) == pytest.approx(weights @ misses**2)
    np.testing.assert_allclose(weighted.descent().ravel(), heavy @ misses, atol=1e-8)
    np.testing.assert_allclose(weighted.normal(direction).ravel(), heavy @ (dense @ direction.ravel()), atol=1e-7)
    rough, exact = Jacobian(rows, factors, SERIAL, weights, rough=True), weighted.normal(1e-50 * direction)
    np.testing.assert_allclose(rough.normal(1e-50 * direction), exact, atol=1e-5 * np.abs(exact).max(), rtol=0)
    ahead, behind = (jacobian_at(factors.table + step * direction).T @ obs.values for step in (1e-6, -1e-6))
    np.testing.assert_allclose(curvature(rows, factors, direction).ravel(), (ahead - behind) / 2e-6, atol=1e-5)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.83])
def test_subsamples_have_their_rate_and_are_independent(share):
    m, rng = (
        70_000,
        np.random.default_rng(0),
    )  # one entry a row, and too many rows for 16-bit indices
    obs = tc.Observations(np.column_stack([np.arange(m), np.zeros(m, int)]), np.ones(m), (m, 1))
    ones = khatri_rao.Factors.of([np.ones((m, 1)), np.ones((1, 1))])
    a, b = (
        khatri_rao.row_sums(rows_by(obs, 0), ones, 0, SERIAL, Subsample.draw(share, rng))[:, 0, 0] for _ in range(2)
    )
    assert a.mean() == pytest.approx(share, abs=0.008)
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.015
    assert abs(np.corrcoef(a[1:], a[:-1])[0, 1]) < 0.015


@pytest.mark.parametrize("ranks", [(1, 4), (4, 2), (3, 2), (2, 5)])
def test_bases_of_unequal_ranks_match_the_dense_kronecker_product(ranks):
    obs, _, rng = problem((5, 31, 23), 1)
    bases = [rng.standard_normal(size) for size in zip(obs.shape[1:], ranks, strict=True)]
    rows, features = rows_by(obs, 0), kronecker_features(others(obs, [None, *bases], 0))
    sums, layout = kronecker_sums(rows, bases, EVERYTHING)
    np.testing.assert_allclose(sums.sum(axis=0)[layout.gram], features.T @ features, atol=1e-9)
    np.testing.assert_allclose(sums.sum(axis=0)[layout.right], features.T @ obs.values, atol=1e-9)
    coefficients = rng.standard_normal((5, features.shape[1]))
    misses = obs.values - (features * coefficients[obs.indices[:, 0]]).sum(axis=1)
    error = kronecker.squared_error(rows, kronecker.tables_of(bases), coefficients, SERIAL)
    assert error == pytest.approx(misses @ misses)
