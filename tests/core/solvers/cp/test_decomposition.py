"""The method `cp`, against known truths, general optimizers and TLViz."""

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

import tc
from tc import synthetic
from tc.core.solvers.cp.decomposition.diagnostics import core_consistency
from tests.helpers.planted import distance, holed, planted, whole


def flat_model(vector, like):
    return tc.CP(like.weights, np.split(vector.reshape(-1, like.rank), np.cumsum(like.shape)[:-1]))


@pytest.mark.parametrize(
    ("shape", "rank"), [((20, 15), 3), ((12, 11, 10), 4), ((8, 7, 6, 5), 5), ((5, 5, 4, 4, 4), 2), ((18, 17, 16), 17)]
)
def test_exact_data_is_recovered_in_standard_form(shape, rank):
    truth = planted(shape, rank)
    model = tc.decompose(holed(truth, 0.8), rank, starts=6).model
    assert distance(model, truth) < 1e-9
    assert (np.diff(model.weights) <= 0).all()
    assert np.allclose([np.linalg.norm(factor, axis=0) for factor in model.factors], 1)
    assert all((np.sum(factor * np.abs(factor), axis=0) > 0).all() for factor in model.factors[1:])


@pytest.mark.parametrize("shape", [(20, 15), (12, 11, 10)])
def test_two_seeds_give_the_same_columns(shape):
    array = holed(planted(shape, 3), 0.8, noise=0.1)
    first, second = (tc.decompose(array, 3, seed=seed).model for seed in (0, 1))
    assert np.allclose(np.vstack(first.factors), np.vstack(second.factors), atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"loss": "poisson"}])
def test_threads_do_not_change_the_result(options):
    array = np.abs(holed(planted((80, 70, 70), 2, nonnegative=True), 0.95, noise=0.1))
    one, two = (tc.decompose(array, 2, starts=3, n_threads=count, **options).model for count in (1, 2))
    assert np.array_equal(np.vstack(one.factors), np.vstack(two.factors))


def test_grown_starts_find_the_factors_of_a_sparse_tensor():
    truth = planted((90, 90, 90), 3)
    assert tc.factor_match(tc.decompose(synthetic.observe(truth, 10_000, noise=0.05), 3).model, truth) > 0.98


@pytest.mark.parametrize("nonnegative", [False, [1], True])
def test_a_general_optimizer_cannot_lower_the_weighted_error(nonnegative):
    truth = planted((7, 6, 5), 2, nonnegative=True)
    truth.factors[1][:2] = 0
    array = holed(truth, 0.8, noise=0.2)
    weights = np.random.default_rng(2).uniform(0.1, 10, array.shape)
    model = tc.decompose(array, 2, weights=weights, nonnegative=nonnegative, shrinkage=0).model
    modes = range(3) if nonnegative is True else nonnegative or []
    lowest = np.concatenate([np.full(2 * n, 0 if mode in modes else -np.inf) for mode, n in enumerate(array.shape)])

    def residuals(vector):
        return (np.sqrt(weights) * (whole(flat_model(vector, model)) - array))[~np.isnan(array)]

    start = np.vstack(model.factors).ravel()
    assert (start >= lowest).all()
    assert np.sum(residuals(start) ** 2) < 2 * least_squares(residuals, start, bounds=(lowest, np.inf)).cost * 1.00001


def test_a_weight_of_zero_leaves_an_entry_out():
    truth = planted((9, 8, 7), 2)
    array = whole(truth)
    array[0, 0, 0] = 1e3
    assert distance(tc.decompose(array, 2, weights=array != 1e3).model, truth) < 1e-9


def test_a_general_optimizer_cannot_lower_the_poisson_deviance():
    counts = np.random.default_rng(3).poisson(5 * whole(planted((8, 7, 6), 2, nonnegative=True))).astype(float)
    model = tc.decompose(counts, 2, loss="poisson", shrinkage=0).model
    background = counts.mean() / 10

    def deviance(vector):
        rates = whole(flat_model(vector, model))
        return np.sum((counts + background) * np.log((counts + background) / (rates + background)) - counts + rates)

    start = np.vstack(model.factors).ravel()
    assert deviance(start) < minimize(deviance, start, bounds=[(0, None)] * len(start)).fun * 1.0001


@pytest.mark.parametrize("nonnegative", [False, True])
def test_smoothness_lowers_the_error_and_bridges_empty_slices(nonnegative):
    truth = planted((12, 60, 10), 2, nonnegative=True)
    truth.factors[1][:] = np.exp(-(((np.linspace(0, 1, 60)[:, None] - [0.35, 0.65]) / 0.15) ** 2))
    array = holed(truth, 0.3, noise=0.3)
    rough = tc.decompose(array, 2, nonnegative=nonnegative).model
    assert distance(tc.decompose(array, 2, smooth=[1], nonnegative=nonnegative).model, truth) < 0.75 * distance(
        rough, truth
    )
    array[:, 20:23] = np.nan
    smooth = tc.decompose(array, 2, smooth=[1], nonnegative=nonnegative).model
    assert distance(smooth, truth, np.s_[:, 20:23]) < 0.15


@pytest.mark.parametrize("options", [{}, {"nonnegative": True, "smooth": [1], "weights": np.linspace(1, 2, 8)}])
def test_side_data_in_any_units_gives_samples_that_the_tensor_lacks(options):
    truth = planted((25, 9, 8), 3, nonnegative=True)
    rng = np.random.default_rng(4)
    side = truth.factors[0] @ rng.standard_normal((3, 10)) * np.logspace(-6, 6, 10)
    side[rng.random(side.shape) < 0.1] = np.nan
    array = holed(truth, noise=0.01)
    array[:4] = np.nan
    assert distance(tc.decompose(array, 3, side={0: side}, **options).model, truth, np.s_[:4]) < 0.02


def test_a_given_start_is_followed():
    truth = planted((15, 14, 13), 4)
    array = holed(truth, 0.15)
    assert (
        distance(
            tc.decompose(1e5 * array, 4, init=tc.CP(1e5 * truth.weights, truth.factors), starts=1).model,
            tc.CP(1e5 * truth.weights, truth.factors),
        )
        < 1e-9
    )


def test_cancelling_components_warn():
    (a, b), (c, d), (e, f) = (factor.T for factor in planted((8, 7, 6), 2).factors)
    border = tc.CP(np.ones(3), [np.c_[a, a, b], np.c_[c, d, c], np.c_[f, e, e]])  # it has no best fit of rank 2
    with pytest.warns(tc.CompletionWarning) as caught:
        tc.decompose(whole(border), 2, max_iter=200)
    assert any("Components 0, 1 are degenerate" in str(warning.message) for warning in caught)


def test_a_best_fit_that_no_second_start_found_warns():
    noise = np.random.default_rng(5).standard_normal((12, 12, 12))
    with pytest.warns(tc.CompletionWarning) as caught:
        tc.decompose(noise, 8, starts=2, max_iter=50)
    assert any("No second start" in str(warning.message) for warning in caught)


def test_the_rank_is_kept_where_the_data_has_no_use_for_it():
    with pytest.warns(tc.CompletionWarning, match="no use for 2 of the 2 components"):
        assert tc.decompose(-np.ones((5, 5, 5)), 2, nonnegative=True, starts=1).model.rank == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": -1}, r"weight at \(0, 0, 0\) is -1"),
        ({"weights": np.full(4, np.nan)}, "is nan"),
        ({"weights": 0}, "all entries are 0"),
        ({"weights": np.ones(7)}, "broadcast to the data's 6 x 5 x 4"),
        ({"side": {0: np.ones((5, 2))}}, "has 5 rows, and needs one for each of the 6"),
        ({"side": {3: np.ones((6, 2))}}, "modes are 0 to 2"),
        ({"side": np.ones((6, 2))}, "must map a mode"),
        ({"side": {0: np.full((6, 2), np.inf)}}, "infinity"),
        ({"smooth": ["time"]}, "names 'time'"),
        ({"loss": "poisson"}, "non-negative values"),
        ({"starts": 0}, "at least 1"),
        ({"init": planted((6, 5, 4), 3)}, "rank 3"),
        ({"smoth": [0]}, "Unknown argument 'smoth'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tc.decompose(whole(planted((6, 5, 4), 2)), 2, **options)


def test_complex_values_are_refused_with_advice_that_works():
    wave = np.exp(1j * np.add.outer(np.arange(12), 0.3 * np.arange(10)))
    with pytest.raises(ValueError, match="stack its real and imaginary parts"):
        tc.complete(wave)
    parts = np.stack([wave.real, wave.imag], axis=-1)
    parts[3, 4] = np.nan
    assert tc.complete(parts).fill()[3, 4] @ [1, 1j] == pytest.approx(wave[3, 4], abs=1e-3)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize(("shape", "rank"), [((9, 8, 7), 3), ((9, 8, 7), 4), ((2, 8, 7), 3), ((6, 5, 4, 4), 3)])
def test_core_consistency_and_factor_match_agree_with_tlviz(shape, rank):
    tlviz = pytest.importorskip("tlviz")
    truth = planted(shape, 3)
    array = holed(truth, 1.0, noise=0.2)
    fit = tc.decompose(array, rank, starts=2, max_iter=20)
    model = fit.model
    expected = tlviz.model_evaluation.core_consistency((model.weights, model.factors), array)
    assert core_consistency(model, fit.observations) == pytest.approx(expected, rel=1e-6)
    if rank == truth.rank:
        score = tlviz.factor_tools.factor_match_score((model.weights, model.factors), (truth.weights, truth.factors))
        assert tc.factor_match(model, truth) == pytest.approx(score)


@pytest.mark.parametrize(("rank", "noise"), [(2, 0.0), (3, 0.2)])
def test_the_planted_rank_is_suggested(rank, noise):
    array = holed(planted((16, 14, 12), rank), noise=noise)
    table = tc.compare_ranks(array, range(1, 5), starts=4)
    assert table.index[table.suggested].tolist() == [rank]
    assert table.residual[rank] == pytest.approx(tc.decompose(array, rank, starts=4).history[-1], abs=1e-9)
    assert table.holdout_error[rank] == pytest.approx(noise, abs=0.03)
    assert table.split_half[rank] > 0.95
