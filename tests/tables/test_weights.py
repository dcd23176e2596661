"""Weights mean the same on every route."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tc
from tc.cli import main
from tests.helpers.planted import planted, whole
from tests.helpers.records import holed, people

TRUTH = whole(planted((14, 12, 10), 2))
RNG = np.random.default_rng(3)
NOISE = np.where(RNG.random(TRUTH.shape) < 0.5, 0.02, 1.0)
ARRAY = np.where(RNG.random(TRUTH.shape) < 0.6, RNG.normal(TRUTH, NOISE), np.nan)
HOLES = np.isnan(ARRAY)
WEIGHTS = NOISE**-2
CELLS = pd.MultiIndex.from_product(
    [[f"s{i:02}" for i in range(14)], range(12), list("abcdefghij")], names=["sample", "band", "probe"]
)
TABLE = pd.DataFrame({"light": ARRAY.ravel(), "w": WEIGHTS.ravel()}, CELLS).reset_index().sample(frac=1, random_state=0)
INDEX = list(CELLS.names)


def error(array):
    return np.linalg.norm((array - TRUTH)[HOLES]) / np.linalg.norm(TRUTH[HOLES])


def test_a_completion_and_a_fill_gain_from_weights():
    assert error(tc.complete(ARRAY, weights=WEIGHTS).fill()) < 0.01 < 0.1 < error(tc.complete(ARRAY).fill())
    assert error(tc.fill(ARRAY, weights=WEIGHTS)) < 0.01
    filled = tc.fill(TABLE, INDEX, weights="w").sort_index()
    assert error(filled.light.to_numpy().reshape(TRUTH.shape)) < 0.01
    assert filled.w.equals(TABLE.w.sort_index())


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_gross_errors_are_set_aside_among_weighted_entries():
    is_wrong = np.random.default_rng(0).random(TRUTH.shape) < 0.03
    assert error(tc.complete(ARRAY + 50 * is_wrong, weights=WEIGHTS).fill()) < 0.05


def test_only_the_ratios_count():
    np.testing.assert_array_equal(tc.fill(ARRAY, weights=7), tc.fill(ARRAY))
    fits = [tc.decompose(ARRAY, 2, weights=WEIGHTS * scale).fill() for scale in (1, 1e300 / WEIGHTS.max())]
    np.testing.assert_allclose(*fits, atol=1e-8)


@pytest.mark.parametrize("absurd", [9.97e36, -1e300, np.inf])
@pytest.mark.parametrize("call", [tc.decompose, tc.complete])
def test_a_weight_of_zero_makes_a_hole(call, absurd):
    np.testing.assert_array_equal(
        call(np.where(HOLES, absurd, ARRAY), 2, weights=WEIGHTS * ~HOLES).fill(), call(ARRAY, 2, weights=WEIGHTS).fill()
    )


def test_repeated_rows_count_as_their_weighted_mean_with_the_sum_of_their_weights():
    first = TABLE.assign(light=TABLE.light + 3, w=TABLE.w / 4)
    second = TABLE.assign(light=TABLE.light - 1, w=3 * TABLE.w / 4)
    rows = pd.concat([first[:500], second[:500], TABLE[500:], TABLE[:50].assign(light=99.0, w=0.0)])
    found = tc.decompose(rows, 2, weights="w", index=INDEX, duplicates="mean")
    np.testing.assert_allclose(found.fill(), tc.decompose(ARRAY, 2, weights=WEIGHTS).fill(), atol=1e-8)


def test_the_weights_of_a_sparse_array_follow_its_stored_entries():
    order = RNG.permutation(np.count_nonzero(~HOLES))
    cells = tuple(np.argwhere(~HOLES)[order].T)
    data, weights = (sparse.coo_array((each[cells], cells), ARRAY.shape) for each in (ARRAY, WEIGHTS))
    for given in (weights.data, weights, WEIGHTS):
        assert error(tc.decompose(data, 2, weights=given).fill()) < 0.01


@pytest.mark.parametrize("verb", ["decompose -o out --rank 2", "complete", "fill -o out.csv"])
def test_the_command_keeps_weights_with_their_rows(verb, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("with.csv", index=False)
    TABLE.drop(columns="w").to_csv("without.csv", index=False)
    np.save("w.npy", TABLE.w)
    for number, flags in enumerate(["with.csv --weights w", "without.csv --weights w.npy"]):
        words = f"{verb.replace('out', f'out{number}')} {flags} --save fit.npz -q --index sample band probe"
        assert main(words.split()) == 0
        assert error(tc.load("fit.npz").fill()) < 0.01


def test_the_command_takes_weights_of_a_listing_and_of_whole_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = RNG.permutation(np.argwhere(~HOLES))
    np.savetxt("in.tns", np.column_stack([cells + 1, ARRAY[*cells.T]]), "%.17g")
    np.save("w.npy", WEIGHTS[*cells.T])
    assert main(["complete", "in.tns", "--weights", "w.npy", "--save", "fit.npz", "-q"]) == 0
    assert error(tc.load("fit.npz").fill()) < 0.01
    TABLE.assign(w=TABLE["sample"].str[1:].astype(int) + 1).to_csv("in.csv", index=False)
    assert main(["decompose", "in.csv", "-o", "out", "--rank", "2", "--weights", "w", "--save", "fit.npz", "-q"]) == 0
    expected = tc.decompose(ARRAY, 2, weights=np.arange(1, 15)[:, None, None])
    np.testing.assert_allclose(tc.load("fit.npz").fill(), expected.fill(), atol=1e-8)


def test_a_variable_of_a_dataset_may_hold_the_weights(tmp_path):
    xr = pytest.importorskip("xarray")
    data = xr.Dataset({"light": (INDEX, ARRAY), "w": (INDEX[::-1], WEIGHTS.T)})
    filled = tc.fill(data, weights="w")
    assert error(filled.light.to_numpy()) < 0.01
    data.to_netcdf(tmp_path / "in.nc")
    assert main(f"complete {tmp_path}/in.nc --weights w --save {tmp_path}/fit.npz -q".split()) == 0
    assert error(tc.load(tmp_path / "fit.npz").fill()) < 0.01


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_weights_and_side_data_pass_through_the_encoding_of_categories():
    table = holed(people())
    side = {0: RNG.standard_normal((len(table), 2))}
    filled = tc.fill(table, categories=True, weights=RNG.uniform(0.5, 2, (len(table), 1)), side=side)
    assert not filled.isna().any(axis=None)
    numbers = table.select_dtypes("number")
    assert (
        np.abs(filled[list(numbers)] - tc.fill(table, categories=True)[list(numbers)]).mean() < 0.1 * numbers.std()
    ).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tc.complete(ARRAY, 2, method="kronecker", weights=WEIGHTS), "not for 'kronecker'"),
        (lambda: tc.complete(ARRAY, weights="w"), "names a column, and this is an array"),
        (lambda: tc.complete(TABLE, weights="x"), "no column 'x'"),
        (lambda: tc.fill(TABLE, value="w", weights="w"), "holds the weights"),
        (lambda: tc.fill(TABLE.assign(w=-1), INDEX, weights="w"), r"Row \d+, column 'light': the weight is -1"),
        (lambda: tc.fill(ARRAY, weights=WEIGHTS, model=tc.complete(ARRAY)), "fits nothing"),
    ],
)
def test_weights_that_cannot_be_used_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
