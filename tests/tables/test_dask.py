"""Dask DataFrames, chunked xarray objects and folders of Parquet parts, against the same call in memory."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.series import holed, hourly, table_rmse

dask, dd, xr = (pytest.importorskip(name) for name in ("dask", "dask.dataframe", "xarray"))

from tc.tables import blocks  # noqa: E402

TRUTH = hourly(400, count=5)
DATA = holed(TRUTH)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, short_samples):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 7000)
    monkeypatch.setattr(blocks, "TASK_CELLS", 12_000)


@cache
def in_memory():
    return tc.fill(DATA)


def check(filled):
    ours, theirs = ((np.asarray(each) - TRUTH.to_numpy()) ** 2 for each in (filled, in_memory()))
    assert ours.sum() < 1.05**2 * theirs.sum()
    assert (ours.reshape(80, -1).sum(axis=1) / theirs.reshape(80, -1).sum(axis=1)).max() < 1.4**2
    np.testing.assert_array_equal(np.where(DATA.isna(), np.nan, filled), DATA)


def test_a_frame_comes_back_lazy_whatever_its_partitions():
    table = DATA.assign(note="text")
    frame = dd.from_pandas(table, npartitions=3)
    lazy = tc.fill(frame)
    assert (lazy.divisions, lazy.dtypes.tolist()) == (frame.divisions, frame.dtypes.tolist())
    assert lazy.partitions[1].compute().index.equals(frame.partitions[1].compute().index)
    check((filled := lazy.compute())[DATA.columns])
    pd.testing.assert_frame_equal(tc.fill(dd.from_pandas(table, npartitions=25)).compute(), filled, check_exact=True)


def test_a_long_table_must_be_in_order_of_time():
    table = DATA.rename_axis(columns="site").melt(ignore_index=False, value_name="level").reset_index()
    with pytest.raises(ValueError, match="in order of 'time'"):
        tc.fill(dd.from_pandas(table, npartitions=5))
    filled = tc.fill(dd.from_pandas(table.sort_values("time", ignore_index=True), npartitions=4)).compute()
    wide = filled.pivot(index="time", columns="site", values="level")
    assert table_rmse(wide, TRUTH, DATA) < 0.95 * table_rmse(DATA.interpolate().bfill(), TRUTH, DATA)


def test_a_chunked_dataset_comes_back_lazy():
    data = xr.Dataset.from_dataframe(DATA).assign(flag=("time", np.ones(len(DATA), bool))).chunk(time=1000)
    data["s1"] = data.s1.assign_attrs(units="K")
    lazy = tc.fill(data)
    assert (lazy.chunks, lazy.s1.attrs, lazy.flag.dtype) == (data.chunks, {"units": "K"}, bool)
    check(lazy.to_dataframe()[DATA.columns])


def test_a_chunked_array_is_filled_by_a_model_in_its_own_type():
    array = xr.DataArray(DATA.to_numpy(np.float32).T, {"site": DATA.columns, "time": DATA.index})
    fit = tc.complete(array[:, :1500])
    lazy = tc.fill(array.chunk(site=2, time=700), model=fit)
    assert lazy.compute().dtype == np.float32
    ours, whole = (np.linalg.norm(each - TRUTH.to_numpy().T) for each in (lazy, tc.fill(array, model=fit)))
    assert np.linalg.norm(lazy - tc.fill(array, model=fit)) < 0.1 * whole
    assert ours < 1.01 * whole
    with pytest.raises(ValueError, match="does not know 'x'"):
        tc.fill(array.assign_coords(site=["x", *DATA.columns[1:]]).chunk(), model=fit)


def test_a_block_in_which_a_sensor_has_drifted_warns():
    twins = holed(TRUTH.assign(s1=TRUTH.s0 + 0.05 * TRUTH.s1))
    fit = tc.complete(twins[:1500])
    drifted = twins.assign(s0=twins.s0 + 5.0 * (np.arange(len(twins)) > 6000))
    lazy = tc.fill(dd.from_pandas(drifted.reset_index(), 3), model=fit)
    with pytest.warns(tc.CompletionWarning, match="A sensor may have drifted"):
        lazy.compute()


def test_short_data_gives_what_the_call_in_memory_gives():
    table = DATA[:500]
    pd.testing.assert_frame_equal(
        tc.fill(dd.from_pandas(table, npartitions=3)).compute(), tc.fill(table), check_freq=False
    )
    array = xr.DataArray(table.to_numpy(), dims=["step", "site"])
    xr.testing.assert_identical(tc.fill(array.chunk(step=100)).compute(), tc.fill(array))


def test_a_series_that_has_no_observation_is_named_once_and_can_stay_empty():
    frame = dd.from_pandas(DATA.assign(s4=DATA.s4[:2000], s3=np.nan), npartitions=3)
    with pytest.warns(tc.CompletionWarning) as caught:
        lazy = tc.fill(frame, value=list(DATA), keep_empty=True)
    assert any("1 series has no observation at all (variable=s3)" in str(each.message) for each in caught)
    assert lazy.compute().isna().sum().tolist() == [0, 0, 0, len(DATA), 0]


def test_the_command_fills_a_folder_and_never_overwrites(tmp_path, monkeypatch, capsys):
    from distributed import LocalCluster

    monkeypatch.chdir(tmp_path)
    (tmp_path / "parts").mkdir()
    table = DATA.reset_index().assign(s0=lambda t: (1000 * t.s0).round().astype("Int64"))
    for k, (start, stop) in enumerate([(0, 4000), (4000, 4000), (4000, 4003), (4003, None)]):
        table[start:stop].to_parquet(f"parts/{k}.parquet", index=False)
    with LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, protocol="tcp://", host="127.0.0.1"
    ) as cluster:
        arguments = ["fill", "parts", "--scheduler", cluster.scheduler_address, "-o"]
        assert main([*arguments, "filled", "--save", "model.npz"]) == 0
        assert f"{DATA.isna().sum().sum():,} cells in 4 parts" in capsys.readouterr().out
        for refused in ("filled", "parts", "parts/inner"):
            assert main([*arguments, refused]) == 1
    filled = pd.concat([pd.read_parquet(f"filled/{k}.parquet") for k in range(4)], ignore_index=True)
    pd.testing.assert_frame_equal(filled.mask(table.isna()), table)
    assert table_rmse(filled[DATA.columns] / [1000, 1, 1, 1, 1], TRUTH, DATA) < 0.3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["filled", "model.npz", "parts"]
    assert not tc.fill(table[:99], model=tc.load("model.npz")).isna().any(axis=None)


def test_a_long_chunked_array_on_a_calendar_without_leap_years():
    pytest.importorskip("cftime")
    time = xr.date_range("2001-01-01", periods=len(DATA), freq="h", calendar="noleap", use_cftime=True)
    array = xr.DataArray(DATA.to_numpy(), {"time": time, "site": DATA.columns})
    check(tc.fill(array.chunk(time=3000)).compute())
