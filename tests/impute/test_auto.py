import numpy as np
import pytest

import tc
from tc.core.models import relative_error
from tests.helpers.dense import cp_array, error, every_cell, low_rank


def coverage(fit, cells, measured, level=0.9):
    low, high = fit.interval(cells, level)
    return np.mean((low <= measured) & (measured <= high))


def counts(seed, shape=(30, 20, 40), size=30):
    rng = np.random.default_rng(seed)
    means = size * cp_array([rng.gamma(1.0, 0.6, (n, 3)) for n in shape])
    return means, rng.poisson(means).astype(float), rng.random(shape) < 0.4


@pytest.mark.parametrize("seed", range(3))
def test_correlated_tensors_are_recovered_from_three_entries_a_parameter(seed):
    truth = tc.synthetic.correlated((200,) * 3, 4, seed)
    fit = tc.complete(tc.synthetic.observe(truth, 7_000, seed), 4)
    assert relative_error(fit.model, truth) < 1e-10
    assert (fit.stop_reason, fit.choices["shrinkage"]) == ("converged", 0)


@pytest.mark.parametrize("shape", [(60, 50), (30, 2, 40), (12, 10, 3, 11), (6, 7, 5, 4, 6), (5, 4, 3, 4, 5, 4)])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_rank_is_found_at_every_order(shape, noise):
    truth, data = low_rank(shape, 3, 0.5, noise=noise)
    fit = tc.complete(data)
    assert fit.rank == 3
    assert error(fit.predict(every_cell(shape)), truth.ravel()) < max(noise, 1e-11)


def test_a_given_rank_is_an_upper_bound():
    _, data = low_rank((25, 25, 25), 5, 0.4)
    with pytest.warns(tc.CompletionWarning, match="bound of 3"):
        assert tc.complete(data, 3).rank == 3
    assert [tc.complete(data, rank).rank for rank in (5, 9)] == [5, 5]


def test_uneven_sampling():
    truth, _ = low_rank((50, 50, 50), 3, 1)
    weights = cp_array([np.linspace(0.15, 1, 50)[:, None]] * 3)
    data = np.where(np.random.default_rng(1).random(truth.shape) < 0.5 * weights, truth, np.nan)
    assert error(tc.complete(data).fill(), truth) < 1e-10


def test_noise_ends_near_the_floor_with_honest_estimates():
    truth, data = low_rank((40, 40, 40), 3, 0.3, noise=0.2)
    fit, holes = tc.complete(data), np.argwhere(np.isnan(data))
    assert error(fit.predict(holes), truth[np.isnan(data)]) < 1.25 * 0.2 * np.sqrt(354 / len(fit.observations))
    measured = (truth + 0.2 * truth.std() * np.random.default_rng(1).standard_normal(truth.shape))[np.isnan(data)]
    assert fit.holdout_error == pytest.approx(error(fit.predict(holes), measured), rel=0.15)
    for level in (0.5, 0.9, 0.99):
        assert coverage(fit, holes, measured, level) == pytest.approx(level, abs=0.03)


def test_intervals_widen_where_data_is_noisier_or_thinner():
    truth, data = low_rank((30, 30, 30), 2, 0.5, noise=0.1)
    rng = np.random.default_rng(1)
    data[0] += 0.5 * truth.std() * rng.standard_normal((30, 30))
    data[1][rng.random((30, 30)) > 0.008] = np.nan
    low, high = tc.complete(data).interval(every_cell(data.shape))
    widths = (high - low).reshape(30, -1).mean(axis=1)
    assert widths[0] > 2.5 * np.median(widths)
    assert widths[1] > 1.1 * np.median(widths)


@pytest.mark.parametrize("size", [0.5, 30])
def test_counts_keep_their_total_and_their_coverage(size):
    means, drawn, seen = counts(0, size=size)
    fit, holes = tc.complete(np.where(seen, drawn, np.nan)), np.argwhere(~seen)
    assert error(fit.predict(holes), means[~seen]) < 0.4 * error(drawn, means)
    assert fit.predict(holes).sum() == pytest.approx(means[~seen].sum(), rel=0.05)
    assert coverage(fit, holes, drawn[~seen]) == pytest.approx(0.9, abs=0.03)
    assert fit.interval(holes)[0][fit.predict(holes) > 0].min() >= 0


def test_a_root_is_chosen_where_it_is_the_root_that_has_low_rank():
    means, _, seen = counts(1)
    squares = (means * np.random.default_rng(0).normal(1, 0.02, means.shape)) ** 2
    fits = [tc.complete(np.where(seen, squares, np.nan), seed=seed) for seed in range(3)]
    assert sum(fit.choices["transform"] == "sqrt" for fit in fits) >= 2  # the squares have a low rank too
    assert max(error(fit.fill(), means**2) for fit in fits) < 0.05


def test_smoothness_is_chosen_along_an_ordered_mode_and_bridges_an_empty_slice():
    rng, time = np.random.default_rng(0), np.linspace(0, 6, 150)
    truth = cp_array(
        [
            rng.standard_normal((8, 2)),
            rng.standard_normal((7, 2)),
            np.column_stack([np.sin(time), np.cos(2 * time)]),
        ]
    )
    data = np.where(
        rng.random(truth.shape) < 0.15,
        truth + 0.3 * truth.std() * rng.standard_normal(truth.shape),
        np.nan,
    )
    data[:, :, 30] = np.nan
    fit = tc.complete(data)
    assert fit.choices["smooth"] == [2]
    assert error(fit.fill()[:, :, 30], truth[:, :, 30]) < 0.25


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "sqrt", "average": False},
        {"transform": "none"},
        {"shrinkage": 3.0},
        {"average": True},
        {"average": False, "smooth": [1]},
        {"smooth": []},
    ],
)
def test_each_choice_can_be_set(options):
    means, drawn, seen = counts(2, (15, 12, 14))
    fit = tc.complete(np.where(seen, drawn, np.nan), **options)
    assert {name: fit.choices[name] for name in options} == options
    assert (fit.model.rank > fit.rank) == fit.choices["average"]
    assert error(fit.predict(every_cell(means.shape)), means.ravel()) < error(drawn, means)


def test_noise_and_starved_data_warn():
    starved = tc.synthetic.observe(tc.synthetic.uncorrelated((200,) * 3, 4), 3_000)
    for data in (np.random.default_rng(0).normal(5, 1, (15, 15, 15)), starved):
        with pytest.warns(tc.CompletionWarning, match="no better than a constant"):
            assert tc.complete(data).holdout_error > 0.15


@pytest.mark.parametrize("value", [0.0, -7.0])
def test_a_constant_is_completed(value):
    data = np.where(np.random.default_rng(0).random((8, 9, 10)) < 0.5, value, np.nan)
    np.testing.assert_allclose(tc.complete(data).fill(), value, atol=1e-10)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("seed", range(24))
def test_odd_small_inputs_give_finite_answers_and_ordered_intervals(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 6, rng.integers(2, 5)))
    data = [
        rng.standard_normal(shape),
        rng.poisson(0.3, shape),
        np.exp(4 * rng.standard_normal(shape)),
    ][seed % 3]
    seen = rng.random(shape) < rng.choice([0.1, 0.6, 1])
    seen.flat[0] = True
    fit = tc.complete(tc.Observations.from_dense(data, seen), max_iter=[None, None, 1, 30][seed % 4])
    (low, high), middle = fit.interval(every_cell(shape)), fit.predict(every_cell(shape))
    assert np.isfinite(middle).all()
    assert (low <= middle).all()
    assert (middle <= high).all()
    assert fit.warnings or fit.holdout_error < 1


def test_counts_that_are_nine_tenths_zero_beat_a_constant():
    shares = []
    for rng in map(np.random.default_rng, range(6)):
        means = cp_array([rng.gamma(0.3, 1, (n, 3)) for n in (40, 40, 30)])
        data = np.where(rng.random(means.shape) < 0.3, rng.poisson(means), np.nan)
        predictions = tc.complete(data).predict(every_cell(means.shape))
        shares.append(error(predictions, means.ravel()) / error(np.nanmean(data), means))
    assert np.median(shares) < 0.4
    assert max(shares) < 0.9
