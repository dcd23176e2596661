import math

import numpy as np
import pytest

from tc.impute.predictors.gp.basis import Basis, BasisKind
from tc.impute.predictors.gp.process import Learner
from tc.impute.predictors.gp.spectrum import Spectrum
from tests.helpers.series import drift

KINDS = [
    (BasisKind.LEARNT, BasisKind.COSINE),
    (BasisKind.LEARNT, BasisKind.FOURIER),
    (BasisKind.COSINE, BasisKind.COSINE),
    (BasisKind.PLAIN, BasisKind.LEARNT),
]


@pytest.mark.parametrize("kinds", KINDS)
def test_conditioning_matches_the_dense_gaussian_formula(kinds):
    rng, shape = np.random.default_rng(0), (12, 24)
    array = (drift(rng, shape, 0.8) + drift(rng, shape[1], 0.9)).astype(np.float32)
    process = Learner(Basis(shape, kinds, (6,)), array)
    units = np.eye(math.prod(shape), dtype=np.float32).reshape(-1, *shape)
    analysis = process.basis.analyse(units).reshape(len(units), -1).astype(float)
    np.testing.assert_allclose(process.basis.synthesize(process.basis.analyse(units)), units, atol=1e-5)
    if kinds[-1] is BasisKind.FOURIER:  # each frequency but the first and the last stands for its negative too
        analysis = analysis * np.tile(np.sqrt([1, 1, *[2] * 22, 1, 1]), 12)
    covariance = np.linalg.inv(
        analysis * np.broadcast_to(process.precisions, (12, len(process.basis.bins[1]))).ravel() @ analysis.T
    )
    holes = rng.random(array.size) < 0.3
    holes[30:42] = True
    expected = covariance[holes][:, ~holes] @ np.linalg.solve(covariance[~holes][:, ~holes], array.ravel()[~holes])
    batch = np.where(holes.reshape(shape), 0, array)[None]
    for _ in range(20):
        process.condition(batch, np.flatnonzero(holes))
    np.testing.assert_allclose(batch.ravel()[holes], expected, atol=5e-3)
    np.testing.assert_array_equal(batch.ravel()[~holes], array.ravel()[~holes])


def test_a_spectrum_of_two_terms_is_found_from_its_sums():
    rng = np.random.default_rng(0)
    variances = np.outer(0.5 ** np.arange(8), 1 / np.arange(1, 21) ** 2) + 1e-3
    counts = np.full(variances.shape, 2000.0)
    sums = variances * rng.chisquare(counts)
    spectrum = Spectrum(sums / counts, sums.sum())
    spectrum.fit(sums, counts, 200)
    np.testing.assert_allclose(spectrum.variances, variances, rtol=0.1)


def test_a_learnt_process_comes_near_the_best_possible_error(monkeypatch):
    monkeypatch.setattr("tc.impute.predictors.gp.process.LEAST_ROUNDS", 8)  # it starts from zeros, and not from a fill
    rng, memory = np.random.default_rng(0), 0.9
    truth = drift(rng, (8, 1000), memory).astype(np.float32)
    holes = np.zeros(truth.shape, bool)
    holes[:, 1:-1:3] = rng.random((8, 333)) < 0.8
    start = np.where(holes, 0, truth)
    mean, sizes = Learner(Basis(truth.shape, KINDS[0], ()), start).learn(start, np.flatnonzero(holes), 8, rng)
    best = math.sqrt((1 - memory**2) / (1 + memory**2))  # between two neighbours of an AR(1) series
    assert np.sqrt(np.mean((mean - truth)[holes] ** 2)) == pytest.approx(best, rel=0.07)
    assert sizes[holes].mean() == pytest.approx(best * math.sqrt(2 / math.pi), rel=0.2)


def test_no_bin_learns_a_variance_far_below_all_others():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((4, 500)).astype(np.float32)
    noise -= noise.mean(axis=1, keepdims=True)  # the lowest cosine then holds nothing
    process = Learner(Basis(noise.shape, [BasisKind.PLAIN, BasisKind.COSINE], ()), noise)
    assert process.spectrum.variances.min() < 1e-3
    assert process.variances.min() > 0.2


@pytest.mark.parametrize("seed", range(4))
def test_the_steep_spectrum_of_exact_data_does_not_overflow(seed):
    rng = np.random.default_rng(seed)
    truth = np.einsum("i,j,k->ijk", *(1 + rng.random((3, 6)))).astype(np.float32)
    holes = np.flatnonzero(rng.random(truth.size) < 0.1)
    filled, _ = (process := Learner(Basis(truth.shape, [BasisKind.LEARNT] * 3, ()), truth)).learn(truth, holes, 5, rng)
    assert process.spectrum.variances.max() < 1.01 * np.sum(truth**2)
    np.testing.assert_allclose(filled, truth, rtol=0.05)
