"""Uneven samples, high ranks and Tucker tensors, against the planted truth."""

import math

import numpy as np
import pytest

import tc
from experiments.benchmarks.ablation import parts
from experiments.benchmarks.skewed.problems import planted
from tc.core.models.multilinear import tucker_parameters

pytestmark = pytest.mark.filterwarnings("ignore:.*(slices along|No second start):tc.CompletionWarning")

FITS = {
    "complete": lambda obs, rank: tc.complete(obs),
    "decompose": lambda obs, rank: tc.decompose(obs, rank, starts=2),
}
POWER_LAW = {"sample": "power_law", "exponent": 1.0, "shape": [900, 700, 200], "rank": 3, "m": 25_000, "noise": 0.1}
BLOCK = {"sample": "block", "side": 6, "links": 3, "shape": [80, 90, 70], "rank": 3, "noise": 0}
FIBRES = {"sample": "fibres", "along": [2], "shape": [60, 60, 30], "rank": 4, "m": 12_000, "noise": 0}
TUCKER = {"sample": "uniform", "tucker": True, "shape": [40, 40, 40], "rank": 4, "m": 9000, "noise": 0.1}


def problem_of(case, seed=0):
    return planted(case, np.random.default_rng(seed))


def error(fit, problem):
    return np.linalg.norm(fit.predict(problem.cells) - problem.truth) / np.linalg.norm(problem.truth)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("shape", [[900, 700, 200], [200, 150, 100, 40]])
def test_a_power_law_is_recovered_but_for_its_thinnest_slices(fit, shape):
    problem = problem_of(POWER_LAW | {"shape": shape})
    assert error(FITS[fit](problem.obs, 3), problem) < 0.2


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("seed", range(3))
def test_a_block_and_as_many_links_as_components_give_the_whole(fit, seed):
    problem = problem_of(BLOCK, seed)
    assert error(FITS[fit](problem.obs, 3), problem) < 1e-6


def test_entries_that_their_slices_need_do_not_count_as_errors_of_an_exact_fit():
    fit = tc.complete(problem_of(BLOCK).obs)
    assert fit.holdout_error < 1e-6
    assert not fit.warnings


def test_a_component_that_the_busy_slices_lack_is_found():
    rng = np.random.default_rng(0)
    obs = problem_of(POWER_LAW | {"shape": [300, 40, 40], "m": 30_000}).obs
    factors = [rng.standard_normal((size, 3)) for size in obs.shape]
    factors[0][np.argsort(-np.bincount(obs.indices[:, 0]))[:100], 2] = 0
    truth = tc.CP(np.ones(3), factors)
    values = rng.normal(truth.predict(obs.indices), 0.01)
    assert tc.complete(tc.Observations(obs.indices, values, obs.shape)).rank == 3


@pytest.mark.parametrize("seed", range(4))
def test_few_whole_fibres_are_recovered(seed):
    problem = problem_of(FIBRES, seed)
    assert error(tc.complete(problem.obs), problem) < 1e-6


def test_a_rank_of_twice_the_side_is_exact():
    problem = problem_of({"sample": "uniform", "shape": [16, 16, 16], "rank": 32, "m": 3500, "noise": 0})
    fit = tc.complete(problem.obs)
    assert fit.rank == 32
    assert error(fit, problem) < 1e-6


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_bound_warns_only_if_it_holds_the_rank_back(noise):
    obs = tc.synthetic.observe(tc.synthetic.uncorrelated((20, 20, 20), 4), 4000, 1, noise=noise)
    with pytest.warns(tc.CompletionWarning, match="stopped at its bound of 3.*Raise rank"):
        assert tc.complete(obs, 3).rank == 3
    assert not tc.complete(obs, 4).warnings


def test_a_bound_on_a_list_of_events_warns():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.einsum("ir,jr,kr->ijk", *rng.gamma(0.4, 2, (3, 15, 3))))
    obs = tc.Observations(np.argwhere(counts), counts[counts > 0], counts.shape)
    with pytest.warns(tc.CompletionWarning, match="stopped at its bound of 1"):
        tc.complete(obs, 1, absent="zero")


@pytest.mark.parametrize("sizes", [{}, {"shape": [14] * 4, "rank": 3, "m": 15_000}], ids=["order 3", "order 4"])
def test_a_noisy_tucker_tensor_reaches_the_floor_of_its_own_parameters(sizes):
    case = TUCKER | sizes
    problem = problem_of(case)
    fit = tc.complete(problem.obs)
    parameters = tucker_parameters(case["shape"], [case["rank"]] * len(case["shape"]))
    assert error(fit, problem) < 1.2 * case["noise"] * math.sqrt(parameters / case["m"])
    assert isinstance(fit.model, tc.CP)


def test_a_tucker_fit_is_saved_and_gives_intervals(tmp_path):
    problem = problem_of(TUCKER)
    fit = tc.complete(problem.obs)
    fit.save(tmp_path / "model.npz")
    low, high = tc.load(tmp_path / "model.npz").interval(problem.cells)
    assert 0.85 < np.mean((low <= problem.readings) & (problem.readings <= high)) < 0.95
    np.testing.assert_array_equal(tc.load(tmp_path / "model.npz").predict(problem.cells), fit.predict(problem.cells))


def test_neither_a_tucker_model_nor_a_block_is_tried_on_a_uniform_sample_of_components():
    with parts.without() as asked:
        tc.complete(problem_of(TUCKER | {"tucker": False}).obs)
    assert "splitting" in asked
    assert not asked & {"tucker", "denser_block", "replacement"}


@pytest.mark.parametrize("method", ["kronecker", "riemannian_gn"])
def test_each_mode_has_its_own_rank(method):
    rng = np.random.default_rng(0)
    truth = tc.Tucker(rng.standard_normal((2, 3, 5)), [rng.standard_normal((20, rank)) for rank in (2, 3, 5)])
    fit = tc.complete(tc.synthetic.observe(truth, 5000), (2, 3, 5), method=method)
    assert fit.model.core.shape == (2, 3, 5)
    assert tc.core.models.relative_error(fit.model, truth) < 1e-8


@pytest.mark.parametrize(
    ("ranks", "method", "message"),
    [
        ((2, 2, 2), "auto", "takes one rank"),
        ((2, 2, 2), "standard", "takes one rank"),
        ((2, 2), "kronecker", "are for 2 modes"),
        ((2, 0, 2), "kronecker", "not 0"),
        ((1, 2, 3), "kronecker", "product of the others"),
        ((3, 3, 7), "riemannian_gn", "its mode's size"),
        ((), "kronecker", "rank must be"),
    ],
)
def test_impossible_ranks_are_refused(ranks, method, message):
    with pytest.raises(ValueError, match=message):
        tc.complete(np.ones((6, 6, 6)), ranks, method=method)


def test_a_fit_that_is_stuck_on_fibres_says_so(recwarn):
    stuck = 0
    for seed in range(6):
        problem = problem_of(FIBRES | {"m": 9000}, seed)
        with parts.without("replacement"):
            fit = tc.complete(problem.obs, average=False, transform="none")
        stuck += error(fit, problem) > 0.1
        assert error(fit, problem) < 3 * fit.holdout_error + 1e-6 or fit.warnings
    assert stuck
