"""Lists whose absent cells are zeros, against the same tensors written out."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import minimize

import tc
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import SERIAL
from tc.core.observations import annotated
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.zeros import problem_of
from tests.helpers.dense import every_cell
from tests.helpers.planted import whole


def events(shape=(20, 15, 12), rank=3, each=600, seed=0):
    rng = np.random.default_rng(seed)
    truth = tc.CP(np.full(rank, each), [rng.dirichlet(np.full(size, 0.3), rank).T for size in shape])
    return rng.poisson(whole(truth)).astype(float), truth


def listed(array):
    return tc.Observations(np.argwhere(array), array[array != 0], array.shape)


@pytest.mark.parametrize("shape", [(9, 7), (6, 5, 4), (4, 3, 3, 2)])
def test_errors_equations_and_jacobians_are_those_of_the_whole_array(shape):
    rng = np.random.default_rng(0)
    array = rng.standard_normal(shape) * (rng.random(shape) < 0.3)
    weights = np.where(array != 0, rng.integers(3, size=shape), 1.0)
    short = annotated(listed(array), absent="zero", weights=weights[array != 0])
    long = annotated(tc.Observations.from_dense(array), weights=weights.ravel())
    factors = Factors.of([rng.standard_normal((size, 2)) for size in shape])
    direction = Factors.of([rng.standard_normal((size, 2)) for size in shape]).table

    def answers(obs):
        problem = problem_of(obs, SERIAL, "squared", Priors())
        jacobian = problem.jacobian(factors)
        equations = [
            each.sums[:, each.places] for each in map(partial(problem.equations, factors), range(len(factors.shape)))
        ]
        return problem.error(factors), np.vstack(equations), jacobian.descent(), jacobian.normal(direction)

    for found, expected in zip(answers(short), answers(long), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_general_optimizer_cannot_raise_the_likelihood():
    counts, _ = events((8, 7, 6), 2, 100)
    model = tc.decompose(listed(counts), 2, loss="poisson", absent="zero", shrinkage=0).model

    def cost(vector):
        rates = whole(tc.CP(model.weights, np.split(vector.reshape(-1, 2), [8, 15])))
        return np.sum(rates - counts * np.log(rates + 1e-12))

    start = np.vstack(model.factors).ravel()
    assert cost(start) < minimize(cost, start, bounds=[(0, None)] * len(start)).fun + 0.01


@pytest.mark.parametrize("loss", ["squared", "poisson", "bernoulli"])
def test_every_kind_of_list_gives_the_fit_of_the_whole_array(loss):
    counts, _ = events(each=3000 if loss != "bernoulli" else 600)
    array = np.minimum(counts, 1) if loss == "bernoulli" else counts
    expected = tc.decompose(array, 3, loss=loss).model
    cells = pd.DataFrame(every_cell(array.shape), columns=["i", "j", "k"]).assign(n=array.ravel())
    table = cells[(cells.n > 0) | (cells.i == cells.j) | (cells.i == cells.k) | (cells.j == 0)]
    for data in (listed(array), sparse.coo_array(array), table):
        reading = {"index": ["i", "j", "k"]} if data is table else {}
        assert tc.factor_match(tc.decompose(data, 3, loss=loss, absent="zero", **reading).model, expected) > 0.98


def test_a_listed_hole_is_no_zero():
    truth = tc.CP([1.0], [np.array([[1.0], [2], [0], [3]]), np.array([[2.0], [0], [1]]), np.array([[1.0], [0], [4]])])
    array = whole(truth)
    array[3, 0, 2] = -999
    for options in ({"missing": [-999]}, {"weights": 1.0 * (array[array != 0] > 0)}):
        fit = tc.decompose(listed(array), 1, absent="zero", **options)
        np.testing.assert_allclose(fit.fill(), whole(truth), atol=1e-5)


def test_a_vast_tensor_costs_no_more_than_its_list():
    counts, truth = events()
    obs = listed(counts)
    places = [np.random.default_rng(mode).choice(5000, size, replace=False) for mode, size in enumerate(counts.shape)]
    cells = np.column_stack([each[column] for each, column in zip(places, obs.indices.T, strict=True)])
    model = tc.decompose(
        tc.Observations(cells, obs.values, (5000,) * 3), 3, loss="poisson", absent="zero", starts=2
    ).model
    assert (
        tc.factor_match(tc.CP(model.weights, [f[at] for f, at in zip(model.factors, places, strict=True)]), truth) > 0.9
    )


def test_the_rank_of_a_list_is_found_and_its_slices_are_projected():
    counts, truth = events()
    fit = tc.complete(listed(counts), absent="zero")
    assert (fit.rank, fit.choices["loss"]) == (3, "poisson")
    assert tc.factor_match(fit.model, truth) > 0.9
    np.testing.assert_allclose(fit.project(listed(counts[:4])), fit.factors[0][:4], atol=2e-3)
    table = tc.compare_ranks(listed(counts), range(1, 5), loss="poisson", absent="zero", starts=3)
    assert table.suggested.idxmax() == 3


@pytest.mark.parametrize(
    "call", [tc.complete, tc.decompose, lambda data, rank, **more: tc.compare_ranks(data, [rank], **more)]
)
def test_a_list_that_may_lack_its_zeros_is_asked_about(call):
    counts, _ = events()
    table = pd.DataFrame(np.argwhere(counts), columns=["user", "item", "day"]).assign(clicked=1)
    for data, options in ((listed(counts), {"loss": "poisson"}), (listed(1.0 * (counts > 0)), {}), (table, {})):
        with pytest.raises(ValueError, match=r"absent='zero'.*absent='missing'"):
            call(data, 1, **options, **({"index": ["user", "item", "day"]} if data is table else {}))


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_holes_that_are_stated_are_not_asked_about():
    holed = np.where(np.random.default_rng(0).random((6, 5, 4)) < 0.7, 1.0, np.nan)
    for data, options in (
        (holed, {}),
        (tc.Observations.from_dense(holed), {}),
        (listed(np.nan_to_num(holed)), {"absent": "missing"}),
    ):
        np.testing.assert_allclose(tc.complete(data, **options).fill(), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"absent": "none"}, "absent must be one of"),
        ({"absent": "zero", "weights": np.ones(12)}, "one weight for each of the"),
        ({"absent": "zero", "local": True}, "leaves none"),
        ({"absent": "zero", "method": "standard"}, "not for 'standard'"),
    ],
)
def test_what_cannot_go_with_absent_zeros_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tc.complete(listed(events()[0]), 2, **options)
