import numpy as np
import pytest

import tc
from tc.core.models import relative_error
from tc.subspaces import principal_angle
from tests.helpers.dense import error, low_rank, to_array

RIVALS = ["scaled_gd", "riemannian_gn"]
pytestmark = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")


def iterates(data, rank, sweeps, **options):
    models = []
    tc.complete(data, rank, max_iter=sweeps, tol=0, callback=lambda _, model: models.append(model), **options)
    return models


def unfold(array, mode):
    return np.moveaxis(array, mode, 0).reshape(array.shape[mode], -1)


def rest_of(model, mode):
    """The matrix R for which the unfolding is factor · Rᵀ."""
    return np.kron(*model.factors[:mode], *model.factors[mode + 1 :]) @ unfold(model.core, mode).T


def dense_start(data, rank):
    filled = np.nan_to_num(data) / np.mean(~np.isnan(data))
    grams = [unfold(filled, mode) @ unfold(filled, mode).T for mode in range(3)]
    bases = [np.linalg.eigh(gram - np.diag(gram.diagonal()))[1][:, -rank:] for gram in grams]
    return tc.Tucker(np.einsum("ijk,ia,jb,kc->abc", filled, *bases, optimize=True), bases)


def dense_scaled_step(model, data, step):
    misses = np.nan_to_num(to_array(model) - data) / np.mean(~np.isnan(data))
    factors = [u - step * unfold(misses, k) @ np.linalg.pinv(rest_of(model, k)).T for k, u in enumerate(model.factors)]
    of_core = np.einsum("ijk,ai,bj,ck->abc", misses, *map(np.linalg.pinv, model.factors), optimize=True)
    return tc.Tucker(model.core - step * of_core, factors)


@pytest.mark.parametrize(("shape", "rank"), [((9, 10, 11), 2), ((14, 3, 20), 5), ((12, 13, 14), 9), ((3, 24, 22), 2)])
def test_scaled_gd_is_its_dense_formula_from_the_start(shape, rank):
    _, data = low_rank(shape, rank, 0.8, noise=0.1)
    expected = dense_start(data, rank)
    for model in iterates(data, rank, 3, method="scaled_gd", step=0.1, clip=False):
        expected = dense_scaled_step(expected, data, 0.1)
        assert error(to_array(model), to_array(expected)) < 1e-9


@pytest.mark.parametrize(("shape", "rank"), [((7, 8, 9), 2), ((3, 9, 10), 5)])
def test_a_gauss_newton_step_is_tangent_least_squares_then_a_truncated_svd(shape, rank, monkeypatch):
    monkeypatch.setattr("tc.core.solvers.rivals.riemannian_gn.LOOSEST", 1e-13)
    _, data = low_rank(shape, rank, 0.9, noise=0.02)
    (after,) = iterates(data, rank, 1, method="riemannian_gn", damping=0, inner_steps=500, clip=False)
    before, seen = dense_start(data, rank), ~np.isnan(data)
    tangents = [np.kron(np.kron(*before.factors[:2]), before.factors[2])]
    for mode, size in enumerate(shape):
        moves = np.kron(np.eye(size), rest_of(before, mode)).reshape(size, *shape[:mode], *shape[mode + 1 :], -1)
        tangents.append(np.moveaxis(moves, 0, mode).reshape(data.size, -1))
    design = np.hstack(tangents)
    fitted = (design @ np.linalg.lstsq(design[seen.ravel()], data[seen], rcond=1e-10)[0]).reshape(shape)
    tops = [np.linalg.svd(unfold(fitted, mode))[0][:, :rank] for mode in range(3)]
    assert max(map(principal_angle, tops, after.factors)) < 1e-8
    truncated = np.einsum("ijk,ai,bj,ck->abc", fitted, *(top @ top.T for top in tops), optimize=True)
    assert error(to_array(after), truncated) < 1e-8


def errors(truth, sweeps, **options):
    models = iterates(tc.synthetic.observe(truth, 32_000, 1), 3, sweeps, **options)
    return np.array([relative_error(model, truth) for model in models])


@pytest.mark.parametrize("step", [0.15, 0.3])
@pytest.mark.parametrize("condition", [1, 100, 10_000])
def test_scaled_gd_contracts_at_a_rate_that_does_not_depend_on_the_conditioning(step, condition, monkeypatch):
    """From within a share of the least weight, the error shrinks by 1 − c · step a sweep. With all cells, c is 1."""
    truth, rng = tc.synthetic.uncorrelated((40,) * 3, 3, decay=condition**-0.5), np.random.default_rng(1)

    def nearby(solver):
        scale = np.linalg.norm(solver.task.obs.values) / np.linalg.norm(truth.predict(solver.task.obs.indices))
        factors = [u + 0.01 * truth.weights[-1] / truth.weights * rng.standard_normal(u.shape) for u in truth.factors]
        return tc.Tucker(np.einsum("r,ra,rb,rc->abc", scale * truth.weights, *[np.eye(3)] * 3), factors)

    monkeypatch.setattr("tc.core.solvers.rivals.shared.Rival.spectral_start", nearby)
    run = errors(truth, 40, method="scaled_gd", step=step)
    assert 1 - step < (run[-1] / run[0]) ** (1 / 39) < 1 - 0.6 * step


@pytest.mark.parametrize("options", [{}, {"damping": 0, "clip": False}])
def test_gauss_newton_converges_quadratically(options):
    run = errors(tc.synthetic.uncorrelated((40,) * 3, 3, decay=0.7), 12, method="riemannian_gn", **options)
    near = (run[:-1] < 0.05) & (run[:-1] > 1e-7)
    assert near.sum() >= 2
    assert (run[1:][near] < 5 * run[:-1][near] ** 2).all()
    assert run[-1] < 1e-14


@pytest.mark.parametrize("method", RIVALS)
def test_the_defaults_solve_the_papers_correlated_problem_on_any_number_of_threads(method):
    truth = tc.synthetic.correlated((200,) * 3, 4)
    obs = tc.synthetic.observe(truth, 170_000, 1)
    one, two = (tc.complete(obs, 4, method=method, tol=1e-8, n_threads=n) for n in (1, 2))
    assert relative_error(one.model, truth) < 1e-7
    assert (np.diff(one.history) <= 0).all()
    np.testing.assert_array_equal(one.history, two.history)


@pytest.mark.parametrize("method", RIVALS)
def test_noisy_data_ends_at_a_stationary_point(method):
    _, data = low_rank((15, 16, 17), 2, 0.6, noise=0.1)
    fit = tc.complete(data, 2, method=method)
    misses = np.nan_to_num(to_array(fit.model) - data)
    assert fit.stop_reason == "stationary"
    assert np.linalg.norm(unfold(misses, 0) @ np.linalg.qr(rest_of(fit.model, 0))[0]) < 1e-3 * np.linalg.norm(misses)


@pytest.mark.parametrize("method", RIVALS)
def test_degenerate_data_gives_finite_answers_and_other_orders_are_refused(method):
    truth, data = low_rank((12, 13, 14), 1, 0.6)
    assert error(tc.complete(data, 3, method=method).fill(), truth) < 0.1
    assert not tc.complete(0 * data, 2, method=method).fill().any()
    data[0] = np.nan
    assert np.isfinite(tc.complete(data, 2, method=method).fill()).all()
    with pytest.raises(ValueError, match="order 3"):
        tc.complete(truth[1], 1, method=method)
