import numpy as np
import pytest

import tc
from tc.core.kernels import threads, train
from tc.core.kernels.threads import SERIAL
from tc.core.models import relative_error
from tc.core.solvers.tt import refit, search, train_parameters
from tc.synthetic import observe, random_cells
from tests.helpers.dense import error, every_cell
from tests.helpers.trains import random_train, sampled

quietly = pytest.mark.filterwarnings("ignore::tc.CompletionWarning")


def finished(sweeps):
    """The result of a generator of sweeps, and how many it yielded."""
    for count in range(10_000):
        try:
            next(sweeps)
        except StopIteration as stop:
            return stop.value, count


@pytest.mark.parametrize(
    ("shape", "ranks", "m", "options"),
    [
        ((3, 40, 7, 2, 9), (2, 4, 5, 3), 5000, {}),
        ((60, 50), (4,), 1500, {"identity": 0}),
        ((12, 1, 14, 13), (3, 3, 2), 900, {"identity": 0}),
        ((4,) * 14, (2,) * 13, 4000, {}),
        ((2,) * 100, (1,) * 99, 2000, {"deviation": 0.05}),
    ],
)
def test_a_train_is_recovered_with_the_rank_of_each_bond(shape, ranks, m, options):
    truth = random_train(shape, ranks, **options)
    fit = tc.complete(observe(truth, m), method="tt")
    assert (fit.model.ranks, fit.rank, fit.converged) == (truth.ranks, max(ranks), True)
    assert relative_error(fit.model, truth) < 1e-10


def test_the_rank_is_a_bound():
    obs = observe(random_train((6,) * 5, (2, 4, 4, 2)), 3000)
    assert tc.complete(obs, 3, method="tt").model.ranks == (1, 2, 3, 3, 2, 1)


def test_noise_leaves_an_error_near_the_floor_and_honest_intervals():
    truth = random_train((7,) * 6, 3, seed=1)
    fit, fresh = tc.complete(observe(truth, 10_000, noise=0.1), method="tt"), observe(truth, 5000, 1, noise=0.1)
    assert fit.model.ranks == truth.ranks
    assert relative_error(fit.model, truth) < 1.5 * 0.1 * np.sqrt(train_parameters(truth) / 10_000)
    assert fit.holdout_error == pytest.approx(error(fit.predict(fresh.indices), fresh.values), rel=0.15)
    low, high = fit.interval(fresh.indices)
    assert 0.87 < np.mean((low <= fresh.values) & (fresh.values <= high)) < 0.93


def test_smoothness_is_used_along_ordered_modes_only():
    shuffled = np.random.default_rng(0).standard_normal(40)
    obs, cells, values = sampled(
        lambda x: np.sin(2 * x[:, 0] + x[:, 1] + x[:, 3]) + shuffled[np.rint(39 * x[:, 2]).astype(int)],
        (200, 150, 40, 12),
        1500,
    )
    fit = tc.complete(obs, method="tt")
    assert fit.choices == {"smooth": [0, 1, 3]}
    assert error(fit.predict(cells), values) < 1e-6
    with pytest.warns(tc.CompletionWarning, match="no entries"):
        obs = tc.Observations(obs.indices, obs.values, (201, 150, 40, 12))
        assert error(tc.complete(obs, method="tt", smooth=False).predict(cells), values) > 1e-3


def test_an_empty_slice_of_a_smooth_mode_is_interpolated():
    obs, cells, values = sampled(lambda x: 1 / (1 + x.sum(axis=1)), (20,) * 4, 2000)
    kept, asked = obs.indices[:, 1] != 9, cells[:, 1] == 9
    fit = tc.complete(tc.Observations(obs.indices[kept], obs.values[kept], obs.shape), method="tt")
    assert error(fit.predict(cells[asked]), values[asked]) < 1e-4


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e6)])
def test_any_scale_or_offset_will_do(scale, offset):
    truth = random_train((5,) * 4, 2)
    obs, cells = observe(truth, 400), every_cell(truth.shape)
    fit = tc.complete(tc.Observations(obs.indices, scale * obs.values + offset, obs.shape), method="tt")
    assert error((fit.predict(cells) - offset) / scale, truth.predict(cells)) < 1e-6


@quietly
@pytest.mark.parametrize("m", [1, 3, 12, 24])
@pytest.mark.parametrize("value", [0.0, 5.0])
def test_a_constant_is_recovered_from_any_number_of_entries(m, value):
    cells = random_cells((2, 3, 4), m, np.random.default_rng(0))
    fit = tc.complete(tc.Observations(cells, np.full(m, value), (2, 3, 4)), method="tt")
    np.testing.assert_allclose(fit.fill(), value, atol=1e-9)


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(threads, "BLOCK_FLOPS", 1e3)
    monkeypatch.setattr(train, "BLOCK_FLOPS", 1e3)
    monkeypatch.setattr(train, "RUN", 200)
    obs = observe(random_train((3, 40, 5, 6), 2), 1500, noise=0.05)
    one, three = (tc.complete(obs, method="tt", n_threads=count).fill() for count in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_noise_alone_warns_and_a_search_with_a_rival_gives_up_early():
    rng = np.random.default_rng(0)
    obs, cells, values = sampled(lambda x: rng.standard_normal(len(x)), (6,) * 5, 1000)
    with pytest.warns(tc.CompletionWarning, match="hardly better than a constant"):
        tc.complete(obs, method="tt")
    found, count = finished(search(obs, cells, values, None, rng, SERIAL, to_beat=values.std()))
    assert (count <= 10, found.is_exact) == (True, False)


def test_a_refit_fits_the_new_entries_in_their_units():
    truth, rng = random_train((6,) * 4, 2), np.random.default_rng(0)
    noisy, held, clean = observe(truth, 500, noise=0.1), observe(truth, 200, 1, noise=0.1), observe(truth, 900, 2)
    found, _ = finished(search(noisy, held.indices, held.values, None, rng, SERIAL))
    np.testing.assert_allclose(found.held_predictions, found.train.predict(held.indices), atol=1e-12)
    assert relative_error(finished(refit(found, clean, rng, SERIAL))[0].train, truth) < 1e-10


@pytest.mark.parametrize("smooth", [True, [3], [0.5], "all"])
def test_a_bad_list_of_smooth_modes_is_refused(smooth):
    with pytest.raises(ValueError, match="smooth must be"):
        tc.complete(np.ones((3, 3, 3)), method="tt", smooth=smooth)


def test_a_train_at_its_rank_bound_is_near_the_best_of_that_rank():
    grid = np.meshgrid(*[np.linspace(-3, 4, 8)] * 5)
    truth = np.exp(-0.2 * np.sqrt(sum(x**2 for x in grid)))
    data = np.where(np.random.default_rng(0).random(truth.shape) < 0.9, truth, np.nan)
    rest, cores = truth.reshape(1, -1), []
    for _ in range(4):  # TT-SVD, which sees every cell
        left, values, right = np.linalg.svd(rest.reshape(len(rest) * 8, -1), full_matrices=False)
        cores.append(left[:, :2].reshape(-1, 8, 2))
        rest = values[:2, None] * right[:2]
    cells = np.argwhere(np.ones(truth.shape))
    models = tc.complete(data, 2, method="tt").model, tc.TT([*cores, rest[:, :, None]])
    ours, best = (np.linalg.norm(model.predict(cells) - truth.ravel()) for model in models)
    assert ours < 1.03 * best
