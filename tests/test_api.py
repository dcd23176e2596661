from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tc
from tests.helpers.dense import error, low_rank

METHODS = ["auto", "kronecker", "standard", "unfolding", "exact"]
OPTIONS = {"exact": {"split": False}}
TRUTH, DATA = low_rank((20, 21, 22), 2, 0.7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank": 0}, "not 0"),
        ({"rank": 2.5}, "not 2.5"),
        ({"rank": True}, "not True"),
        ({"rank": 421}, "Rank 421 is impossible"),
        ({"rank": 300}, "Rank 300 is past the limit"),
        ({"rank": 23, "method": "kronecker"}, "Rank 23 is impossible"),
        ({"rank": 21, "method": "unfolding"}, "Rank 21 is impossible"),
        ({"method": "standard"}, "needs a rank"),
        ({"method": "magic"}, "'magic'"),
        ({"subsample": 0.5}, "Unknown option 'subsample'"),
        ({"rank": 2, "method": "kronecker", "subsample": 0}, "not 0"),
        ({"rank": 2, "method": "kronecker", "init": "svd"}, "'svd'"),
        ({"seed": -1}, "not -1"),
        ({"max_iter": 0}, "not 0"),
        ({"tol": float("nan")}, "not nan"),
        ({"n_threads": 0}, "not 0"),
        ({"transform": "sqrt"}, "non-negative"),
        ({"smooth": [3]}, "mode 3"),
    ],
)
def test_bad_arguments_are_refused_and_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tc.complete(DATA, **arguments)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_values_does_not_matter(method, scale):
    fit = tc.complete(DATA * scale, 2, method=method, **OPTIONS.get(method, {}))
    assert error(fit.fill() / scale, TRUTH) < 1e-11


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("method", METHODS)
def test_the_result_does_not_depend_on_the_threads(method):
    obs = tc.synthetic.observe(tc.synthetic.correlated((100, 110, 120), 4), 700_000, noise=0.01)
    fits = [tc.complete(obs, 4, method=method, max_iter=8, n_threads=n, **OPTIONS.get(method, {})) for n in (1, 2, 5)]
    for fit in fits[1:]:
        np.testing.assert_array_equal(fit.history, fits[0].history)
        np.testing.assert_array_equal(fit.predict(obs.indices[:99]), fits[0].predict(obs.indices[:99]))


def test_concurrent_calls_agree():
    with ThreadPoolExecutor(3) as pool:
        first, *rest = pool.map(lambda _: tc.complete(DATA).fill(), range(3))
    assert all(np.array_equal(first, other) for other in rest)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("method", METHODS)
def test_the_callback_sees_each_sweep_in_the_callers_units_and_can_stop(method):
    seen, obs = [], tc.Observations.from_dense(DATA * 50)

    def callback(iteration, model):
        seen.append((iteration, error(model.predict(obs.indices), obs.values)))
        return iteration == 3

    fit = tc.complete(obs, 2, method=method, callback=callback, **OPTIONS.get(method, {}))
    assert (fit.stop_reason, fit.iterations, fit.converged) == ("callback", 3, False)
    np.testing.assert_allclose(seen, list(enumerate(fit.history, start=1)), rtol=0.1 if method == "auto" else 1e-6)


def test_tol_zero_runs_every_sweep():
    fit = tc.complete(DATA, 2, method="kronecker", tol=0, max_iter=70)
    assert (fit.iterations, fit.stop_reason) == (70, "max_iter")
    with pytest.raises(ValueError, match="auto"):
        fit.interval([[0, 0, 0]])


def test_the_start_is_not_the_truth_when_the_caller_uses_the_same_seed():
    truth = tc.synthetic.uncorrelated((30, 30, 30), 2, seed=0)
    assert tc.complete(tc.synthetic.observe(truth, 9_000), 2, method="kronecker", seed=0).history[0] > 1e-3


def test_a_sparse_arrays_stored_zeros_are_observations():
    truth = np.einsum("i,j,k->ijk", *[np.arange(-3.0, 6)] * 3)
    coordinates = np.nonzero(np.random.default_rng(0).random(truth.shape) < 0.5)
    fit = tc.complete(sparse.coo_array((truth[coordinates], coordinates), shape=truth.shape))
    assert len(fit.observations) == len(coordinates[0])
    assert error(fit.fill(), truth) < 1e-11


def test_fill_keeps_observed_entries_as_given():
    _, data = low_rank((12, 13, 14), 2, 0.5, noise=0.1)
    np.testing.assert_array_equal(tc.complete(data).fill()[~np.isnan(data)], data[~np.isnan(data)])


def test_a_long_frame_is_taken_as_it_is_unless_it_could_be_a_matrix():
    frame = pd.DataFrame(np.argwhere(np.ones(DATA.shape)), columns=["a", "b", "c"]).assign(v=DATA.ravel())
    with pytest.raises(ValueError, match="from_frame"):
        tc.complete(frame)
    for long in (frame.astype({"a": str}), frame.set_index(["a", "b", "c"])):
        assert error(tc.complete(long).to_frame().v, TRUTH.ravel()) < 1e-11


@pytest.mark.parametrize("method", ["auto", "kronecker", "standard"])
def test_a_workspace_past_the_limit_is_refused_with_its_size(method):
    with pytest.raises(ValueError, match="GiB of workspace"):
        tc.complete(tc.Observations([[0, 0, 0]], [1.0], (20_000_000,) * 3), 8, method=method)


def test_options_may_be_numpy_arrays():
    _, data = low_rank((6, 7, 8), 1, 0.7, noise=0.1)
    fits = [tc.complete(data, 1, smooth=modes) for modes in (np.array([0, 1]), [0, 1])]
    np.testing.assert_array_equal(fits[0].fill(), fits[1].fill())
