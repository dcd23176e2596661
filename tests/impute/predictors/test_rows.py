"""The low-rank rows of other data, against the dense Gaussian formula."""

import numpy as np
import pytest

import tc
from tc.core.kernels.threads import SERIAL
from tc.core.solvers.cp import projection
from tc.impute.low_rank.cp_fit import CPSpec
from tc.impute.predictors import rows


@pytest.mark.parametrize("rank", [2, 11])
@pytest.mark.parametrize("is_smooth", [False, True])
def test_rows_are_the_posterior_mean(rank, is_smooth, monkeypatch):
    monkeypatch.setattr(projection, "BLOCK_DOUBLES", 1)
    monkeypatch.setattr(projection, "MARGIN", 20)
    rng, steps = np.random.default_rng(0), 50
    mean, loads = rng.standard_normal((1, rank)), rng.standard_normal((14, rank))
    transition = is_smooth * 0.6 * np.linalg.qr(rng.standard_normal((rank, rank)))[0]
    data = np.where(rng.random((steps, 14)) < 0.5, np.nan, rng.standard_normal((steps, 14)))
    data[10:14] = np.nan
    model = rows.RowModel(0, CPSpec(), [mean, loads], 0.3 * np.eye(rank), 0.3)
    if is_smooth:
        model = model._replace(transition=transition, innovation=0.3 / 0.64 * np.eye(rank))

    def covariance(lag):
        return np.linalg.matrix_power(transition, lag) if lag >= 0 else covariance(-lag).T

    design, known = np.kron(np.eye(steps), loads), np.isfinite(data).ravel()
    prior = design @ np.block([[covariance(i - j) for j in range(steps)] for i in range(steps)]) @ design.T
    weights = np.linalg.solve(
        prior[known][:, known] + 0.3 * np.eye(known.sum()), (data - mean @ loads.T).ravel()[known]
    )
    found = model.solve(tc.Observations.from_dense(data), SERIAL).model.predict(np.argwhere(np.ones(data.shape)))
    np.testing.assert_allclose(found, np.tile(loads @ mean[0], steps) + prior[:, known] @ weights, atol=1e-4)
