"""Labels through a decomposition: factors, weights, side data, new slices and the figure."""

import io

import numpy as np
import pandas as pd
import pytest

import tc
from tests.helpers.planted import holed, planted, whole

NAMES = ["sample", "band", "channel"]
LEVELS = [[f"s{i}" for i in range(12)], list(range(400, 490, 10)), list("abcdefg")]
TRUTH = planted((12, 9, 7), 2, nonnegative=True)
ARRAY = np.abs(holed(TRUTH, 0.8, noise=0.1))
WEIGHTS = np.random.default_rng(0).uniform(0.1, 10, ARRAY.shape)


def long_table(**columns):
    cells = pd.MultiIndex.from_product(LEVELS, names=NAMES)
    frame = pd.DataFrame({name: array.ravel() for name, array in columns.items()}, cells)
    return frame.reset_index().sample(frac=1, random_state=0)


def same(a, b):
    return np.allclose(np.vstack(a.model.factors), np.vstack(b.model.factors), atol=1e-9)


def test_factors_have_the_names_and_labels_of_the_table():
    factors = tc.decompose(long_table(light=ARRAY), 2, nonnegative=["band"]).factors
    plain = tc.decompose(ARRAY, 2, nonnegative=[1]).factors
    assert list(factors) == NAMES
    assert list(plain) == [0, 1, 2]
    assert [frame.index.tolist() for frame in factors.values()] == LEVELS
    assert np.allclose(factors["band"], plain[1])


def test_weights_follow_the_rows_of_a_shuffled_table():
    expected = tc.decompose(ARRAY, 2, weights=WEIGHTS)
    frame = long_table(light=ARRAY, precision=WEIGHTS)
    data = frame.drop(columns="precision")
    assert same(tc.decompose(frame, 2, weights="precision"), expected)
    for weights in (
        frame.precision.to_numpy(),
        frame.precision.sort_index(),
        frame.dropna().precision.to_numpy(),
        WEIGHTS,
    ):
        assert same(tc.decompose(data, 2, weights=weights), expected)
    assert same(tc.decompose(ARRAY, 2, weights=WEIGHTS[~np.isnan(ARRAY)]), expected)


def test_weights_are_matched_to_an_xarray_by_name_and_label():
    xr = pytest.importorskip("xarray")
    data = xr.DataArray(ARRAY, dict(zip(NAMES, LEVELS, strict=True)))
    weights = xr.DataArray(WEIGHTS[0, :, 0], {"band": LEVELS[1]}).isel(band=slice(None, None, -1))
    assert same(tc.decompose(data, 2, weights=weights), tc.decompose(ARRAY, 2, weights=WEIGHTS[0, :, :1]))


def test_side_rows_are_matched_by_label():
    frame = long_table(light=ARRAY)
    side = pd.DataFrame(TRUTH.factors[0] @ np.arange(6).reshape(2, 3), LEVELS[0], ["x", "y", "z"])
    expected = tc.decompose(ARRAY, 2, side={0: side.to_numpy()})
    assert same(tc.decompose(frame, 2, side={"sample": side[::-1]}), expected)
    assert same(tc.decompose(frame, 2, side={"sample": side[::-1].reset_index(names="sample")}), expected)
    faults = {"no rows for s0": side[1:], "rows for new": side.rename({"s3": "new"}), "'z'": side.assign(z="text")}
    for message, faulty in faults.items():
        with pytest.raises(ValueError, match=message):
            tc.decompose(frame, 2, side={"sample": faulty})


@pytest.mark.parametrize("options", [{}, {"nonnegative": True}, {"loss": "poisson"}])
@pytest.mark.parametrize("mode", [0, 1, 2])
def test_a_saved_fit_projects_its_own_slices_to_their_factor_rows(tmp_path, options, mode):
    tc.decompose(ARRAY, 2, **options).save(tmp_path / "fit.npz")
    fit = tc.load(tmp_path / "fit.npz")
    assert np.allclose(fit.project(ARRAY.take([4, 1], mode), mode), fit.factors[mode].iloc[[4, 1]], atol=1e-4)
    assert np.allclose(fit.project(ARRAY.take(2, mode), mode), fit.factors[mode].iloc[[2]], atol=1e-4)


def test_new_labelled_slices_are_projected_as_least_squares_would():
    fit = tc.decompose(long_table(light=whole(TRUTH)), 2)
    _, bands, channels = fit.model.factors
    design = (bands[1:, None] * channels * fit.model.weights).reshape(-1, 2)
    values = np.random.default_rng(1).standard_normal(len(design))
    cells = pd.MultiIndex.from_product([["new"], LEVELS[1][1:], LEVELS[2]], names=NAMES)
    new = pd.DataFrame({"light": values}, cells).reset_index()[::-1]
    assert np.allclose(fit.project(new, "sample").loc["new"], np.linalg.lstsq(design, values)[0])
    with pytest.raises(ValueError, match="does not know 999 along 'band'"):
        fit.project(new.replace({"band": {410: 999}}), "sample")


def test_an_empty_new_slice_has_no_row_and_warns():
    new = ARRAY[:2].copy()
    new[1] = np.nan
    with pytest.warns(tc.CompletionWarning, match="1 of the 2 slices"):
        assert tc.decompose(ARRAY, 2).project(new).isna().all(axis=1).tolist() == [False, True]


def test_the_figure_draws_each_factor_against_its_labels_and_keeps_text_as_text():
    frame = long_table(light=ARRAY).rename(columns={"channel": "$\\oops$"})
    fit = tc.decompose(frame, 2)
    figure = fit.plot(tc.compare_ranks(frame, [1, 2], starts=2))
    figure.savefig(io.BytesIO())
    assert np.array_equal(figure.axes[1].lines[0].get_xydata(), np.c_[LEVELS[1], fit.factors["band"][0]])
    assert len(figure.axes[-1].tables) == 1


def test_a_model_without_components_says_so():
    with pytest.raises(ValueError, match="is a TT, which has no components"):
        _ = tc.complete(whole(TRUTH), method="tt").factors


def test_side_rows_are_never_matched_to_labels_by_position():
    frame = long_table(light=ARRAY)
    for side in (TRUTH.factors[0], pd.DataFrame(TRUTH.factors[0])):
        with pytest.raises(ValueError, match="has no labels"):
            tc.decompose(frame, 2, side={"sample": side})
    with pytest.raises(ValueError, match="has no labels"):
        tc.decompose(frame, 2, side={"band": TRUTH.factors[1]})


def test_the_side_data_of_a_frames_rows_follows_the_frames_index():
    data = pd.DataFrame(ARRAY.reshape(12, -1)).sample(frac=1, random_state=0)
    data.iloc[0] = np.nan
    side = pd.DataFrame(TRUTH.factors[0])
    expected = tc.decompose(data.to_numpy(), 2, side={0: side.loc[data.index].to_numpy()})
    for given in (side, side.loc[data.index]):
        assert same(tc.decompose(data, 2, index=[], side={0: given}), expected)


@pytest.mark.parametrize(("mode", "absent"), [(0, "s3"), (1, 430)])
def test_a_label_that_only_the_side_data_has_is_predicted(mode, absent):
    frame = long_table(light=holed(TRUTH, 0.9, noise=0.01))
    side = {NAMES[mode]: pd.DataFrame(TRUTH.factors[mode], LEVELS[mode])}
    fit = tc.decompose(frame[frame[NAMES[mode]] != absent], 2, side=side)
    rows = frame[frame[NAMES[mode]] == absent].dropna()
    assert np.abs(fit.to_frame(rows[NAMES]).light.to_numpy() - rows.light).max() < 0.1 * rows.light.max()
    assert fit.factors["band"].index.tolist() == LEVELS[1]


def test_new_slices_are_matched_by_the_names_that_the_fit_knows():
    xr = pytest.importorskip("xarray")
    data = xr.DataArray(whole(planted((9, 6, 6), 2)), {"day": range(9), "a": list("uvwxyz"), "b": list("uvwxyz")})
    fit = tc.decompose(data, 2)
    new = data[[2]].transpose("b", "day", "a").rename(day="date")
    assert np.allclose(fit.project(new, "day"), fit.factors["day"].iloc[[2]])
    with pytest.raises(ValueError, match="same names"):
        fit.project(new.rename(a="c"), "day")


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({}, lambda rng, truth: rng.normal(truth, 0.5)),
        ({"nonnegative": True, "shrinkage": 0}, lambda rng, truth: rng.normal(truth, 0.3)),
        ({"loss": "poisson"}, lambda rng, truth: rng.poisson(truth)),
        ({"loss": "bernoulli"}, lambda rng, truth: rng.logistic(2 * truth) > 0),
    ],
)
def test_intervals_cover_the_planted_factors(options, values):
    is_inside = []
    for seed in range(4):
        truth = planted((24, 20, 18), 2, seed, nonnegative="nonnegative" in options or options.get("loss") == "poisson")
        fit = tc.decompose(1.0 * values(np.random.default_rng([1, seed]), whole(truth)), 2, **options)
        for mode, (low, high) in fit.factor_intervals(0.9).items():
            units = truth.factors[mode] / np.linalg.norm(truth.factors[mode], axis=0)
            cosines = units.T @ fit.factors[mode].to_numpy()
            partners = np.abs(cosines).argmax(axis=0)
            units = units[:, partners] * np.sign(cosines[partners, range(2)])
            is_inside += [*((low <= units) & (units <= high)).to_numpy().flat]
    assert 0.85 < np.mean(is_inside) < 0.95


def test_a_saved_fit_has_the_same_intervals_and_draws_them(tmp_path):
    side = {"sample": pd.DataFrame(TRUTH.factors[0], LEVELS[0])}
    fit = tc.decompose(long_table(light=ARRAY, w=WEIGHTS), 2, weights="w", side=side, smooth="band")
    fit.save(tmp_path / "fit.npz")
    low, high = tc.load(tmp_path / "fit.npz").factor_intervals(0.5)["band"]
    pd.testing.assert_frame_equal(low, fit.factor_intervals(0.5)["band"][0])
    assert ((low < fit.factors["band"]) & (fit.factors["band"] < high)).all(axis=None)
    (band,) = fit.plot(level=0.5).axes[1].collections[0].get_paths()
    assert set(band.vertices[:, 1]) == {*low[0], *high[0]}
    assert not fit.plot(level=None).axes[1].collections


def test_a_rank_that_only_held_out_error_supports_is_suggested_with_a_warning():
    rng = np.random.default_rng(0)
    core = rng.standard_normal((3, 3, 3))  # whose CP rank is higher, and whose components are not unique
    array = np.einsum("abc,ia,jb,kc->ijk", core, *rng.standard_normal((3, 12, 3))) + rng.normal(0, 0.1, (12, 12, 12))
    with pytest.warns(tc.CompletionWarning, match="Rank 5 is suggested by its held-out error alone"):
        assert tc.compare_ranks(array, [1, 5, 6], starts=3).suggested.idxmax() == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tc.compare_ranks(ARRAY, range(1, 10**9)), "limit is 256"),
        (lambda: tc.compare_ranks(ARRAY, [1], starts=10**9), "limit is 1,000"),
        (lambda: tc.decompose(ARRAY, 1, starts=10**9), "limit is 1,000"),
        (lambda: tc.draw(ARRAY, 10**9), "limit is 1,000"),
        (lambda: tc.decompose(ARRAY, 1, shrinkage=-1), "shrinkage must be"),
        (lambda: tc.decompose(ARRAY, 1).plot([1, 2, 3]), "table that tc.compare_ranks returns"),
        (lambda: tc.decompose(ARRAY, 1).factor_intervals(90), "level must be"),
        (lambda: tc.complete(ARRAY, 1, method="standard", tol=0).factor_intervals(), "come with tc.decompose"),
    ],
)
def test_slips_of_the_hand_are_refused_at_once(call, message):
    with pytest.raises(ValueError, match=message):
        call()
