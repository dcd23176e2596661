"""Real-like sparse tensors: effects, interactions of few modes, thinly sampled fields, and zeros and ones."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from scipy.special import expit

import tc
from tc.core.observations import root_mean_square
from tc.synthetic import random_cells

pytestmark = pytest.mark.filterwarnings("ignore:.*slices along:tc.CompletionWarning")


def ratings(shape, count, seed, noise=0.5):
    """Effects, and an interaction of the first two modes alone. The last 1,000 cells are for testing."""
    rng = np.random.default_rng(seed)
    cells = rng.permutation(random_cells(shape, count + 1000, rng))
    truth = 3 + sum(rng.normal(0, 0.3, size)[column] for size, column in zip(shape, cells.T, strict=True))
    truth += (rng.normal(0, 0.7, (shape[0], 2)) @ rng.normal(0, 0.7, (2, shape[1])))[cells[:, 0], cells[:, 1]]
    values = rng.normal(truth, noise)
    return tc.Observations(cells[:count], values[:count], shape), cells[count:], truth[count:], values[count:]


def field(shape, share, seed):
    rng = np.random.default_rng(seed)
    truth = ndimage.gaussian_filter(rng.standard_normal(shape), 8)
    truth /= truth.std()
    return np.where(rng.random(shape) < share, truth, np.nan), truth


@pytest.mark.parametrize("context", [(3, 4), (3, 4, 2, 5, 3, 2, 4, 3)])
def test_an_interaction_of_two_among_many_modes_is_found(context):
    obs, cells, truth, values = ratings((60, 50, *context), 3000, 0)
    fit = tc.complete(obs)
    assert root_mean_square(fit.predict(cells) - truth) < 0.25  # effects alone leave 0.7
    low, high = fit.interval(cells)
    assert np.mean((low <= values) & (values <= high)) == pytest.approx(0.9, abs=0.04)


def test_a_pair_that_recurs_has_an_effect_of_its_own():
    rng = np.random.default_rng(0)
    pairs = random_cells((300, 300), 800, rng)
    cells = np.column_stack([pairs.repeat(6, axis=0), np.tile(np.arange(6), 800)])
    truth = rng.standard_normal(800).repeat(6)
    is_known = rng.random(len(cells)) < 0.8
    fit = tc.complete(tc.Observations(cells[is_known], rng.normal(truth, 0.5)[is_known], (300, 300, 6)))
    assert root_mean_square((fit.predict(cells) - truth)[~is_known]) < 0.3  # a mean of four has 0.25


def test_noisy_ratings_get_no_advice_to_observe_more():
    obs = ratings((150, 120, 4), 5000, 1, noise=1.2)[0]
    with warnings.catch_warnings(action="error"):
        assert tc.complete(obs).scores().eval("rmse / rmse_of_mean").iloc[0] > 0.71  # under half is explained


def test_a_few_wild_slices_do_not_spoil_the_rest():
    obs, cells, truth, _ = ratings((80, 50, 4), 4000, 2)
    is_wild = obs.indices[:, 0] < 4
    values = obs.values + is_wild * 5 * np.random.default_rng(0).standard_t(2, len(obs))
    fit = tc.complete(tc.Observations(obs.indices, values, obs.shape))
    assert root_mean_square((fit.predict(cells) - truth)[cells[:, 0] >= 4]) < 0.25


@pytest.mark.parametrize("share", [0.007, 0.03])
def test_a_thin_field_is_as_well_filled_as_by_exact_kriging(share):
    data, truth = field((200, 200), share, 0)
    known, asked = np.argwhere(np.isfinite(data)), np.argwhere(np.isnan(data))[::20]

    def covariance(cells):
        distances = np.linalg.norm(cells[:, None] - known, axis=-1) / 20
        return (1 + distances) * np.exp(-distances)

    kriged = covariance(asked) @ np.linalg.solve(covariance(known) + 1e-6 * np.eye(len(known)), data[*known.T])
    errors = [root_mean_square(each - truth[*asked.T]) for each in (tc.complete(data).predict(asked), kriged)]
    assert errors[0] < 1.15 * errors[1]


def test_a_sparse_blend_is_saved_whole_and_does_not_depend_on_threads(tmp_path):
    data, _ = field((120, 120, 20), 0.04, 1)
    cells = np.argwhere(np.isnan(data))[::500]
    fit = tc.complete(data, n_threads=1)
    fit.save(tmp_path / "model.npz")
    for other in (tc.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(fit)), tc.complete(data, n_threads=3)):
        np.testing.assert_allclose(other.interval(cells), fit.interval(cells), rtol=1e-9, atol=1e-12)


def test_zeros_and_ones_get_probabilities_and_intervals_that_cover_the_ones():
    rng = np.random.default_rng(0)
    chances = expit(2 * np.einsum("ir,jr,kr->ijk", *rng.standard_normal((3, 30, 3))) - 5)
    ones = 1.0 * (rng.random(chances.shape) < chances)
    is_hidden = rng.random(ones.shape) < 0.3
    fit = tc.complete(np.where(is_hidden, np.nan, ones))
    cells = np.argwhere(is_hidden)
    predictions = fit.predict(cells)
    assert 0 <= predictions.min() <= predictions.max() <= 1
    assert root_mean_square(predictions - chances[is_hidden]) < 0.3 * chances.std()
    assert np.mean(fit.interval(cells)[1][ones[is_hidden] == 1]) > 0.85
    again = tc.complete(np.where(is_hidden, np.nan, ones), **fit.choices).predict(cells)
    assert root_mean_square(again - predictions) < 0.3 * chances.std()


def test_slices_with_few_cells_between_them_get_a_full_covariance():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((48, 48)) / np.arange(1, 49) ** 0.5
    rows = rng.standard_normal((1500, 48)) @ root.T
    is_hidden = rng.random(rows.shape) < 0.15
    covariance = root @ root.T
    best = [
        covariance[h][:, ~h] @ np.linalg.solve(covariance[~h][:, ~h], row[~h])
        for row, h in zip(rows, is_hidden, strict=True)
    ]
    filled = tc.fill(np.where(is_hidden, np.nan, rows).reshape(1500, 8, 6)).reshape(rows.shape)
    assert root_mean_square((filled - rows)[is_hidden]) < 1.25 * root_mean_square(np.hstack(best) - rows[is_hidden])


@pytest.mark.parametrize("context", [(3,), (3, 4, 2, 5, 3, 2)])
def test_a_table_of_ratings_is_filled_as_its_entries_are_completed(context):
    obs = ratings((300, 200, *context), 3000, 3)[0]
    frame = pd.DataFrame(obs.indices).map("s{:03}".format).add_prefix("label ").assign(rating=obs.values)
    frame = frame.drop_duplicates(["label 0", "label 1"])  # so that no context is needed to tell the rows apart
    is_hidden = np.arange(len(frame)) % 10 == 0
    cells = frame.iloc[:, :-1].apply(lambda column: pd.factorize(column, sort=True)[0]).to_numpy()
    fit = tc.complete(tc.Observations(cells[~is_hidden], frame.rating[~is_hidden], cells.max(axis=0) + 1))
    filled = tc.fill(frame.assign(rating=frame.rating.mask(is_hidden)))
    np.testing.assert_allclose(filled.rating[is_hidden], fit.predict(cells[is_hidden]))


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_a_model_of_thin_runs_adapts_to_later_data_that_has_drifted(monkeypatch):
    monkeypatch.setattr("tc.impute.later.drift._drifted", lambda *_: [0])
    rng = np.random.default_rng(0)
    steps = np.arange(4000)[:, None]
    is_known = (steps // 100 % 10 == 0) & (rng.random((4000, 6)) < 0.8)
    earlier = np.where(is_known, rng.standard_normal(is_known.shape).cumsum(axis=0), np.nan)
    later = rng.normal(earlier, 3)
    with pytest.warns(tc.CompletionWarning, match="weighted again"):
        assert np.isfinite(tc.fill(later, model=tc.complete(earlier))).all()
