import numpy as np
import pytest
from scipy.linalg import khatri_rao

import tc
from tc.core.models import relative_error
from tc.subspaces import principal_angle
from tests.helpers.dense import error, low_rank, to_array

unsettled = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")


def iterates(data, rank, **options):
    models = []
    tc.complete(data, rank, max_iter=2, tol=0, callback=lambda _, model: models.append(model), **options)
    return models


def fit_rows(data, mode, design):
    rows = np.moveaxis(data, mode, 0).reshape(data.shape[mode], -1)
    return np.array([np.linalg.lstsq(design[~np.isnan(row)], row[~np.isnan(row)])[0] for row in rows])


@unsettled
@pytest.mark.parametrize("mode_order", ["sequential", "simultaneous"])
def test_a_kronecker_sweep_is_the_papers_update(mode_order):
    _, data = low_rank((9, 10, 11), 3, 0.6, noise=0.3)
    before, after = iterates(data, 2, method="kronecker", subsample=1.0, mode_order=mode_order)
    bases = list(before.factors)
    for mode in range(3):
        source = bases if mode_order == "sequential" else before.factors
        bases[mode] = np.linalg.svd(fit_rows(data, mode, np.kron(*source[:mode], *source[mode + 1 :])))[0][:, :2]
        assert principal_angle(bases[mode], after.factors[mode]) < 1e-10
    design, seen = np.kron(np.kron(bases[0], bases[1]), bases[2]), ~np.isnan(data.ravel())
    projection = design @ np.linalg.lstsq(design[seen], data.ravel()[seen])[0]
    np.testing.assert_allclose(to_array(after).ravel(), projection, atol=1e-9)


@unsettled
def test_with_subsampling_the_core_still_fits_all_observations():
    _, data = low_rank((9, 10, 11), 3, 0.6, noise=0.3)
    model = iterates(data, 2, method="kronecker")[-1]
    misses = np.nan_to_num(data - to_array(model))
    np.testing.assert_allclose(np.einsum("ijk,ia,jb,kc->abc", misses, *model.factors), 0, atol=1e-10)


@unsettled
def test_a_standard_sweep_is_the_papers_update():
    _, data = low_rank((9, 10, 11), 3, 0.6, noise=0.3)
    before, after = iterates(data, 2, method="standard", subsample=1.0)
    factors = list(before.factors)
    for mode in range(3):
        factors[mode] = fit_rows(data, mode, khatri_rao(*factors[:mode], *factors[mode + 1 :]))
    np.testing.assert_allclose(to_array(after), to_array(tc.CP(np.ones(2), factors)), atol=1e-9)


@pytest.mark.parametrize("method", ["kronecker", "standard", "unfolding"])
@pytest.mark.parametrize("shape", [(40, 50), (30, 12, 20), (24, 7, 3, 8), (24, 4, 5, 3, 4), (24, 3, 4, 3, 3, 3)])
def test_every_order_is_recovered(method, shape):
    truth, data = low_rank(shape, 2, 0.75, seed=3)
    fit = tc.complete(data, 2, method=method)
    assert fit.converged
    assert error(fit.fill(), truth) < 1e-11


@unsettled
@pytest.mark.parametrize("init", ["random", "spectral"])
def test_kronecker_converges_on_correlated_factors_where_standard_crawls(init):
    truth = tc.synthetic.correlated((200,) * 3, 4)
    obs = tc.synthetic.observe(truth, 50_000, 1)
    ours, theirs = (tc.complete(obs, 4, method=m, max_iter=100, init=init) for m in ("kronecker", "standard"))
    assert relative_error(ours.model, truth) < 1e-12
    assert 1e-4 < relative_error(theirs.model, truth) < 0.1


@pytest.mark.parametrize("method", ["kronecker", "standard", "unfolding", "auto"])
def test_thin_and_empty_slices_warn_and_do_not_crash(method):
    _, data = low_rank((20, 21, 22), 3, 0.5)
    data[0], data[1, 1:], data[1, 0, 1:] = np.nan, np.nan, np.nan
    with pytest.warns(tc.CompletionWarning) as caught:
        fit = tc.complete(data, 3, method=method)
    assert any("2 of the 20 slices along mode 0" in str(warning.message) for warning in caught)
    assert np.isfinite(fit.fill()).all()


def test_divergence_is_a_stop_reason_and_keeps_the_last_finite_model(monkeypatch):
    from tc.core.solvers.paper import standard

    errors = iter([5.0, 4.0, np.nan])
    monkeypatch.setattr(standard, "squared_error", lambda *_: next(errors))
    with pytest.warns(tc.CompletionWarning, match="diverged"):
        fit = tc.complete(low_rank((9, 9, 9), 2, 0.8)[1], 2, method="standard")
    assert (fit.stop_reason, fit.converged, fit.iterations) == ("diverged", False, 2)
    assert np.isfinite(fit.fill()).all()


@pytest.mark.parametrize("method", ["kronecker", "standard", "unfolding"])
def test_too_few_entries_never_pass_silently(method):
    obs = tc.synthetic.observe(tc.synthetic.correlated((100,) * 3, 4), 2_500)
    with pytest.warns(tc.CompletionWarning):
        tc.complete(obs, 4, method=method)
