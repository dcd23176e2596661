"""Orders up to 100, where the cells outnumber any integer type and the largest float."""

import numpy as np
import pytest

import tc
from tc.core.kernels.curvature import curvature
from tc.core.kernels.jacobian import Jacobian
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import SERIAL
from tc.core.models import cell_rms, relative_error
from tc.core.observations import rows_by
from tc.synthetic import observe


def near_one(shape, rank=1, deviation=0.03):
    rng = np.random.default_rng(0)
    return tc.CP(np.ones(rank), [1 + deviation * rng.standard_normal((n, rank)) for n in shape])


def test_standard_recovers_a_tensor_of_order_100():
    truth = near_one((3,) * 100)
    fit = tc.complete(observe(truth, 2000), 1, method="standard", subsample=1, tol=1e-8)
    assert relative_error(fit.model, truth) < 1e-6


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("method", ["standard", "tt"])
def test_nothing_overflows_when_the_cells_outnumber_the_largest_float(method):
    obs = observe(near_one((2100,) * 100, deviation=0), 300)
    fit = tc.complete(obs, 1, method=method, max_iter=2)
    assert np.isfinite([cell_rms(fit.model), *fit.predict(obs.indices)]).all()
    with pytest.raises(ValueError, match=r"100 modes.*1\.7e\+332 cells.*Use predict"):
        fit.fill()


@pytest.mark.parametrize("method", ["kronecker", "unfolding", "exact", "scaled_gd", "riemannian_gn"])
def test_methods_for_low_orders_say_so(method):
    with pytest.raises(ValueError, match="the data has order 7"):
        tc.complete(observe(near_one((3,) * 7), 100), 1, method=method)


def test_the_cp_derivatives_hold_at_order_100():
    model, step = near_one((3,) * 100, 2), 1e-6
    obs, factors = observe(model, 50), Factors.of(model.factors)
    direction = Factors.of([np.random.default_rng(k).standard_normal((3, 2)) for k in range(100)]).table
    rows = rows_by(tc.Observations(obs.indices, np.zeros(50), obs.shape), 0)

    def moved(by):
        return tc.CP(np.ones(2), factors.with_table(factors.table + by * direction).matrices).predict(obs.indices)

    slope, bend = (moved(step) - moved(-step)) / (2 * step), (moved(1e-4) - 2 * moved(0) + moved(-1e-4)) / 1e-8
    jacobian = Jacobian(rows, factors, SERIAL)
    assert np.vdot(jacobian.descent(), direction) == pytest.approx(-moved(0) @ slope, rel=1e-6)
    assert np.vdot(jacobian.normal(direction), direction) == pytest.approx(slope @ slope, rel=1e-6)
    second = np.vdot(curvature(rows_by(obs, 0), factors, direction), direction)
    assert second == pytest.approx(obs.values @ bend, rel=1e-4)


@pytest.mark.parametrize("style", ["frostt", "toolbox"])
def test_a_tns_file_of_order_100_reads_back(tmp_path, style):
    obs = observe(near_one((5,) * 100), 6)
    tc.write(obs, tmp_path / "long.tns", tns_style=style)
    back = tc.read(tmp_path / "long.tns")
    assert (back.shape, back.indices.tolist()) == (obs.shape, obs.indices.tolist())
    np.testing.assert_array_equal(back.values, obs.values)
