import numpy as np
import pytest
from scipy.optimize import minimize

import tc
from experiments.paper.trials import factor_error
from tc.core.kernels.threads import SERIAL
from tc.core.models import normalized, relative_error
from tc.core.observations import density, rows_by, rows_by_mode
from tc.core.solvers.paper.exact.alternating import alternate
from tc.core.solvers.paper.exact.jennrich import decompose
from tc.core.solvers.paper.exact.projection import project
from tc.core.solvers.paper.exact.refinement import Polytope, refine
from tc.core.solvers.spectral import debiased_gram, initial_subspaces, zero_heavy_rows
from tc.subspaces import orthonormal, principal_angle
from tests.helpers.dense import cp_array, low_rank, to_array


def nudged(truth, size, rng):
    factors = [f + size * rng.standard_normal(f.shape) for f in truth.factors]
    return normalized([factors[0] * truth.weights, *factors[1:]])


def angle(bases, truth):
    return max(map(principal_angle, bases, truth.factors))


@pytest.mark.parametrize("mode", range(3))
def test_the_debiased_gram_operator_is_the_papers_matrix(mode):
    _, data = low_rank((6, 7, 8), 2, 0.3)
    unfolding = np.moveaxis(np.nan_to_num(data), mode, 0).reshape(data.shape[mode], -1)
    gram = unfolding @ unfolding.T
    expected = np.where(np.eye(len(gram)), gram / 0.3, gram / 0.3**2)
    np.testing.assert_allclose(
        debiased_gram(tc.Observations.from_dense(data), 0.3, mode)(np.eye(len(gram))),
        expected,
        atol=1e-9,
    )


def test_initialization_nears_the_truth_and_zeroes_heavy_rows():
    truth = tc.synthetic.uncorrelated((60, 70, 80), 3)
    obs = tc.synthetic.observe(truth, 60_000)
    assert angle(initial_subspaces(obs, density(obs), [3] * 3, np.random.default_rng(1)), truth) < 0.2
    assert zero_heavy_rows(np.array([[0.1], [0.3], [0.9], [0.3]]), 1.5).ravel().tolist() == [
        0.1,
        0.3,
        0,
        0.3,
    ]


def test_each_step_on_a_fresh_sample_contracts_the_angle():
    truth, rng = tc.synthetic.correlated((60,) * 3, 3), np.random.default_rng(1)
    start = [orthonormal(f) for f in nudged(truth, 0.003, rng).factors]
    samples = (rows_by_mode(tc.synthetic.observe(truth, 80_000, seed)) for seed in range(4))
    angles = np.array([angle(bases, truth) for bases in [start, *alternate(samples, start, SERIAL)]])
    assert len(angles) == 5
    assert (angles[2:] < 0.3 * angles[1:-1]).all()


def test_projection_and_jennrich_recover_the_factors_from_true_subspaces():
    truth = tc.synthetic.correlated((30, 31, 32), 4)
    projection = project(rows_by(tc.synthetic.observe(truth, 900), 2), [*map(orthonormal, truth.factors)], SERIAL)
    assert relative_error(projection, truth) < 1e-13
    assert factor_error(decompose(projection, np.random.default_rng(1)), truth) < 1e-9


def test_jennrich_says_so_when_the_core_has_no_real_decomposition():
    rotation = np.stack([np.eye(2), [[0, -1], [1, 0]]], axis=2)  # rank 2 over the complex numbers only
    with pytest.raises(ValueError, match=r"Jennrich.*no real rank-2"):
        decompose(tc.Tucker(rotation, [np.eye(2)] * 3), np.random.default_rng(0))


@pytest.mark.parametrize("box", [1.0, 0.01])
def test_refinement_stays_in_the_polytope_and_matches_a_general_solver(box):
    truth, rng = tc.synthetic.uncorrelated((5, 6, 7), 2, decay=0.5), np.random.default_rng(1)
    obs, estimate = tc.synthetic.observe(truth, 160), nudged(truth, 0.02, rng)
    *_, found = refine(rows_by_mode(obs), estimate, box, SERIAL)
    centre = np.concatenate(estimate.factors)
    move = np.concatenate([found[0] / estimate.weights, found[1], found[2]]) - centre

    def loss(x):
        factors = np.split(centre + x.reshape(centre.shape), [5, 11])
        return np.sum((cp_array(factors, estimate.weights)[tuple(obs.indices.T)] - obs.values) ** 2)

    def equalities(x):
        parts = np.split(x.reshape(centre.shape), [5, 11])
        return np.concatenate([np.diag(np.linalg.pinv(estimate.factors[k]) @ parts[k]) for k in (1, 2)])

    assert np.abs(move).max() <= box + 1e-15
    np.testing.assert_allclose(equalities(move), 0, atol=1e-13)
    best = minimize(
        loss,
        np.zeros(centre.size),
        method="SLSQP",
        bounds=[(-box, box)] * centre.size,
        constraints={"type": "eq", "fun": equalities},
        tol=1e-14,
    )
    assert loss(move) <= 1.01 * best.fun + 1e-20
    assert (loss(move) < 1e-25) == (box == 1.0)


def test_the_projection_onto_the_polytope_is_the_nearest_point():
    polytope, rng = Polytope(tc.synthetic.correlated((5, 6, 7), 2), 0.1), np.random.default_rng(0)
    points = [rng.standard_normal(polytope.centre.table.shape) * 0.2 for _ in range(20)]
    nearest = polytope.nearest(points[0])
    assert max(np.vdot(points[0] - nearest, polytope.nearest(other) - nearest) for other in points) < 1e-12


@pytest.mark.parametrize(("m", "split"), [(500_000, True), (50_000, False)])
def test_the_whole_algorithm_recovers_tensor_and_factors(m, split):
    truth = tc.synthetic.correlated((90, 100, 110), 4)
    fit = tc.complete(tc.synthetic.observe(truth, m), 4, method="exact", split=split)
    assert relative_error(fit.model, truth) < 1e-12
    assert factor_error(fit.model, truth) < 1e-10
    np.testing.assert_allclose(fit.model.weights, truth.weights, rtol=1e-9)


def test_stopping_early_still_gives_a_cp_model():
    truth, data = low_rank((20, 21, 22), 2, 0.8)
    with pytest.warns(tc.CompletionWarning, match="not settled"):
        fit = tc.complete(data, 2, method="exact", split=False, max_iter=2)
    assert isinstance(fit.model, tc.CP)
    np.testing.assert_allclose(to_array(fit.model), truth, atol=0.1)


@pytest.mark.parametrize(
    ("shape", "share", "options", "message"),
    [
        ((9, 9, 9, 9), 0.5, {}, "order 3.*order 4"),
        ((20, 20, 20), 0.05, {}, "Too few entries to split.*post-processing"),
        ((20, 20, 20), 0.9, {"k": 500}, "Too few entries to split.*alternating"),
        ((20, 20, 20), 0.9, {"p1": 0.5}, "p1 . p2 . p3 is 1.4"),
        ((20, 20, 1), 0.9, {}, "mode of size 1"),
    ],
)
def test_a_phase_that_cannot_succeed_says_why(shape, share, options, message):
    with pytest.raises(ValueError, match=message):
        tc.complete(low_rank(shape, 2, share)[1], 2, method="exact", **options)
