import decimal

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import tc
from tests.helpers.dense import low_rank
from tests.helpers.tables import QUICK, wide, with_holes

TRUTH = wide()
HOLED = with_holes(TRUTH)
CUBE, HOLED_CUBE = low_rank((12, 8, 9), 2, 0.8)


def test_a_wide_frame_comes_back_whole_and_the_callers_is_unchanged():
    given = HOLED.copy()
    given.attrs["source"] = "roof"
    filled = tc.fill(given, **QUICK)
    assert_frame_equal(filled, TRUTH)
    assert_frame_equal(given, HOLED)
    assert filled.attrs == {"source": "roof"}


def test_long_frames_and_series_come_back_whole():
    order = np.random.default_rng(0).permutation(TRUTH.size)
    truth, holed = (frame.rename_axis(columns="site").unstack().rename("v").iloc[order] for frame in (TRUTH, HOLED))
    assert_series_equal(tc.fill(holed, **QUICK), truth)
    assert_frame_equal(tc.fill(holed.reset_index(), **QUICK), truth.reset_index())


@pytest.mark.parametrize("dtype", ["float32", "Float64", "Int16", "UInt64", "Sparse[float]", object, "int32[pyarrow]"])
def test_a_column_keeps_its_dtype_and_integers_are_rounded(dtype):
    pytest.importorskip("pyarrow")
    truth = pd.DataFrame(np.outer(np.arange(1, 31), [1, 2, 3, 5]) + np.outer(np.arange(30) % 4, [4, 0, 1, 1]))
    filled = tc.fill(with_holes(truth.astype(float)).astype(dtype), index=[], **QUICK)
    assert_frame_equal(filled, truth.astype(float).astype(dtype))


def test_numbers_held_as_text_or_decimals_stay_so():
    text = HOLED.map(lambda x: "***" if np.isnan(x) else f"{x:.4f}")
    text["e"] = HOLED.e.map(lambda x: None if np.isnan(x) else decimal.Decimal(f"{x:.4f}"))
    filled = tc.fill(text, **QUICK)
    assert [type(cell) for cell in filled.iloc[12]] == [str, str, str, str, decimal.Decimal]
    assert_frame_equal(filled.astype(float), TRUTH, atol=1e-3)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("seed", range(25))
def test_filling_a_table_changes_nothing_but_its_holes(seed):
    rng = np.random.default_rng(seed)
    keys = {
        "site": ["n", "s", "=w"][: rng.integers(1, 4)],
        "day": pd.date_range("2024-01-01", periods=rng.integers(8, 30)),
    }
    table = (
        pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False).sample(frac=0.9, random_state=seed)
    )
    values = [f"v{k}" for k in range(rng.integers(2, 5))]
    for name in values:
        numbers = pd.Series(rng.normal(50, 9, len(table)), table.index).mask(rng.random(len(table)) < 0.2)
        dtype = rng.choice(["float64", "float32", "Float64", "Int64"])
        table[name] = (numbers.round() if dtype == "Int64" else numbers).astype(dtype)
    table["remark"] = np.where(rng.random(len(table)) < 0.2, "odd", None)
    table["serial"] = 2**60 + np.arange(len(table))
    table = table.sample(frac=1, axis=1, random_state=seed).set_index(list(keys)[: seed % 3] or "serial")
    filled = tc.fill(table, rank=1, method="standard", max_iter=3)
    assert filled[values].notna().all(axis=None)
    filled[values] = filled[values].mask(table[values].isna())
    assert_frame_equal(filled, table, check_exact=True)


def test_arrays_keep_their_type():
    np.testing.assert_allclose(tc.fill(HOLED_CUBE, **QUICK), CUBE, atol=1e-9)
    assert tc.fill(HOLED_CUBE.astype("f4"), **QUICK).dtype == "f4"
    whole = np.outer(np.arange(1, 13), np.arange(1, 10)).astype("u1")
    masked = np.ma.array(whole * (1 - np.eye(12, 9, dtype="u1")), mask=np.eye(12, 9), fill_value=7, hard_mask=True)
    filled = tc.fill(masked, **QUICK | {"rank": 1})
    assert (filled.dtype, filled.fill_value, filled.tolist()) == ("u1", 7, whole.tolist())
    assert masked.mask.sum() == 9


@pytest.mark.parametrize("method", ["auto", "standard"])
def test_codes_are_missing_for_every_method_and_container(method):
    coded = np.nan_to_num(HOLED_CUBE, nan=-999.9)
    for data in (coded, coded.astype("f4"), tc.Observations.from_dense(coded)):
        np.testing.assert_allclose(
            tc.complete(data, 2, method=method, missing=[-999.9], max_iter=300).fill(), CUBE, atol=1e-4
        )


def test_a_code_is_a_hole_in_values_but_not_in_labels():
    table = HOLED.fillna(0).assign(date=TRUTH.index.normalize(), hour=TRUTH.index.hour).reset_index(drop=True)
    filled = tc.fill(table, missing=0, **QUICK)
    np.testing.assert_allclose(filled[list(TRUTH)], TRUTH)
    assert_series_equal(filled.hour, table.hour)


def test_polars_and_arrow_tables_keep_their_schema():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    table = (1000 * HOLED).tz_localize("Asia/Tokyo").reset_index().astype({"a": "float32"}).assign(note=None)
    table["count"] = (HOLED.b * 1000).round().astype("Int32").array
    arrow = pa.Table.from_pandas(table.drop(columns="b")).replace_schema_metadata({"by": "me"})
    for given in (arrow, arrow.to_batches()[0], pl.from_arrow(arrow)):
        filled = tc.fill(given, **QUICK)
        assert (type(filled), filled.schema) == (type(given), given.schema)
        np.testing.assert_allclose(filled["count"].to_numpy() / 1000, TRUTH.b, atol=1e-2)
        np.testing.assert_allclose(filled["a"].to_numpy() / 1000, TRUTH.a, atol=1e-2)
    assert tc.fill(arrow, **QUICK).schema.metadata == {b"by": b"me"}


def test_a_table_of_coordinates_is_never_fitted_as_a_matrix():
    pl, dd = pytest.importorskip("polars"), pytest.importorskip("dask.dataframe")
    table = pd.DataFrame(np.argwhere(np.ones(CUBE.shape)), columns=list("ijk")).assign(v=HOLED_CUBE.ravel())
    np.testing.assert_allclose(tc.complete(pl.from_pandas(table.dropna()), **QUICK).fill(), CUBE, atol=1e-9)
    np.testing.assert_allclose(tc.fill(pl.from_pandas(table), **QUICK)["v"], CUBE.ravel(), atol=1e-9)
    lazy = dd.from_pandas(table, npartitions=2)
    np.testing.assert_allclose(tc.fill(lazy, **QUICK).compute()["v"], CUBE.ravel(), atol=1e-9)
    for refused, advice in ((lazy["v"], "data.compute"), (pl.from_pandas(table).lazy(), "Collect")):
        for verb in (tc.fill, tc.complete):
            with pytest.raises(ValueError, match=advice):
                verb(refused)


def cube(values):
    xr = pytest.importorskip("xarray")
    coordinates = {"time": pd.date_range("2024-01", periods=12, freq="MS"), "lat": np.arange(8.0)[::-1], "height": 2}
    return xr.DataArray(values, coordinates, ("time", "lat", "lon"), "sst", {"units": "K"})


def test_xarray_objects_keep_coordinates_and_attributes():
    xr = pytest.importorskip("xarray")

    def dataset(values):
        arrays = {"a": cube(values), "b": -2 * cube(values).T, "names": ("lon", list("abcdefghi")), "crs": 4326}
        return xr.Dataset(arrays, attrs={"title": "sea"})

    for make in (cube, dataset):
        given = make(HOLED_CUBE.copy())
        filled = tc.fill(given, **QUICK)
        xr.testing.assert_allclose(filled, make(CUBE))
        xr.testing.assert_identical(filled.isnull(), make(CUBE).isnull())
        xr.testing.assert_identical(given, make(HOLED_CUBE))
        assert filled.attrs == given.attrs
    assert tc.complete(given, **QUICK).observations.labels.names == ("time", "lat", "lon", "variable")


@pytest.mark.parametrize("wrap", [cube, np.array])
def test_land_is_counted_and_can_stay_empty(wrap):
    sea = HOLED_CUBE.copy()
    sea[:, 2:4, 5:8] = np.nan
    with pytest.warns(tc.CompletionWarning, match="6 series have no observation.*keep_empty"):
        np.testing.assert_allclose(tc.fill(wrap(sea), **QUICK), CUBE, atol=1e-8)
    with pytest.warns(tc.CompletionWarning, match="stay empty"):
        kept = np.asarray(tc.fill(wrap(sea), keep_empty=True, **QUICK))
    assert np.isnan(kept[:, 2:4, 5:8]).all()
    assert np.isnan(kept).sum() == 12 * 6


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (HOLED * np.nan, {}, "no observations"),
        (HOLED.iloc[:0], {}, "empty"),
        (HOLED.replace(HOLED.a.iloc[1], np.inf), {}, "Row 2024-03-01 01:00:00, column 'a': the value is inf"),
        (pd.DataFrame({"a": list("xyz")}), {}, "No column holds values"),
        (TRUTH, {"ranks": 2}, "Unknown option 'ranks'"),
        (HOLED, {"missing": [None]}, "missing must be"),
        (HOLED, {"smooth": ["depth"]}, "the modes are time, variable"),
        (HOLED_CUBE, {"index": ["a"]}, "this is an array"),
        ("data.csv", {}, "not str"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        tc.fill(data, **arguments)


def test_a_bound_on_the_rank_may_exceed_what_the_table_can_have():
    truth = wide(names="abc").assign(d=lambda table: table.a + table.b)
    assert_frame_equal(tc.fill(with_holes(truth), rank=9), truth)
