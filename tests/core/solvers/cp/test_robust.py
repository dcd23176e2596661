import numpy as np
import pytest

import tc
from tc.core.holdout.folds import split
from tc.core.kernels.threads import SERIAL
from tc.core.observations import root_mean_square, with_values
from tc.core.solvers.cp.problem import Problem, model_of
from tc.core.solvers.cp.rank.search import RankSearch
from tc.core.solvers.cp.robust import gross_errors, may_have_gross_errors
from tests.helpers.dense import cp_array

DENSE = (25, 30, 20), 0.4
SPARSE = (90, 80, 100), 0.015
FAULTS = {"scaled": lambda x: 100 * x, "offset": lambda x: x + 4 * x.std(), "sign": np.negative}
CLEAN = {
    "normal": lambda draw, rng: rng.normal(draw(rng.standard_normal), 0.3),
    "exact": lambda draw, rng: draw(rng.standard_normal),
    "single precision": lambda draw, rng: draw(lambda size: rng.lognormal(size=size)).astype(np.float32),
    "counts": lambda draw, rng: rng.poisson(20 * draw(rng.random)),
    "sparse counts": lambda draw, rng: rng.poisson(0.03 * draw(rng.standard_exponential)),
    "lognormal": lambda draw, rng: rng.lognormal(np.log(draw(rng.random)), 0.7),
    "heavy values": lambda draw, rng: rng.normal(draw(lambda size: rng.standard_t(3, size)), 0.1),
    "rain": lambda draw, rng: np.maximum(rng.normal(draw(rng.standard_normal), 0.5) - 1, 0),
}


def screened(data, observed):
    """The cheap test's answer, and the stage's mask."""
    obs, rng = tc.Observations.from_dense(data, observed), np.random.default_rng(99)
    obs = with_values(obs, obs.values / (root_mean_square(obs.values) or 1))
    fold = split(obs, rng).first
    problem = Problem(fold.train, SERIAL)
    plain = model_of(RankSearch(problem, fold, 8, 1e-9, rng).run().factors)
    return may_have_gross_errors(obs, plain.predict(obs.indices)), gross_errors(obs, fold, SERIAL, 8, 1e-9, rng)


@pytest.mark.parametrize(("fault", "sample"), [*((fault, DENSE) for fault in FAULTS), ("offset", SPARSE)])
@pytest.mark.parametrize(("positive", "noise"), [(False, 0), (True, 0.05)])
def test_gross_errors_are_found_and_nothing_else(fault, sample, positive, noise):
    shape, share = sample
    rng = np.random.default_rng(0)
    truth = cp_array([rng.gamma(2, 1, (n, 3)) if positive else rng.standard_normal((n, 3)) for n in shape])
    clean, observed = rng.normal(truth, noise * truth.std()), rng.random(shape) < share
    data = np.where(rng.random(shape) < 0.02, FAULTS[fault](clean), clean)
    is_suspected, gross = screened(data, observed)
    harm = np.abs(data - clean)[observed] / truth.std()
    assert is_suspected
    assert harm[gross].min() > 0
    assert harm[~gross].max() <= 15 * noise


@pytest.mark.parametrize(
    ("kind", "sample"), [*((kind, DENSE) for kind in CLEAN), *((kind, SPARSE) for kind in ("normal", "heavy values"))]
)
def test_clean_data_has_none(kind, sample):
    shape, share = sample
    rng = np.random.default_rng(0)
    data = CLEAN[kind](lambda sample: cp_array([sample((n, 3)) for n in shape]), rng)
    is_suspected, gross = screened(data, rng.random(shape) < share)
    assert gross.sum() <= 2 * (kind == "rain")  # a quarter of its seeds have a false one or two, of 6,000
    assert not is_suspected or kind not in ("normal", "exact", "counts")


@pytest.mark.parametrize("size", [1e2, 1e6])
def test_a_single_spike_in_a_table_is_found(size):
    rng = np.random.default_rng(0)
    data = rng.normal(cp_array([rng.uniform(1, 2, (n, 2)) for n in (300, 10)]), 0.05)
    data[17, 3] *= size
    is_suspected, gross = screened(data, None)
    assert is_suspected
    assert np.flatnonzero(gross).tolist() == [173]


@pytest.mark.parametrize("data", [np.zeros((6, 7, 5)), np.ones((6, 7, 5)), np.eye(2), np.eye(12)], ids=np.shape)
def test_degenerate_data_has_none(data):
    assert not screened(data, None)[1].any()
